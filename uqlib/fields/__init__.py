"""Calibration against a map or a series, through the emulator of many outputs. `likelihood.py` has its equations."""
