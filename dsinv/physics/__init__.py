"""Geophysics on NumPy arrays. Time is the last axis, and NaN is missing."""
