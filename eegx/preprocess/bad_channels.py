"""Finding the bad channels of a recording."""

from dataclasses import asdict

import numpy as np
import xarray as xr

import eegx.features  # noqa: F401
from eegx.analysis.artifacts import (
    Measures,
    Thresholds,
    is_stated_reason,
    judge_channels,
    on_grid,
    warn_of_skipped,
)
from eegx.engine.extraction import extract
from eegx.preprocess.segments import continuous_clock, segment
from eegx.preprocess.steps import recorded

WINDOW = 2.0  # seconds
MOST_SEGMENTS = 150


def mark_bad_channels(
    recording: xr.DataArray,
    *,
    max_channel_z: float = 5.0,
    min_correlation: float = 0.4,
    max_flat: float = 0.05,
    max_clipped: float = 0.02,
) -> xr.DataArray:
    """Add missing, flat, clipped, noisy and uncorrelated channels to ``bad_channel``.

    The rules and thresholds are those of `eegx.flag_artifacts`. They judge up to 150 evenly
    spread segments, of 2 s if the recording is continuous. These are read at once; the result
    stays lazy. Channels that are marked already stay so, and are no standard for the others.
    Call it before a reference, which would spread a bad channel over the others.

    Examples
    --------
    >>> import eegx, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(20, 2000)) + 2 * rng.normal(size=2000)
    >>> x[2] = 0
    >>> marked = eegx.preprocess.mark_bad_channels(eegx.from_array(x, sfreq=100))
    >>> np.flatnonzero(marked.bad_channel).tolist()
    [2]
    """
    limits = Thresholds(
        max_channel_z=max_channel_z,
        min_correlation=min_correlation,
        max_flat=max_flat,
        max_clipped=max_clipped,
    )
    sample = _sample(recording)
    is_bad = (on_grid(sample, "bad_channel", False) == 1).all(axis=1)
    if not is_bad.all():
        # Without the marked channels, a bad one cannot pass by resembling them.
        measures = extract(sample.isel(channel=~is_bad), list(Measures._fields))
        is_stated = is_stated_reason(on_grid(measures, "artifact", ""))
        is_bad[~is_bad], skipped = judge_channels(measures, is_stated, limits)
        warn_of_skipped("mark_bad_channels", skipped)
    flags = xr.Variable("channel", is_bad)
    if "bad_channel" in recording.coords:
        flags = flags | (recording.bad_channel.variable == 1)
    marked = recording.assign_coords(bad_channel=flags)
    return recorded(marked, recording, "mark_bad_channels", **asdict(limits))


def _sample(recording: xr.DataArray) -> xr.DataArray:
    """Evenly spread segments."""
    if not isinstance(recording, xr.DataArray):
        raise TypeError(
            f"mark_bad_channels takes a recording, not {type(recording).__name__}. "
            "For features, use eegx.flag_artifacts."
        )
    if set(recording.dims) - {"segment"} != {"channel", "time"}:
        raise ValueError(
            "mark_bad_channels takes channels over time, whole or in segments, but the data has "
            f"the dimensions {recording.dims}. Call it before selecting or adding a dimension."
        )
    segments = recording if "segment" in recording.dims else segment(recording, _window(recording))
    count = segments.sizes["segment"]
    spread = np.linspace(0, count - 1, min(count, MOST_SEGMENTS)).round().astype(int)
    return segments.isel(segment=spread)


def _window(recording: xr.DataArray) -> float:
    clock = continuous_clock(recording)
    return min(WINDOW, max(map(len, clock.runs)) / clock.sfreq)
