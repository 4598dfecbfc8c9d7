"""Compute lazy variables a block at a time, so that their size is not bounded by memory."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from itertools import accumulate, pairwise
from typing import Any

import dask
import xarray as xr
from dask.callbacks import Callback
from dask.system import CPU_COUNT
from numpy.typing import NDArray

BLOCK_BYTES = 2**25
FEWEST_CHUNKS_A_THREAD = 2

Region = tuple[slice, ...]
Advance = Callable[[float], object]  # is told each further fraction of the work that is done
Block = dict[Hashable, tuple[Region, xr.Variable]]


def stream(
    variables: Mapping[Hashable, xr.Variable], advance: Advance
) -> Iterator[tuple[Hashable, Region, NDArray[Any]]]:
    """The values of each region of each variable. Those that share work are computed together."""
    total = max(1, sum(variable.size for variable in variables.values()))
    for block in _blocks(variables):
        share = sum(part.size for _, part in block.values()) / total
        with _Progress(advance, share):
            values = dask.compute(*(part.data for _, part in block.values()))
        for (name, (region, _)), array in zip(block.items(), values, strict=True):
            yield name, region, array


def _blocks(variables: Mapping[Hashable, xr.Variable]) -> Iterator[Block]:
    groups: dict[tuple[Hashable, tuple[int, ...]], dict[Hashable, xr.Variable]] = {}
    for name, variable in variables.items():
        split = max(variable.chunksizes.items(), key=lambda item: len(item[1]))
        groups.setdefault(split if len(split[1]) > 1 else (None, (1,)), {})[name] = variable

    fewest = FEWEST_CHUNKS_A_THREAD * (dask.config.get("num_workers", None) or CPU_COUNT)
    for (dim, sizes), group in groups.items():
        chunk_bytes = sum(variable.nbytes for variable in group.values()) / len(sizes)
        step = max(fewest, int(BLOCK_BYTES / max(1, chunk_bytes)))
        edges = [0, *accumulate(sizes)]
        for start, stop in pairwise([*edges[:-1:step], edges[-1]]):
            block: Block = {}
            for name, variable in group.items():
                region = tuple(
                    slice(start, stop) if d == dim else slice(None) for d in variable.dims
                )
                block[name] = region, variable[region]
            yield block


class _Progress(Callback):
    def __init__(self, advance: Advance, share: float) -> None:
        self.advance, self.share, self.step = advance, share, 0.0

    def _start_state(self, graph: Any, state: Any) -> None:
        self.step = self.share / max(1, len(state["ready"]) + len(state["waiting"]))

    def _posttask(self, *_: Any) -> None:
        self.advance(self.step)
