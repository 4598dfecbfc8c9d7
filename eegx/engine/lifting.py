"""Apply a program to a labeled array: the engine's one ``apply_ufunc``."""

import math
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import psutil
import xarray as xr
from dask.base import is_dask_collection

from eegx.engine.program import TASK_NAME, Program
from eegx.engine.threads import spread_over_threads
from eegx.notices import warn
from eegx.recording.chunks import CHUNK_SAMPLES

PACKED = "__packed__"
LARGEST_RESULT_CHUNK = 2**25  # bytes
MOST_WORK = 2**29  # bytes of intermediates that one task goes through: a few seconds


def lift(program: Program, signals: xr.Variable) -> tuple[tuple[Any, ...], list[Any]]:
    """The dimensions that remain of `signals`, and an array for each of the program's outputs."""
    core = ["channel", "time"] if program.across_channels else ["time"]
    is_lazy = is_dask_collection(signals)
    n_bytes = 8 * program.width * signals.size // signals.sizes["time"]
    if not is_lazy:
        require_memory(n_bytes)
    elif excess := _beyond_memory(n_bytes):
        warn(f"{excess} Select from it before computing it; eegx.save_features can write it whole.")
    packed = xr.apply_ufunc(
        partial(_map_chunks, program) if is_lazy else partial(program, spread=spread_over_threads),
        _fit_chunks(signals, core, program) if is_lazy else signals,
        input_core_dims=[core],
        output_core_dims=[[*core[:-1], PACKED]],
        dask="allowed",  # "parallelized" would copy each chunk
        keep_attrs=False,
    )
    array = _join_neighbours(packed.data, len(program.outputs)) if is_lazy else packed.data
    return packed.dims[:-1], [output.unpack(array) for output in program.outputs]


def count_tasks(features: xr.Dataset) -> int:
    """Into how many runs of a program the work of lazy features is divided."""
    graph: Any = features.__dask_graph__()
    layers = graph.layers.items() if graph else []
    return sum(len(layer) for name, layer in layers if name.startswith(f"{TASK_NAME}-"))


def require_memory(n_bytes: int) -> None:
    """Refuse a result that is computed at once and would not fit."""
    if excess := _beyond_memory(n_bytes):
        raise MemoryError(
            f"{excess} Select fewer signals, or call .chunk() on the data so that the result is "
            "lazy and eegx.save_features can write it block by block."
        )


def _beyond_memory(n_bytes: int) -> str | None:
    if n_bytes > LARGEST_RESULT_CHUNK and n_bytes > (free := psutil.virtual_memory().available):
        return f"The result would take {n_bytes / 1e9:.1f} GB, and {free / 1e9:.1f} GB is free."
    return None


def _map_chunks(program: Program, signals: da.Array) -> da.Array:
    chunks = (*signals.chunks[:-1], (program.width,))
    return signals.map_blocks(program, chunks=chunks, meta=np.empty((0,) * signals.ndim))


def _fit_chunks(signals: xr.Variable, core: list[str], program: Program) -> xr.Variable:
    """Chunks that are whole along `core`, and whose results and running time are bounded."""
    n_samples, array = signals.sizes["time"], signals.data
    most_signals = min(LARGEST_RESULT_CHUNK // (8 * program.width), MOST_WORK // program.workspace)
    if any(len(signals.chunksizes[dim]) > 1 for dim in core):
        chunks = tuple(-1 if dim in core else "auto" for dim in signals.dims)
        array = array.rechunk(chunks, block_size_limit=CHUNK_SAMPLES * signals.dtype.itemsize)
    # Split the chunks and join none, so that no task waits for two reads.
    free = [dim for dim in reversed(signals.dims) if dim not in core]
    for axis in signals.get_axis_num(sorted(free, key=lambda dim: dim != "segment")):
        others = math.prod(array.chunksize) // (n_samples * max(1, array.chunksize[axis]))
        most = max(1, most_signals // max(1, others))
        if array.chunksize[axis] > most:
            parts = (np.array_split(range(n), math.ceil(n / most)) for n in array.chunks[axis] if n)
            sizes = tuple(len(part) for split in parts for part in split)
            array = array.rechunk({axis: sizes}, method="tasks")
    return signals.copy(data=array)


def _join_neighbours(packed: da.Array, n_outputs: int) -> da.Array:
    """Merge the small results of neighbouring tasks before they are split into variables.

    Splitting takes a task for each variable and chunk. With as many chunks merged as there are
    variables, the graph does not grow with the number of features.
    """
    axis = int(np.argmax(packed.numblocks))
    group = min(n_outputs, CHUNK_SAMPLES // max(1, math.prod(packed.chunksize)))
    sizes = packed.chunks[axis]
    if group <= 1 or len(sizes) == 1:
        return packed
    merged = tuple(sum(sizes[at : at + group]) for at in range(0, len(sizes), group))
    return packed.rechunk({axis: merged}, method="tasks")
