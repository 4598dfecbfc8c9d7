"""Spectra as an aperiodic curve with peaks on it."""
