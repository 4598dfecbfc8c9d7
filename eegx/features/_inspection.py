"""What a bounded sample of a recording shows."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.kernels.spectra import MAINS, frequencies, lines, total_power, welch_density

SAMPLE_SECONDS = 24
MOST_VALUES = 2**20
WINDOW_SECONDS = 2
LEAST_HUM = 0.01  # of a channel's power
LEAST_CHANNELS = 0.25  # as a share; fewer are a matter of bad contacts
# A line is at least twice its background, and beyond what chance gives in few windows.
LEAST_PROMINENCE, CHANCE_SDS = 2, 6
NYQUIST_MARGIN_HZ = 2  # no notch fits there


def sample_of(data: xr.DataArray, sfreq: float, *, is_spread: bool) -> xr.Variable:
    """Segments from all over the data, or else neighbours from the middle, which cost less."""
    if "segment" not in data.dims:
        data = data.expand_dims("segment")
    signals = data.variable.transpose(..., "segment", "time")
    n_segments, n_samples = signals.shape[-2:]
    affordable = MOST_VALUES // max(1, math.prod(signals.shape[:-2]))
    wanted = max(1, min(round(SAMPLE_SECONDS * sfreq), affordable))
    length = min(n_samples, wanted)
    count = min(n_segments, wanted // length)
    if is_spread:
        picked = (2 * np.arange(count) + 1) * n_segments // (2 * count)
    else:
        picked = (n_segments - count) // 2 + np.arange(count)
    start = (n_samples - length) // 2
    return signals.isel(segment=picked, time=slice(start, start + length))


def as_signals(sample: NDArray[Any]) -> Floats:
    """As (channel, segment, time), whatever other dimensions it has."""
    return sample.reshape(math.prod(sample.shape[:-2]), *sample.shape[-2:]).astype(np.float64)


def hum_in(sample: Floats, sfreq: float) -> list[int]:
    """The mains frequencies and harmonics, in Hz, that stand out in many of the channels."""
    n_channels, n_segments, n_samples = sample.shape
    if sfreq <= 2 * min(MAINS) or n_samples < 4 or not sample.size:
        return []
    length = min(n_samples, round(WINDOW_SECONDS * sfreq))
    hertz = frequencies(length, sfreq)
    with np.errstate(all="ignore"):
        density = welch_density(np.ascontiguousarray(sample).reshape(-1, n_samples), length, sfreq)
        # Each segment weighs the same, so that one artefact cannot drown the rest.
        shares = density / total_power(density, hertz)[:, None]
    shares = shares.reshape(n_channels, n_segments, -1)
    is_usable = np.asarray(np.isfinite(shares).all(axis=-1))
    counts = is_usable.sum(axis=-1)
    sums = np.where(is_usable[..., None], shares, 0).sum(axis=1)
    counts, sums = counts[counts > 0], sums[counts > 0]
    if not len(counts):
        return []
    prominence = np.maximum(LEAST_PROMINENCE, 1 + CHANCE_SDS / np.sqrt(counts * n_samples / length))
    found = set()
    for mains in MAINS:
        for line in lines(sums / counts[:, None], hertz, mains):
            is_strong = line.power - line.background >= LEAST_HUM
            has_it = is_strong & (line.power > prominence * line.background)
            if has_it.mean() >= LEAST_CHANNELS and line.centre < sfreq / 2 - NYQUIST_MARGIN_HZ:
                found.add(line.centre)
    return sorted(found)
