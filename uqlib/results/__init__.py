"""What every emulator gives back: predictions, and checks of them against runs."""
