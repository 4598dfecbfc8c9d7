"""How an archive's variables and attributes are stored in netCDF, and read from it.

It calls netCDF4 itself, which is several times quicker than going through xarray.

Opening a file costs as much as reading a megabyte from it. So small features are read together,
and a large one is read only when it is wanted.
"""

import json
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from eegx._version import __version__
from eegx.files import Stamp, require_unchanged, stamp
from eegx.readers.netcdf import as_stored, format_in, reading, require_usable
from eegx.recording.chunks import CHUNK_SAMPLES
from eegx.recording.provenance import to_json
from eegx.types import Indices

# Names the attributes beside it that are stored as JSON text.
JSON_KEYS = "eegx_json_attributes"
# Names those that were added for the CF conventions, and that the saved features did not have.
CF_KEYS = "eegx_cf_attributes"


def convert_attrs(dataset: xr.Dataset, how: Callable[[Mapping[Any, Any]], dict[Any, Any]]) -> None:
    dataset.attrs = how(dataset.attrs)
    for variable in dataset.variables.values():
        variable.attrs = how(variable.attrs)


def encode_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    encoded = {str(key): value for key, value in attrs.items()}
    if keys := [key for key, value in encoded.items() if not _is_native(value)]:
        encoded |= {key: to_json(encoded[key]) for key in keys} | {JSON_KEYS: to_json(keys)}
    return encoded


def _decode_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    decoded = dict(attrs)
    for key in json.loads(decoded.pop(JSON_KEYS, "[]")):
        decoded[key] = json.loads(decoded[key])
    for key in decoded.pop(CF_KEYS, "").split():
        if key != "Conventions":  # It tells an archive that has all of the schema's coordinates.
            decoded.pop(key, None)
    return decoded


def _is_native(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, str):
        return value.dtype.kind in "fiu" and value.ndim <= 1
    return isinstance(value, str | int | float) and not isinstance(value, bool)


FORMAT = 1
CONVENTIONS = "CF-1.11"
OWN_NAME = "eegx_name"  # an attribute of a coordinate that is stored under another name

# Attributes which say that the stored numbers stand for something else.
_CODED = {"dtype", "calendar", "scale_factor", "add_offset", "missing_value", "_Unsigned"}
_OF_THE_ENCODING = ("_FillValue", "_Encoding", "coordinates", "dtype", OWN_NAME)


@dataclass(frozen=True, eq=False)
class Field:
    """A coordinate or a feature as an archive stores it."""

    dims: tuple[str, ...]
    attrs: dict[str, Any]
    dtype: np.dtype[Any]
    values: Any = None  # None for a feature's numbers, which are read when they are used


@dataclass(frozen=True, eq=False)
class Outline:
    """An outline holds all of an archive but the numbers of its features."""

    stamp: Stamp
    attrs: dict[str, Any]
    sizes: dict[str, int]
    coords: dict[str, Field]
    features: dict[str, Field]

    @property
    def path(self) -> Path:
        return self.stamp.path

    @property
    def recipe(self) -> dict[str, Any]:
        return _parsed(self.attrs.get("recipe", "{}"))

    def length(self, dim: str) -> int:
        """Return the size of `dim`, or 1 if the archive lacks that dimension."""
        return self.sizes.get(dim, 1)


_parsed = lru_cache(maxsize=64)(json.loads)  # The archives of a study share their recipe.


def read_outline(path: Path) -> Outline:
    require_usable(path)
    before = stamp(path)
    with reading(path) as file:
        _require_known_format(path, format_in(file))
        try:
            return outline_of(file, before)
        except RuntimeError as error:
            raise _damaged(path, error) from error


def read_values(
    archive: Stamp, names: Iterable[str], along: str, span: range
) -> dict[str, xr.Variable]:
    """Read a stretch of some features, opening the file only once."""
    found = {}
    require_unchanged(archive)
    with reading(archive.path) as file:
        require_unchanged(archive)  # it may have been replaced while this thread waited its turn
        for name in names:
            variable = file.variables[name]
            wanted = slice(span.start, span.stop)
            region = tuple(wanted if dim == along else slice(None) for dim in variable.dimensions)
            try:
                field = _decode(variable.dimensions, vars(variable), variable[region or ...])
            except RuntimeError as error:
                raise _damaged(archive.path, error) from error
            found[name] = xr.Variable(field.dims, field.values, fastpath=True)
    return found


