"""Define the interface of a pool of workers, check their version, and stream their results."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, Protocol, TypeVar

import dask
import xarray as xr
from dask.system import CPU_COUNT
from numpy.typing import NDArray

from eegx._version import __version__
from eegx.recording.chunks import SYNCHRONOUS

Item = TypeVar("Item")
Result = TypeVar("Result")

# Is told each further fraction of the work that is done, and may raise `Stopped`.
Advance = Callable[[float], object]

SCHEDULER_LOST = (
    "The Dask scheduler has stopped, or is out of reach. Finished archives are kept: run again for "
    "the rest."
)
ONE_ENVIRONMENT = "Start both from one environment."


def default_threads() -> int:
    return dask.config.get("num_workers", None) or CPU_COUNT


def require_client_version(version: str) -> None:
    """Refuse work from a client that has another version of eegx."""
    if version != __version__:
        raise ImportError(
            f"A worker has eegx {__version__}, and the client has {version}. {ONE_ENVIRONMENT}"
        )


class Stopped(BaseException):
    """The signal to end unwanted work. Like Ctrl-C, it passes ``except Exception``."""


class WorkerDiedError(Exception):
    """A task's worker ended while it held the task."""


class SchedulerLostError(ConnectionError):
    """No task can finish any more."""


class Workers(Protocol):
    def n_threads(self) -> int:
        """Count the threads now. A cluster's come and go, and it may have none."""

    def compute(self, arrays: list[Any], advance: Advance) -> list[NDArray[Any]]: ...


class Pool(Workers, Protocol):
    """Workers that also take plain tasks."""

    def submit(
        self, function: Callable[[Item, Advance], Result], items: list[Item]
    ) -> list[Future[Result]]:
        """Start a task for each item. It may run more than once."""

    def stop(self) -> None:
        """Give up all tasks."""


@dataclass(frozen=True)
class LocalScheduler:
    """One of Dask's own schedulers, which runs in this process."""

    size: int
    options: dict[str, Any] = field(default_factory=dict)  # of ``dask.compute``

    def n_threads(self) -> int:
        return self.size

    def compute(self, arrays: list[Any], advance: Advance) -> list[NDArray[Any]]:
        def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            advance(1 / sum(len(state[s]) for s in ("ready", "waiting", "running", "finished")))

        # Given to this computation alone: a Callback would also see those of other threads.
        callbacks = [(None, None, None, after_task, None)]
        return list(dask.compute(*arrays, callbacks=callbacks, **self.options))


THIS_THREAD = LocalScheduler(1, {"scheduler": SYNCHRONOUS})


def ignore_progress(fraction: float) -> None:
    """Discard a report of progress."""


# A block grows from the first size towards the second, to give every thread work.
BLOCK_BYTES, MAX_BLOCK_BYTES = 2**24, 2**29
CHUNKS_A_THREAD = 2

Region = tuple[slice, ...]
Block = dict[Hashable, tuple[Region, xr.Variable]]


def stream(
    variables: Mapping[Hashable, xr.Variable], workers: Workers, advance: Advance
) -> Iterator[tuple[Hashable, Region, NDArray[Any]]]:
    """Yield the values of each region of each variable, computing shared work together."""
    total = max(1, sum(variable.size for variable in variables.values()))
    for block in _blocks(variables, workers):
        share = sum(part.size for _, part in block.values()) / total
        arrays = [part.data for _, part in block.values()]
        values = workers.compute(arrays, lambda done, share=share: advance(done * share))  # type: ignore[misc]
        for (name, (region, _)), array in zip(block.items(), values, strict=True):
            yield name, region, array


def _blocks(variables: Mapping[Hashable, xr.Variable], workers: Workers) -> Iterator[Block]:
    groups: dict[tuple[Hashable, tuple[int, ...]], dict[Hashable, xr.Variable]] = {}
    for name, variable in variables.items():
        split = max(variable.chunksizes.items(), key=lambda item: len(item[1]))
        groups.setdefault(split if len(split[1]) > 1 else (None, (1,)), {})[name] = variable

    for (dim, sizes), group in groups.items():
        chunk_bytes = max(1, sum(variable.nbytes for variable in group.values()) // len(sizes))
        edges = [0, *accumulate(sizes)]
        while len(edges) > 1:
            wanted = CHUNKS_A_THREAD * workers.n_threads() * chunk_bytes  # workers come and go
            n_chunks = max(BLOCK_BYTES, min(wanted, MAX_BLOCK_BYTES)) // chunk_bytes
            n_chunks = min(max(1, n_chunks), len(edges) - 1)
            span, edges = slice(edges[0], edges[n_chunks]), edges[n_chunks:]
            block: Block = {}
            for name, variable in group.items():
                region = tuple(span if other == dim else slice(None) for other in variable.dims)
                block[name] = region, variable if n_chunks == len(sizes) else variable[region]
            yield block
