"""Run the features of a chunk as one task, and lift that task over a recording.

The rules that hold for every feature are enforced here, so that no formula repeats them: input is
float64, contiguous, finite, of a size that can be squared twice, and read-only; undefined results
are NaN; NumPy does not warn.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import dask.array as da
import dask.config
import dask.threaded
import numpy as np
import psutil
import xarray as xr
from dask.base import is_dask_collection
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from eegx._version import __version__
from eegx.engine.workers import default_threads, require_client_version
from eegx.kernels.quality import screen
from eegx.notices import warn
from eegx.recording.chunks import CHUNK_SAMPLES, is_on_this_thread
from eegx.types import Flags, Floats

SHARES_A_THREAD = 4  # so that a slow core does not hold up the rest

_lock = threading.Lock()
_limit = ExitStack()
_n_inside = 0


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Stop BLAS threads from multiplying with Dask's.

    The limit is the whole process's, so the first thread in sets it and the last out lifts it.
    """
    global _n_inside
    with _lock:
        if _n_inside == 0:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _n_inside += 1
    try:
        yield
    finally:
        with _lock:
            _n_inside -= 1
            if _n_inside == 0:
                _limit.close()


def spread_over_threads(work: Callable[[range], None], items: range) -> None:
    """Do `work` on data in memory with Dask's local threads, whatever scheduler is active."""
    n_threads = default_threads()
    n_shares = min(len(items), SHARES_A_THREAD * n_threads)
    if n_threads == 1 or n_shares <= 1 or is_on_this_thread():
        return work(items)
    graph = {f"share-{share}": (work, items[share::n_shares]) for share in range(n_shares)}
    dask.threaded.get(graph, list(graph))
    return None


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()  # scans the loaded libraries, which takes milliseconds


# The samples and the largest intermediate of a batch should stay near the processor.
BATCH_BYTES = 2**22
TASK_NAME = "features"  # in a Dask graph
SIGNALS = -1  # in place of a step's number: the batch itself


@dataclass(frozen=True)
class Step:
    function: Callable[..., Any]
    inputs: tuple[int, ...]  # the numbers of earlier steps
    arguments: dict[str, Any]


@dataclass(frozen=True)
class Output:
    """The place of a feature's values for one signal in the program's packed result."""

    feature: str
    step: int
    start: int
    shape: tuple[int, ...]
    if_flat: float | None
    is_pairwise: bool

    def unpack(self, packed: Any) -> Any:
        """Return this feature's part of a packed NumPy or Dask array."""
        if not self.shape:
            return packed[..., self.start]
        columns = packed[..., self.start : self.start + math.prod(self.shape)]
        return columns.reshape(packed.shape[:-1] + self.shape)


