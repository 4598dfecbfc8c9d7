"""Recordings from files and from MNE's objects."""
