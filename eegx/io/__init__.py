"""Recordings in, archives out."""
