"""Numerical kernels on plain arrays: float64, C-contiguous, one signal a row."""
