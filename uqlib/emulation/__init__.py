"""The Gaussian process emulator, its validation, and uncertainty analysis."""
