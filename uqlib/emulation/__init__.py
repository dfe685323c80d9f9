"""The Gaussian process emulator of chapter 1. Start with `process.py` and `likelihood.py`, which are its equations."""
