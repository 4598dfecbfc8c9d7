"""Choose the chunks of a lazy recording, map functions over them, and compute small results.

Code that is itself a worker's task must keep to its thread: the other cores have tasks of their
own. Dask's configuration cannot say so, since it is the whole process's.
"""

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, Literal

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from eegx.recording.clock import Clock
from eegx.types import Floats

# 16 MB of float64: long enough to dwarf a task's overhead, short enough for many workers' memory.
CHUNK_SAMPLES = 2**21
SMALL_RECORDING = 4 * CHUNK_SAMPLES  # samples that one worker keeps in memory at once


Job = tuple[range, Callable[[NDArray[Any]], NDArray[Any]]]


def time_edges(array: Any) -> list[int]:
    """Return where the chunks of the last axis end. An array in memory is one chunk."""
    return list(accumulate(array.chunks[-1])) if isinstance(array, da.Array) else [array.shape[-1]]


def time_chunk(n_channels: int, sfreq: float) -> int:
    """Choose a chunk length that the usual durations divide, so that tasks share no samples."""
    four_seconds = max(1, round(4 * sfreq))
    fitting = CHUNK_SAMPLES // (n_channels * four_seconds)
    multiple = fitting // 15 * 15 or next((k for k in (5, 3) if k <= fitting), 1)
    return multiple * four_seconds


def read_lazily(
    read: Callable[[int, int], Floats], shape: tuple[int, ...], chunk: int, name: str
) -> da.Array:
    """Make an array whose tasks each call ``read(start, stop)`` for a part of the second axis."""
    spans = list(pairwise([*range(0, shape[1], chunk), shape[1]]))
    reader = f"reader-{name}"  # a key of its own, so that a worker receives it once
    graph: dict[Any, Any] = {reader: read}
    for block, span in enumerate(spans):
        graph[(name, 0, block, *[0] * len(shape[2:]))] = (operator.call, reader, *span)
    chunks = (shape[0], tuple(stop - start for start, stop in spans), *shape[2:])
    return da.Array(graph, name, chunks, dtype=np.float64, shape=shape)


def map_spans(
    jobs: Sequence[Job], array: Any, chunks: tuple[tuple[int, ...], ...], dtype: Any, name: str
) -> Any:
    """Apply each job's function to its span of the last axis, and join the results.

    `chunks` are those of the axes that replace the last one; the first has one chunk a job. Of a
    Dask array, only the part of a neighbouring chunk that a span needs travels between workers.
    """
    if not isinstance(array, da.Array):
        parts = [function(array[..., span.start : span.stop]) for span, function in jobs]
        is_one_new_array = len(parts) == 1 and not np.may_share_memory(parts[0], array)
        return parts[0] if is_one_new_array else np.concatenate(parts, axis=-len(chunks))
    name = f"{name}-{tokenize(jobs, array)}"
    edges = [0, *time_edges(array)]
    graph: dict[Any, Any] = {}
    for lead in np.ndindex(array.numblocks[:-1]):
        for block, (span, function) in enumerate(jobs):
            pieces = []
            for source in range(bisect_right(edges, span.start) - 1, bisect_left(edges, span.stop)):
                key = (array.name, *lead, source)
                left, right = edges[source : source + 2]
                if span.start > left or span.stop < right:
                    part = slice(max(span.start - left, 0), span.stop - left)
                    whole, key = key, (f"part-{name}", *lead, block, source)
                    graph[key] = (operator.getitem, whole, (..., part))
                pieces.append(key)
            graph[(name, *lead, block, *[0] * len(chunks[1:]))] = (partial(_join, function), pieces)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[array])
    return da.Array(layers, name, (*array.chunks[:-1], *chunks), dtype=dtype)


def _join(function: Callable[[NDArray[Any]], NDArray[Any]], pieces: list[NDArray[Any]]) -> Any:
    return function(pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1))


def pieces(array: Any, clock: Clock, longest: int | None = None) -> Iterator[tuple[range, range]]:
    """Yield each run with each of its stretches within one chunk, in parts up to `longest`."""
    edges = time_edges(array)
    for run in clock.runs:
        inner = edges[bisect_right(edges, run.start) : bisect_left(edges, run.stop)]
        for start, stop in pairwise([run.start, *inner, run.stop]):
            starts = range(start, stop, longest) if longest else [start]
            for part in pairwise([*starts, stop]):
                yield run, range(*part)


def in_batches(
    fill: Callable[[Floats, Floats], None],
    x: NDArray[Any],
    lacking: tuple[int, int],
    mirror: Literal["even", "odd"],
    shape: tuple[int, ...],
) -> Floats:
    """Have ``fill(signals, results)`` make a result of `shape` for each signal.

    The signals get the samples that they lack at either end by a mirror. Padded, they may not all
    fit in memory, so they go a few at a time.
    """
    signals = x.reshape(-1, x.shape[-1])
    result = np.empty((len(signals), *shape))
    batch = max(1, CHUNK_SAMPLES // (x.shape[-1] + sum(lacking)))
    for start in range(0, len(signals), batch):
        rows = slice(start, start + batch)
        fill(_mirrored(signals[rows], lacking, mirror), result[rows])
    return result.reshape(*x.shape[:-1], *shape)


def within(wanted: range, run: range) -> tuple[range, tuple[int, int]]:
    """Return the part of `wanted` that `run` has, and how many samples it lacks at either end."""
    span = range(max(wanted.start, run.start), min(wanted.stop, run.stop))
    return span, (span.start - wanted.start, wanted.stop - span.stop)


def _mirrored(x: NDArray[Any], lacking: tuple[int, int], how: Literal["even", "odd"]) -> Floats:
    x = np.require(x, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])  # or kernels compile once more
    if not any(lacking):
        return x
    with np.errstate(invalid="ignore"):
        return np.pad(x, [(0, 0), lacking], "reflect", reflect_type=how)


MAX_GROWTH = 128  # times the samples that a step was given
SMALL_RESULT = 2**24  # samples, or 128 MiB: up to here, any growth is allowed


def require_modest_growth(data: xr.DataArray, factor: float, cause: str, remedy: str) -> None:
    """Refuse a setting that is far more likely a slip than a wish, before it fills the memory."""
    n_samples = factor * data.size
    if factor > MAX_GROWTH and n_samples > SMALL_RESULT:
        raise ValueError(
            f"{cause} would make the data {factor:.4g} times as large, {8 * n_samples / 1e9:.3g} "
            f"GB, and the limit is {MAX_GROWTH} times. {remedy}"
        )


# Dask's synchronous scheduler. Given its name, Dask would import distributed to look for a client.
SYNCHRONOUS = dask.get

Compute = Callable[[list[Any]], list[NDArray[Any]]]
_compute: ContextVar[Compute | None] = ContextVar("compute", default=None)
_is_confined = ContextVar("is_confined", default=False)


@contextmanager
def computing_with(compute: Compute, *, on_this_thread: bool) -> Iterator[None]:
    """Have `values_of` use the workers of a study, and not Dask's active scheduler."""
    tokens = _compute.set(compute), _is_confined.set(on_this_thread)
    try:
        yield
    finally:
        _compute.reset(tokens[0])
        _is_confined.reset(tokens[1])


def is_on_this_thread() -> bool:
    return _is_confined.get()


def values_of(*variables: xr.Variable) -> list[NDArray[Any]]:
    """Compute small results together, such as the sample that a step is fitted to."""
    arrays = [variable.data for variable in variables]
    if not any(isinstance(array, da.Array) for array in arrays):
        return arrays
    compute = _compute.get()
    return compute(arrays) if compute else list(dask.compute(*arrays))
