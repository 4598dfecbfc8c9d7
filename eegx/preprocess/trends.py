"""Removal of a mean or a line."""

import math
from bisect import bisect_right
from functools import partial
from itertools import groupby
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.graph_manipulation import bind

from eegx.preprocess.steps import recorded
from eegx.recording.chunks import CHUNK_SAMPLES, map_spans, time_edges
from eegx.recording.time import read_clock
from eegx.validation import integer


def detrend(data: xr.DataArray, order: int = 1) -> xr.DataArray:
    """Subtract from each signal its least-squares line, or with ``order=0`` its mean.

    Each segment, or each stretch between gaps, is fitted on its own. NaN is left out of the fit
    and stays NaN. A stretch of many chunks is read twice, so as not to be held in memory.

    Examples
    --------
    >>> import eegx
    >>> eegx.preprocess.detrend(eegx.from_array([1, 3, 2, 6], sfreq=1)).values.round(6)
    array([ 0.1,  0.7, -1.7,  0.9])
    """
    integer(0, 1).check("order", order)
    clock = read_clock(data)
    ordered = data.transpose(..., "time")
    runs = clock.runs if clock else [range(data.sizes["time"])]
    array, parts = ordered.data, []
    for is_long, group in groupby(runs, partial(_is_long, array, time_edges(array))):
        if is_long:
            parts += [_residual(array[..., run.start : run.stop], order) for run in group]
        else:  # one task for each: as Dask's arithmetic, a run would take dozens
            jobs = [(run, partial(_residual, order=order)) for run in group]
            sizes = tuple(len(run) for run, _ in jobs)
            parts.append(map_spans(jobs, array, (sizes,), np.float64, "detrend"))
    result = ordered.copy(deep=False, data=np.concatenate(parts, axis=-1))
    return recorded(result.transpose(*data.dims), data, "detrend", order=order)


def _is_long(array: Any, edges: list[int], run: range) -> bool:
    """Whether a run lies in several chunks, and is too large to gather in one."""
    if not isinstance(array, da.Array):
        return False
    spans_chunks = bisect_right(edges, run.start) != bisect_right(edges, run.stop - 1)
    return spans_chunks and len(run) * math.prod(array.chunksize[:-1]) > CHUNK_SAMPLES


def _residual(x: Any, order: int) -> Any:
    """Of a NumPy or a Dask array."""
    x = x.astype(np.float64)
    n_samples = x.shape[-1]
    is_lazy = isinstance(x, da.Array)
    t = da.arange(n_samples, chunks=x.chunks[-1:]) if is_lazy else np.arange(n_samples)
    t = t - (n_samples - 1) / 2
    is_known = np.isfinite(x)
    # From its own first sample, a flat signal is exactly 0, and rounding gives it no slope.
    x = x - np.where(is_known[..., :1], x[..., :1], 0)
    level, slope = _line(t, x, is_known, order)
    if is_lazy and x.numblocks[-1] > 1:
        # The chunks are made again once the line is known, and not kept until then.
        x, t = bind((x, t), (level, slope))
    return x - level - slope * t


def _line(t: Any, x: Any, is_known: Any, order: int) -> tuple[Any, Any]:
    """The level at t = 0 and the slope, by least squares over the known samples."""
    n_known = np.maximum(is_known.sum(axis=-1, keepdims=True), 1)

    def mean(terms: Any) -> Any:
        return terms.sum(axis=-1, keepdims=True) / n_known

    y = np.where(is_known, x, 0)
    mean_y = mean(y)
    mean_t = mean(is_known * t)
    covariance = mean(y * t) - mean_t * mean_y
    variance = mean(is_known * t**2) - mean_t**2
    slope = order * covariance / np.where(variance > 0, variance, np.inf)  # 0 for a single sample
    return mean_y - slope * mean_t, slope
