"""The features of one archive or of many, as arrays that are read when they are used.

Opening a file costs as much as reading a megabyte from it. So small features are read together,
and a large one is read only when it is wanted.
"""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from eegx.archive.decoding import read_values
from eegx.files import Stamp
from eegx.recording.chunks import CHUNK_SAMPLES

MOST_FILES_A_CHUNK = 32
MOST_VALUES_TOGETHER = 2**17  # in an average archive
MOST_TIMES_LARGER = 16  # than the smallest feature that it is read with

_BLANKS = {"f": np.nan, "M": "NaT", "m": "NaT", "U": "", "S": b""}


@dataclass(frozen=True)
class Stretch:
    """Some of one archive, along the dimension in which archives follow each other."""

    archive: Stamp
    span: range
    places: dict[str, NDArray[np.intp]]  # of its labels in the result, where they are not in order


@dataclass(frozen=True)
class Layout:
    """Of a variable in the result."""

    sizes: dict[str, int]
    dtype: np.dtype[Any]

    def width(self, along: str) -> int:
        return math.prod(size for dim, size in self.sizes.items() if dim != along)


def lazy_arrays(
    archives: list[Stretch], along: str, layouts: dict[str, Layout]
) -> dict[str, da.Array]:
    token = tokenize(str([stretch.archive for stretch in archives]), along, str(layouts))
    usual_length = _length(archives) / len(archives)
    arrays: dict[str, da.Array] = {}
    for number, group in enumerate(_read_together(layouts, along, usual_length)):
        width = sum(layout.width(along) for layout in group.values())
        chunks = list(_chunks(archives, most=max(1, CHUNK_SAMPLES // max(1, width))))
        arrays |= _arrays_of_group(chunks, along, group, f"read-archives-{number}-{token}", token)
    return arrays


def _arrays_of_group(
    chunks: list[list[Stretch]], along: str, group: dict[str, Layout], read_key: str, token: str
) -> dict[str, da.Array]:
    """A task reads a chunk of all the group's features. Each array picks its own from those."""
    reads = {
        (read_key, at): (partial(_read_chunk, chunk, along, group),)
        for at, chunk in enumerate(chunks)
    }
    lengths = tuple(map(_length, chunks))
    arrays = {}
    for name, layout in group.items():
        key = f"{name}-{token}"
        picks = {}
        for at in range(len(chunks)):
            block = [at if dim == along else 0 for dim in layout.sizes]
            picks[(key, *block)] = (operator.itemgetter(name), (read_key, at))
        graph = HighLevelGraph(
            layers={read_key: reads, key: picks}, dependencies={read_key: set(), key: {read_key}}
        )
        sizes = [lengths if dim == along else (size,) for dim, size in layout.sizes.items()]
        arrays[name] = da.Array(graph, key, tuple(sizes), dtype=layout.dtype)
    return arrays


def assemble(
    stretches: list[Stretch], parts: list[xr.Variable | None], along: str, layout: Layout
) -> NDArray[Any]:
    """Put the part of each stretch after the last. What no part fills is NaN, or its like."""
    sizes = layout.sizes | {along: _length(stretches)}
    result = np.full(tuple(sizes.values()), _BLANKS.get(layout.dtype.kind, 0), layout.dtype)
    start = 0
    for stretch, part in zip(stretches, parts, strict=True):
        stop = start + len(stretch.span)
        if part is not None:
            own = tuple(slice(start, stop) if dim == along else slice(None) for dim in sizes)
            target = result[own]
            ordered = part if part.dims == tuple(sizes) else part.set_dims(list(sizes))
            target_sizes = dict(zip(sizes, target.shape, strict=True))
            target[_region(stretch, target_sizes)] = ordered.values
        start = stop
    return result


def _length(stretches: list[Stretch]) -> int:
    return sum(len(stretch.span) for stretch in stretches)


def _region(stretch: Stretch, sizes: dict[str, int]) -> Any:
    """The index that puts a stretch's channels, bands and so on in their places in the result."""
    if stretch.places.keys().isdisjoint(sizes):
        return ...
    return np.ix_(*(stretch.places.get(dim, np.arange(size)) for dim, size in sizes.items()))


def _read_together(
    layouts: dict[str, Layout], along: str, usual_length: float
) -> Iterator[dict[str, Layout]]:
    widths = {name: layout.width(along) for name, layout in layouts.items()}
    group: list[str] = []
    for name in sorted(widths, key=widths.__getitem__):
        together = usual_length * sum(widths[member] for member in [*group, name])
        is_far_larger = bool(group) and widths[name] > MOST_TIMES_LARGER * widths[group[0]]
        if group and (is_far_larger or together > MOST_VALUES_TOGETHER):
            yield {member: layouts[member] for member in group}
            group = []
        group.append(name)
    if group:
        yield {member: layouts[member] for member in group}


def _chunks(archives: list[Stretch], most: int) -> Iterator[list[Stretch]]:
    """Small archives share a chunk, and a large one has several."""
    chunk: list[Stretch] = []
    length = 0
    for whole in archives:
        for start in whole.span[::most]:
            span = whole.span[start : start + most]
            if chunk and (length + len(span) > most or len(chunk) == MOST_FILES_A_CHUNK):
                yield chunk
                chunk, length = [], 0
            chunk.append(Stretch(whole.archive, span, whole.places))
            length += len(span)
    yield chunk


def _read_chunk(
    chunk: list[Stretch], along: str, layouts: dict[str, Layout]
) -> dict[str, NDArray[Any]]:
    found = [read_values(stretch.archive, layouts, along, stretch.span) for stretch in chunk]
    return {
        name: assemble(chunk, [variables[name] for variables in found], along, layout)
        for name, layout in layouts.items()
    }
