"""Detect mains hum in a recording."""

import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.spectra import MAINS, frequencies, lines, total_power, welch_density
from eegx.notices import warn
from eegx.preprocess.steps import Step
from eegx.recording.chunks import CHUNK_SAMPLES, SMALL_RECORDING, values_of
from eegx.recording.time import require_clock
from eegx.types import Floats

SAMPLE_SECONDS = 24
MAX_VALUES = 2**20
CHUNKS_A_PLACE = 8
WINDOW_SECONDS = 2
MIN_HUM = 0.01  # of a channel's power
MIN_CHANNELS = 0.25  # as a share; fewer are a matter of bad contacts
# A line is at least twice its background, and beyond what chance gives in few windows.
MIN_PROMINENCE, CHANCE_SDS = 2, 6
NYQUIST_MARGIN_HZ = 2  # no notch fits there


def sample_of(data: xr.DataArray, sfreq: float) -> xr.Variable:
    """Select a few segments from all over the data, or the middle of one that is long."""
    if "segment" not in data.dims:
        data = data.expand_dims("segment")
    signals = data.variable.transpose(..., "segment", "time")
    n_segments, n_samples = signals.shape[-2:]
    affordable = MAX_VALUES // max(1, math.prod(signals.shape[:-2]))
    wanted = max(1, min(round(SAMPLE_SECONDS * sfreq), affordable))
    length = min(n_samples, wanted)
    count = min(n_segments, wanted // length)

    # In a long recording each place costs a chunk that is read and filtered once more.
    n_chunks = signals.size // CHUNK_SAMPLES
    n_places = count if signals.size <= SMALL_RECORDING else max(1, n_chunks // CHUNKS_A_PLACE)
    groups = np.array_split(np.arange(count), min(count, n_places))
    centres = (2 * np.arange(len(groups)) + 1) * n_segments // (2 * len(groups))
    runs = [
        centre - len(own) // 2 + own - own[0] for centre, own in zip(centres, groups, strict=True)
    ]
    picked = np.concatenate(runs).clip(0, n_segments - 1)
    start = (n_samples - length) // 2
    return signals.isel(segment=picked, time=slice(start, start + length))


def as_signals(sample: NDArray[Any]) -> Floats:
    """Reshape it to (channel, segment, time), whatever other dimensions it has."""
    return sample.reshape(math.prod(sample.shape[:-2]), *sample.shape[-2:]).astype(np.float64)


def hum_in(sample: Floats, sfreq: float) -> list[int]:
    """Find the mains frequencies and harmonics, in Hz, that stand out in many of the channels."""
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
    prominence = np.maximum(MIN_PROMINENCE, 1 + CHANCE_SDS / np.sqrt(counts * n_samples / length))
    found = set()
    for mains in MAINS:
        for line in lines(sums / counts[:, None], hertz, mains):
            is_strong = line.power - line.background >= MIN_HUM
            has_it = is_strong & (line.power > prominence * line.background)
            if has_it.mean() >= MIN_CHANNELS and line.centre < sfreq / 2 - NYQUIST_MARGIN_HZ:
                found.add(line.centre)
    return sorted(found)


def _find_hum(segments: xr.DataArray) -> list[int]:
    sfreq = require_clock(segments, "Checking for hum").sfreq
    by_band = segments.transpose("band", ...) if "band" in segments.dims else segments
    (sample,) = values_of(sample_of(by_band, sfreq))
    # Only one band of a filter bank has the hum, and would be outvoted by the others.
    bands = sample if "band" in segments.dims else [sample]
    return sorted({hertz for band in bands for hertz in hum_in(as_signals(band), sfreq)})


# Every study ends with this step, which changes no value. So no recipe lists it.
check_hum = Step("check_hum", lambda data, fitted: data, fit=_find_hum, is_listed=False)


def warn_of_hum(findings: list[list[int]]) -> None:
    """Warn once for a study, from the frequencies found in each of its recordings."""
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
