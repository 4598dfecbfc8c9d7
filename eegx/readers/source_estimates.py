"""MNE's source estimates as recordings."""

from typing import Any

import mne
import numpy as np

from eegx.kernels.jit import Floats
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.channels import channel_coordinates, source_names
from eegx.recording.clock import Clock


def are_estimates(given: Any) -> bool:
    """Whether it is a source estimate, or a list of them."""
    items = _listed(given)
    return bool(items) and all(_is_scalar(item) or _is_vector(item) for item in items)


def _is_scalar(given: Any) -> bool:
    # Not a constant: MNE imports much of itself when one of these classes is first named.
    kinds = (mne.SourceEstimate, mne.VolSourceEstimate, mne.MixedSourceEstimate)
    return isinstance(given, kinds)


def _is_vector(given: Any) -> bool:
    kinds = (mne.VectorSourceEstimate, mne.VolVectorSourceEstimate, mne.MixedVectorSourceEstimate)
    return isinstance(given, kinds)


def _is_complex(estimate: Any) -> bool:
    # From NumPy 2.5 on, MNE's beamformers give real values a complex type.
    return np.iscomplexobj(estimate.data) and bool(estimate.data.imag.any())


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def estimates_source(given: Any) -> Source:
    """A list gives segments. They are laid end to end, as an estimate has no onset."""
    is_list = isinstance(given, list | tuple)
    first, *others = _listed(given)
    if any(_is_vector(each) or _is_complex(each) for each in _listed(given)):
        raise ValueError(
            "A source needs one real value at each time, but the estimate has vectors or complex "
            "numbers. Use its project('pca') or magnitude(), or a fixed orientation."
        )
    names = source_names(first.vertices)
    for other in others:
        if source_names(other.vertices) != names or not np.array_equal(other.times, first.times):
            raise ValueError("The estimates differ in sources or times. Morph or crop them alike.")
    channels = channel_coordinates(names, ["source"] * len(names), [units.UNKNOWN] * len(names))
    n_samples, sfreq = len(first.times), float(first.sfreq)
    clocks = [Clock(sfreq, (0, n_samples), (float(first.tmin),))] * len(names)
    values = np.stack([each.data.real for each in given], axis=1) if is_list else first.data.real

    def read(rows: list[int], start: int, stop: int) -> Floats:
        return np.asarray(values[rows, start:stop], np.float64)

    if not is_list:
        return Source(channels, clocks, read)
    onsets = np.arange(len(given)) * n_samples / sfreq
    return Source(channels, clocks, read, epochs={"onset": ("segment", onsets, {"units": "s"})})
