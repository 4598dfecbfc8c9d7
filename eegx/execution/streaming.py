"""Compute lazy variables a block at a time, so that their size is not bounded by memory."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import accumulate
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from eegx.execution.workers import Advance, Workers

# A block grows from the first size towards the second, to give every thread work.
BLOCK_BYTES, LARGEST_BLOCK_BYTES = 2**24, 2**29
CHUNKS_A_THREAD = 2

Region = tuple[slice, ...]
Block = dict[Hashable, tuple[Region, xr.Variable]]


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
