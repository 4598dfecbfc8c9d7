"""Simulated recordings, and a reader for the Bonn epilepsy data."""

from eegx.datasets.bonn import open_bonn
from eegx.datasets.simulation import simulate

__all__ = ["open_bonn", "simulate"]
