"""Detect mains hum in a recording."""

import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.engine.workers import BLOCK_BYTES, Advance, Workers, ignore_progress
from eegx.kernels.spectra import MAINS, frequencies, lines, total_power, welch_density
from eegx.notices import warn
from eegx.types import Floats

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


def with_hum(
    features: xr.Dataset, segments: xr.DataArray, workers: Workers, advance: Advance
) -> tuple[xr.Dataset, list[int]]:
    """The features, and the frequencies of the hum in their segments.

    Features that fit in one block are computed here, with the sample, so that nothing is read or
    filtered twice. Larger ones stay lazy: beside them, the chunk of the sample costs little.
    """
    sfreq = features.attrs["sfreq"]
    is_one_block = features.nbytes <= BLOCK_BYTES
    sample = sample_of(_band_first(segments), sfreq, is_spread=is_one_block).data
    if segments.chunks and is_one_block:
        arrays = [array.data for array in features.values()]
        sample, *values = workers.compute([sample, *arrays], advance)
        features = features.copy(deep=False, data=dict(zip(features, values, strict=True)))
    elif segments.chunks:
        (sample,) = workers.compute([sample], ignore_progress)
    # Only one band of a filter bank has the hum, and would be outvoted by the others.
    bands = sample if "band" in segments.dims else [sample]
    found = {hertz for band in bands for hertz in hum_in(as_signals(band), sfreq)}
    return features, sorted(found)


def _band_first(segments: xr.DataArray) -> xr.DataArray:
    return segments.transpose("band", ..., missing_dims="ignore")


def warn_of_hum(findings: list[list[int]]) -> None:
    """One warning for a study, from the frequencies found in each of its recordings."""
    counts = Counter(hertz for found in findings for hertz in found)
    if not counts:
        return
    freqs = sorted(counts)
    where = ", ".join(f"{hertz} Hz in {counts[hertz]}" for hertz in freqs)
    warn(
        f"{sum(map(bool, findings))} of {len(findings)} recordings still have mains hum ({where}), "
        "which can change features and reverse a group difference. To remove it, add "
        f'{{step = "notch", freqs = {freqs}}} to the recipe\'s preprocess.'
    )