@dataclass(frozen=True)
class Program:
    """A function from (…, time) to (…, `width`), in batches of (row, [channel,] time)."""

    steps: tuple[Step, ...]
    outputs: tuple[Output, ...]
    width: int
    workspace: int  # bytes a signal
    across_channels: bool
    code_digests: tuple[str, ...]  # of users' features, so that an edit gives another Dask key
    version: str = __version__  # travels with the program, to workers that join late

    __name__ = TASK_NAME

    def __call__(self, block: NDArray[Any], spread: Callable[..., None] | None = None) -> Floats:
        """Run all batches in turn, or let ``spread(work, batches)`` share them out."""
        require_client_version(self.version)
        rows = block[None]  # so that there is a leading axis even for one signal
        row_shape = block.shape[-2:] if self.across_channels else block.shape[-1:]
        leading = rows.shape[: -len(row_shape)]
        n_rows = math.prod(leading)
        packed = np.empty((n_rows, *row_shape[:-1], self.width))
        signals_a_row = max(1, math.prod(row_shape[:-1]))
        batch_size = max(1, BATCH_BYTES // (self.workspace * signals_a_row))

        def work(starts: range) -> None:
            with np.errstate(all="ignore"):
                for start in starts:
                    stop = min(start + batch_size, n_rows)
                    if rows.flags.c_contiguous:
                        batch = rows.reshape(n_rows, *row_shape)[start:stop]
                    else:  # reshaping would copy the whole block
                        batch = rows[np.unravel_index(np.arange(start, stop), leading)]
                    self._run(np.ascontiguousarray(batch, np.float64), packed[start:stop])

        batches = range(0, n_rows, batch_size)
        with single_threaded_blas():
            if spread:
                spread(work, batches)
            else:
                work(batches)
        return packed.reshape(*block.shape[:-1], self.width)

    def _run(self, x: Floats, packed: Floats) -> None:
        broken, flat = screen(_read_only(x))
        if broken.any():
            x = np.where(broken[..., None], 0.0, x)

        last_use = {source: at for at, step in enumerate(self.steps) for source in step.inputs}
        results = {SIGNALS: _read_only(x)}
        for at, step in enumerate(self.steps):
            inputs = (results[source] for source in step.inputs)
            results[at] = _read_only(step.function(*inputs, **step.arguments))
            for output in self.outputs:
                if output.step == at:
                    self._store(output, results[at], output.unpack(packed), broken, flat)
            # An intermediate may be as large as a time-frequency image: let it go early.
            results = {key: value for key, value in results.items() if last_use.get(key, 0) > at}
        packed[np.isinf(packed)] = np.nan

    def _store(
        self,
        output: Output,
        values: Any,
        target: Floats,
        broken: Flags,
        flat: Flags,
    ) -> None:
        if np.shape(values) != target.shape or np.iscomplexobj(values):
            raise ValueError(
                f"{output.feature} returned {np.asarray(values).dtype} of shape {np.shape(values)}"
                f" where real numbers of shape {target.shape} were declared. It is passed a batch"
                " of signals: reduce along axis=-1, and declare any further axis with dims=."
            )
        target[...] = values
        for signals, fill in [(flat, output.if_flat), (broken, np.nan)]:
            if fill is not None and signals.any():
                target[signals] = fill
                if output.is_pairwise:
                    target.swapaxes(1, 2)[signals] = fill


def _read_only(value: Any) -> Any:
    """Keep one feature from changing what another is given."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    elif isinstance(value, tuple) and hasattr(value, "_make"):  # a NamedTuple
        value = value._make(map(_read_only, value))
    return value


PACKED = "__packed__"
MAX_RESULT_CHUNK_BYTES = 2**25
MAX_WORK_BYTES = 2**29  # of intermediates that one task goes through: a few seconds


def lift(program: Program, signals: xr.Variable) -> tuple[tuple[Any, ...], list[Any]]:
    """Run a program over `signals`. Return the remaining dimensions, and each output's array."""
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
    """Count the runs of a program into which the work of lazy features is divided."""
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
    if n_bytes > MAX_RESULT_CHUNK_BYTES and n_bytes > (free := psutil.virtual_memory().available):
        return f"The result would take {n_bytes / 1e9:.1f} GB, and {free / 1e9:.1f} GB is free."
    return None


def _map_chunks(program: Program, signals: da.Array) -> da.Array:
    chunks = (*signals.chunks[:-1], (program.width,))
    return signals.map_blocks(program, chunks=chunks, meta=np.empty((0,) * signals.ndim))


def _fit_chunks(signals: xr.Variable, core: list[str], program: Program) -> xr.Variable:
    """Rechunk to be whole along `core`, and to bound each chunk's result and running time."""
    n_samples, array = signals.sizes["time"], signals.data
    max_signals = min(
        MAX_RESULT_CHUNK_BYTES // (8 * program.width), MAX_WORK_BYTES // program.workspace
    )
    if any(len(signals.chunksizes[dim]) > 1 for dim in core):
        chunks = tuple(-1 if dim in core else "auto" for dim in signals.dims)
        array = array.rechunk(chunks, block_size_limit=CHUNK_SAMPLES * signals.dtype.itemsize)
    # Split the chunks and join none, so that no task waits for two reads.
    free = [dim for dim in reversed(signals.dims) if dim not in core]
    for axis in signals.get_axis_num(sorted(free, key=lambda dim: dim != "segment")):
        others = math.prod(array.chunksize) // (n_samples * max(1, array.chunksize[axis]))
        most = max(1, max_signals // max(1, others))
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
