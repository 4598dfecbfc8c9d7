"""MNE's source estimates as recordings."""

from typing import Any

import mne
import numpy as np

from eegx.kernels.jit import Floats
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.channels import channel_coordinates, source_names
from eegx.recording.clock import Clock

_SCALAR = (mne.SourceEstimate, mne.VolSourceEstimate, mne.MixedSourceEstimate)


def are_estimates(given: Any) -> bool:
    """Whether it is an estimate with one real value for each source and time, or a list of them."""
    items = given if isinstance(given, list | tuple) else [given]
    return bool(items) and all(
        isinstance(item, _SCALAR) and np.isrealobj(item.data) for item in items
    )


def estimates_source(given: Any) -> Source:
    """A list gives segments. They are laid end to end, as an estimate has no onset."""
    is_list = isinstance(given, list | tuple)
    first, *others = given if is_list else [given]
    names = source_names(first.vertices)
    for other in others:
        if source_names(other.vertices) != names or not np.array_equal(other.times, first.times):
            raise ValueError("The estimates differ in sources or times. Morph or crop them alike.")
    channels = channel_coordinates(names, ["source"] * len(names), [units.UNKNOWN] * len(names))
    n_samples, sfreq = len(first.times), float(first.sfreq)
    clocks = [Clock(sfreq, (0, n_samples), (float(first.tmin),))] * len(names)
    values = np.stack([each.data for each in given], axis=1) if is_list else first.data

    def read(rows: list[int], start: int, stop: int) -> Floats:
        return np.asarray(values[rows, start:stop], np.float64)

    if not is_list:
        return Source(channels, clocks, read)
    onsets = np.arange(len(given)) * n_samples / sfreq
    return Source(channels, clocks, read, epochs={"onset": ("segment", onsets, {"units": "s"})})
