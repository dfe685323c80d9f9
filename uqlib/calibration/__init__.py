"""Kennedy and O'Hagan's calibration, as in chapter 1. Start with `model.py`, which is its equations."""
