"""What runs inside a task: all the features of a block of signals, batch by batch.

The rules that hold for every feature are enforced here, so that no formula repeats them: input is
float64, contiguous, finite, of a size that can be squared twice, and read-only; undefined results
are NaN; NumPy does not warn.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx._version import __version__
from eegx.engine.threads import single_threaded_blas
from eegx.kernels.jit import Floats
from eegx.kernels.quality import screen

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
    """Where a feature's values for one signal lie in the program's packed result."""

    feature: str
    step: int
    start: int
    shape: tuple[int, ...]
    if_flat: float | None
    is_pairwise: bool

    def unpack(self, packed: Any) -> Any:
        """This feature's part of a packed NumPy or Dask array."""
        if not self.shape:
            return packed[..., self.start]
        columns = packed[..., self.start : self.start + math.prod(self.shape)]
        return columns.reshape(packed.shape[:-1] + self.shape)


@dataclass(frozen=True)
class Program:
    """Maps (…, time) to (…, `width`). A batch is (row, time), or (row, channel, time)."""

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
        if self.version != __version__:
            raise ImportError(
                f"A worker has eegx {__version__}, and the client has {self.version}. "
                "Start both from one environment."
            )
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
        broken: NDArray[np.bool_],
        flat: NDArray[np.bool_],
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
