"""Cut a continuous recording into windows."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegx.recording.annotations import annotations_of, bad_segments, segment_labels
from eegx.recording.chunks import CHUNK_SAMPLES, map_spans
from eegx.recording.clock import Clock
from eegx.recording.provenance import recipe_with
from eegx.recording.time import read_clock, time_coordinate, timeless_coords
from eegx.validation import NOT_NEGATIVE, POSITIVE


def segment(recording: xr.DataArray, duration: float, *, overlap: float = 0) -> xr.DataArray:
    """Cut a recording into windows of one length.

    A window never spans a gap in ``time``, and the incomplete tail before a gap or the end is
    dropped. A lazy recording gives lazy segments.

    Parameters
    ----------
    recording
        Any DataArray with a ``time`` coordinate.
    duration, overlap
        Seconds, rounded to whole samples.

    Returns
    -------
    xarray.DataArray
        (…, segment, time), with ``onset``, ``label`` and ``bad_segment`` along ``segment``.
        ``time`` counts from the start of the segment.

    Examples
    --------
    >>> import eegx
    >>> eegx.segment(eegx.datasets.simulate(10), duration=4, overlap=1).onset.values
    array([0., 3., 6.])
    """
    clock = read_clock(recording)
    if clock is None:
        raise ValueError(
            "Segmenting needs a time coordinate with two or more samples. "
            "Assign one in seconds, or build the recording with eegx.from_array."
        )
    if "segment" in recording.dims:
        raise ValueError("The data has segments already. Pass it to eegx.extract as it is.")
    length, step = _window_samples(clock, duration, overlap)
    starts = [range(run.start, run.stop - length + 1, step) for run in clock.runs]
    starts = [run for run in starts if run]

    variable = recording.variable.transpose(..., "time")
    onsets = clock.times(np.concatenate([np.arange(r.start, r.stop, r.step) for r in starts]))
    extent = (annotations_of(recording), onsets, onsets + length / clock.sfreq)
    segments = xr.DataArray(
        _windows_at(variable.data, starts, length, step),
        dims=(*variable.dims[:-1], "segment", "time"),
        coords=timeless_coords(recording),
        name=recording.name,
        attrs=recording.attrs
        | {"recipe": recipe_with(recording, duration=duration, overlap=overlap)},
    )
    return segments.assign_coords(time_coordinate(Clock(clock.sfreq, (0, length)))).assign_coords(
        onset=("segment", onsets, {"units": "s"}),
        label=("segment", segment_labels(*extent)),
        bad_segment=("segment", bad_segments(*extent)),
    )


def _window_samples(clock: Clock, duration: float, overlap: float) -> tuple[int, int]:
    POSITIVE.check("duration", duration)
    NOT_NEGATIVE.check("overlap", overlap)
    length = round(duration * clock.sfreq)
    step = length - round(overlap * clock.sfreq)
    longest = max(map(len, clock.runs))
    if length < 2:
        raise ValueError(
            f"duration={duration:g} s is under two samples at {clock.sfreq:g} Hz. "
            f"Use at least {2 / clock.sfreq:g} s."
        )
    if step < 1:
        raise ValueError(f"overlap={overlap:g} s must be shorter than duration={duration:g} s.")
    if length > longest:
        what = "the recording" if len(clock.runs) == 1 else "the longest stretch without a gap"
        raise ValueError(
            f"A segment of {duration:g} s is longer than {what}. "
            f"Use a duration of at most {longest / clock.sfreq:g} s."
        )
    return length, step


def _windows_at(array: Any, starts: list[range], length: int, step: int) -> Any:
    cut = partial(_windows, length=length, step=step)
    if not isinstance(array, da.Array):
        return np.concatenate([cut(array[..., r[0] : r[-1] + length]) for r in starts], axis=-2)
    edges = list(accumulate(array.chunks[-1]))
    most = max(1, CHUNK_SAMPLES // max(1, length * math.prod(array.chunksize[:-1])))
    blocks = [block for run in starts for block in _blocks(run, edges, most)]
    spans = [range(block[0], block[-1] + length) for block in blocks]
    return map_spans(cut, array, spans, (tuple(map(len, blocks)), (length,)), "segment")


def _blocks(starts: range, edges: list[int], most: int) -> Iterator[range]:
    """Group windows by the chunk in which they start, about `most` to a group."""
    inside = edges[bisect_left(edges, starts[0]) : bisect_left(edges, starts[-1] + 1)]
    cuts = sorted({0, len(starts), *(bisect_left(starts, edge) for edge in inside)})
    for first, last in pairwise(cuts):
        size = math.ceil((last - first) / max(1, round((last - first) / most)))
        yield from (starts[at : min(at + size, last)] for at in range(first, last, size))


def _windows(array: NDArray[Any], length: int, step: int) -> NDArray[Any]:
    return sliding_window_view(array, length, axis=-1)[..., ::step, :]