def outline_of(file: Any, before: Stamp) -> Outline:
    """Read the outline of an open netCDF4 Dataset."""
    as_stored(file)
    attrs = _decode_attrs(vars(file))
    stored_attrs = {name: vars(variable) for name, variable in file.variables.items()}
    labels = {*file.dimensions, *attrs.pop("coordinates", "").split()}
    for own in stored_attrs.values():
        labels.update(own.get("coordinates", "").split())

    coords: dict[str, Field] = {}
    features: dict[str, Field] = {}
    sizes: dict[str, int] = {}
    for name, variable in file.variables.items():
        dims, own = variable.dimensions, stored_attrs[name]
        if name in labels:
            field = coords[own.get(OWN_NAME, name)] = _decode(dims, own, variable[...])
        elif dims and _is_plain(np.dtype(variable.dtype), own):
            field = features[name] = Field(dims, _public(own), variable.dtype)
        else:
            field = features[name] = _decode(dims, own, variable[...])
        sizes |= {dim: len(file.dimensions[dim]) for dim in field.dims}
    return Outline(before, attrs, sizes, coords, features)


def _decode(dims: tuple[str, ...], attrs: dict[str, Any], stored: NDArray[Any]) -> Field:
    values = np.asarray(stored)
    if values.dtype == "S1" and attrs.get("_Encoding") == "utf-8":
        joined = values.view(f"S{values.shape[-1]}")[..., 0]
        dims, values = dims[:-1], np.asarray(np.strings.decode(joined, "utf-8"))
    elif attrs.get("dtype") == "bool":
        values = values.astype(bool)
    elif not _is_plain(values.dtype, attrs):  # dates, and what xarray's own writer may leave
        own = {key: value for key, value in attrs.items() if key != "coordinates"}
        decoded = xr.decode_cf(xr.Dataset({"": (dims, values, own)}))[""]
        dims, attrs = tuple(map(str, decoded.dims)), decoded.attrs
        values = decoded.values.astype(str) if decoded.dtype.kind in "OT" else decoded.values
    return Field(dims, _public(attrs), values.dtype, values)


def _is_plain(dtype: np.dtype[Any], attrs: dict[str, Any]) -> bool:
    """Tell whether the stored numbers are the values."""
    if dtype.kind not in "fiu" or _CODED & attrs.keys():
        return False
    return bool(np.isnan(attrs.get("_FillValue", np.nan)))


def _public(attrs: dict[str, Any]) -> dict[str, Any]:
    return _decode_attrs({k: v for k, v in attrs.items() if k not in _OF_THE_ENCODING})


def _require_known_format(path: Path, version: int | None) -> None:
    if version is None:
        raise ValueError(
            f"{path.name} is not an eegx archive, or is damaged. An archive is a netCDF file "
            "written by eegx.save_features or `eegx extract`."
        )
    if version > FORMAT:
        raise ValueError(
            f"{path.name} is in archive format {version}, but eegx {__version__} reads up to "
            f"{FORMAT}. Upgrade eegx."
        )


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is damaged ({error}). Remove it, and extract it again.")


MAX_FILES_PER_CHUNK = 32
MAX_VALUES_TOGETHER = 2**17  # in an average archive
MAX_SIZE_RATIO = 16  # than the smallest feature that it is read with

_BLANKS = {"f": np.nan, "M": "NaT", "m": "NaT", "U": "", "S": b""}


@dataclass(frozen=True)
class Stretch:
    """A part of one archive, along the dimension in which archives follow each other."""

    archive: Stamp
    span: range
    places: dict[str, Indices]  # of its labels in the result, where they are not in order


@dataclass(frozen=True)
class Layout:
    """The sizes and the type of a variable in the result."""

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
    """Make a lazy array for each of the group's features. One task reads a chunk of them all."""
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
    """Return the index that puts a stretch's channels, bands and so on in place in the result."""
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
        is_far_larger = bool(group) and widths[name] > MAX_SIZE_RATIO * widths[group[0]]
        if group and (is_far_larger or together > MAX_VALUES_TOGETHER):
            yield {member: layouts[member] for member in group}
            group = []
        group.append(name)
    if group:
        yield {member: layouts[member] for member in group}


def _chunks(archives: list[Stretch], most: int) -> Iterator[list[Stretch]]:
    """Divide the archives into chunks. Small ones share a chunk, and a large one has several."""
    chunk: list[Stretch] = []
    length = 0
    for whole in archives:
        for start in whole.span[::most]:
            span = whole.span[start : start + most]
            if chunk and (length + len(span) > most or len(chunk) == MAX_FILES_PER_CHUNK):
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
