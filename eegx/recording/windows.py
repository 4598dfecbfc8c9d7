"""Windows of one length, cut from anywhere in a recording."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegx.recording.annotations import annotations_of, bad_marks
from eegx.recording.chunks import CHUNK_SAMPLES, Job, map_spans, time_edges
from eegx.recording.clock import Clock
from eegx.recording.time import require_clock, time_coordinate, timeless_coords

Samples = NDArray[np.intp]


def continuous_clock(recording: xr.DataArray) -> Clock:
    clock = require_clock(recording, "Cutting segments")
    if "segment" in recording.dims:
        raise ValueError("The data has segments already. Pass it to eegx.extract as it is.")
    if "onset" in recording.coords:
        raise ValueError(
            "The data is one segment, whose time no longer counts from the recording's start. "
            "Crop the recording instead, with sel(time=slice(start, stop))."
        )
    return clock


def count_samples(seconds: float, clock: Clock) -> int:
    """The nearest number of samples; but at most twice the recording's, so that none overflows."""
    most = 2 * clock.n_samples / clock.sfreq
    return round(min(max(float(seconds), -most), most) * clock.sfreq)


def cut(
    recording: xr.DataArray, clock: Clock, anchors: Samples, window: range, labels: Any
) -> xr.DataArray:
    """(…, segment, time): the samples `window` away from each of the ascending `anchors`."""
    variable = recording.variable.transpose(..., "time")
    array, length = variable.data, len(window)
    blocks = list(_blocks(array, anchors + window.start, length))
    jobs = [_job(block, length) for block in blocks]
    chunks = (tuple(map(len, blocks)), (length,))
    segments = xr.DataArray(
        map_spans(jobs, array, chunks, array.dtype, "segment"),
        dims=(*variable.dims[:-1], "segment", "time"),
        coords=timeless_coords(recording),
        name=recording.name,
        attrs=recording.attrs,
    )
    starts = clock.times(anchors + window.start)
    stops = starts + length / clock.sfreq
    marks = bad_marks(annotations_of(recording), recording.coords, starts, stops)
    time = time_coordinate(Clock(clock.sfreq, (0, length), (window.start / clock.sfreq,)))
    return (
        segments.assign_coords(time)
        .assign_coords(
            onset=("segment", clock.times(anchors), {"units": "s"}),
            label=("segment", labels),
        )
        .assign_coords(marks)
    )


def _blocks(array: Any, starts: Samples, length: int) -> Iterator[Samples]:
    """Group windows by the chunk in which they start, and keep each group near a chunk's size."""
    lead = getattr(array, "chunksize", array.shape)[:-1]
    most = max(1, CHUNK_SAMPLES // max(1, length * math.prod(lead)))
    for group in np.split(starts, np.searchsorted(starts, time_edges(array))):
        if len(group):
            yield from np.array_split(group, max(1, round(len(group) / most)))


def _job(starts: Samples, length: int) -> Job:
    """The samples that hold these windows, and the function that cuts the windows from those."""
    span = range(starts[0], starts[-1] + length)
    return span, partial(_windows, starts - span.start, length)


def _windows(starts: Samples, length: int, array: NDArray[Any]) -> NDArray[Any]:
    windows = sliding_window_view(array, length, axis=-1)
    steps = np.unique(np.diff(starts))
    if len(steps) == 1 and steps[0] > 0:
        return windows[..., :: steps[0], :]  # a view
    return windows[..., starts, :]
