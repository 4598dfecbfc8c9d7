"""Apply a program to a labeled array: the package's one ``apply_ufunc``."""

import math
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from eegx.engine.program import Program
from eegx.engine.threads import spread_over_threads
from eegx.recording.chunks import CHUNK_SAMPLES

PACKED = "__packed__"


def lift(program: Program, signals: xr.Variable) -> tuple[tuple[Any, ...], list[Any]]:
    """The dimensions that remain of `signals`, and an array for each of the program's outputs."""
    core = ["channel", "time"] if program.across_channels else ["time"]
    is_lazy = signals.chunks is not None
    packed = xr.apply_ufunc(
        program if is_lazy else partial(program, spread=spread_over_threads),
        _whole_along(core, signals) if is_lazy else signals,
        input_core_dims=[core],
        output_core_dims=[[*core[:-1], PACKED]],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": {PACKED: program.width},
            "meta": np.empty(0, np.float64),
        },
        keep_attrs=False,
    )
    array = _join_neighbours(packed.data, len(program.outputs)) if is_lazy else packed.data
    return packed.dims[:-1], [output.unpack(array) for output in program.outputs]


def _whole_along(core: list[str], signals: xr.Variable) -> xr.Variable:
    if all(len(signals.chunksizes[dim]) == 1 for dim in core):
        return signals
    chunks = tuple(-1 if dim in core else "auto" for dim in signals.dims)
    limit = CHUNK_SAMPLES * signals.dtype.itemsize
    return signals.copy(data=signals.data.rechunk(chunks, block_size_limit=limit))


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
