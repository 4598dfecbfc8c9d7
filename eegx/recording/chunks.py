"""Choose the chunks of a lazy recording, and compute small results from it.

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
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from eegx.types import Floats

# 16 MB of float64: long enough to dwarf a task's overhead, short enough for many workers' memory.
CHUNK_SAMPLES = 2**21


Job = tuple[range, Callable[[NDArray[Any]], NDArray[Any]]]


def time_edges(array: Any) -> list[int]:
    """Where the chunks of the last axis end. An array in memory is one chunk."""
    return list(accumulate(array.chunks[-1])) if isinstance(array, da.Array) else [array.shape[-1]]


def time_chunk(n_channels: int, sfreq: float) -> int:
    """A chunk length that the usual segment durations divide, so that tasks share no samples."""
    four_seconds = max(1, round(4 * sfreq))
    fitting = CHUNK_SAMPLES // (n_channels * four_seconds)
    multiple = fitting // 15 * 15 or next((k for k in (5, 3) if k <= fitting), 1)
    return multiple * four_seconds


def read_lazily(
    read: Callable[[int, int], Floats], shape: tuple[int, ...], chunk: int, name: str
) -> da.Array:
    """An array whose tasks each call ``read(start, stop)`` for a stretch of the second axis."""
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


# Dask's synchronous scheduler. Given its name, Dask would import distributed to look for a client.
SYNCHRONOUS = dask.get

_is_confined = ContextVar("is_confined", default=False)


@contextmanager
def on_this_thread() -> Iterator[None]:
    token = _is_confined.set(True)
    try:
        yield
    finally:
        _is_confined.reset(token)


def is_on_this_thread() -> bool:
    return _is_confined.get()


def values_of(array: xr.DataArray) -> NDArray[Any]:
    """Computed by the active scheduler, unless this thread is to work alone."""
    scheduler = SYNCHRONOUS if is_on_this_thread() else None
    return array.variable.compute(scheduler=scheduler).values
