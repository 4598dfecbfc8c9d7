"""The look for mains hum that every recording of a study gets."""

from collections import Counter

import xarray as xr

from eegx.engine.workers import BLOCK_BYTES, Advance, Workers, ignore_progress
from eegx.features._inspection import as_signals, hum_in, sample_of
from eegx.notices import warn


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
