"""Compute lazy variables a block at a time, so that their size is not bounded by memory."""

import sys
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import dask
import dask.threaded
import xarray as xr
from dask.base import get_scheduler
from dask.system import CPU_COUNT
from numpy.typing import NDArray

# A block grows from the first size towards the second, to give every thread work.
BLOCK_BYTES, LARGEST_BLOCK_BYTES = 2**24, 2**29
CHUNKS_A_THREAD = 2

Region = tuple[slice, ...]
Advance = Callable[[float], object]  # is told each further fraction of the work that is done
Block = dict[Hashable, tuple[Region, xr.Variable]]


@dataclass(frozen=True)
class Workers:
    """Where blocks are computed: on a cluster's client, a pool of threads, or as Dask is set."""

    client: Any = None
    pool: Any = None

    @classmethod
    def active(cls) -> "Workers":
        if "distributed" not in sys.modules:  # so there is no client, and Dask need not import it
            return cls()
        return cls(client=getattr(get_scheduler(), "__self__", None))

    def n_threads(self) -> int:
        if self.client:
            return max(1, sum(self.client.nthreads().values()))
        return (
            self.pool._max_workers if self.pool else dask.config.get("num_workers", 0) or CPU_COUNT
        )

    def compute(self, arrays: list[Any], advance: Advance) -> tuple[NDArray[Any], ...]:
        if self.client:
            return self._on_cluster(arrays, advance)

        def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            advance(1 / sum(len(state[s]) for s in ("ready", "waiting", "running", "finished")))

        options = {"scheduler": dask.threaded.get, "pool": self.pool} if self.pool else {}
        # Given to this computation alone: a Callback would also see those of other threads.
        return dask.compute(*arrays, callbacks=[(None, None, None, after_task, None)], **options)

    def _on_cluster(self, arrays: list[Any], advance: Advance) -> tuple[NDArray[Any], ...]:
        arrays = self.client.persist(arrays)
        waiting = futures = self.client.futures_of(arrays)
        started = time.monotonic()
        while waiting and not any(future.status == "error" for future in futures):
            time.sleep(min(0.2, 0.01 + (time.monotonic() - started) / 20))
            before, waiting = len(waiting), [future for future in waiting if not future.done()]
            advance((before - len(waiting)) / len(futures))
        return dask.compute(*arrays, scheduler=self.client)


def stream(
    variables: Mapping[Hashable, xr.Variable], workers: Workers, advance: Advance
) -> Iterator[tuple[Hashable, Region, NDArray[Any]]]:
    """The values of each region of each variable. Those that share work are computed together."""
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
            n_chunks = max(BLOCK_BYTES, min(wanted, LARGEST_BLOCK_BYTES)) // chunk_bytes
            n_chunks = min(max(1, n_chunks), len(edges) - 1)
            span, edges = slice(edges[0], edges[n_chunks]), edges[n_chunks:]
            block: Block = {}
            for name, variable in group.items():
                region = tuple(span if other == dim else slice(None) for other in variable.dims)
                block[name] = region, variable if n_chunks == len(sizes) else variable[region]
            yield block
