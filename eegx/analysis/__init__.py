"""Analyses of features: means, marks of artifacts and spectral fits."""
