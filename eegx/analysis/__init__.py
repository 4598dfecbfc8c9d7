"""Analyse features: take means and asymmetries, mark artifacts, and fit spectra."""
