"""From a netCDF file to labels and values: the one decoder, for one archive and for many.

It calls netCDF4 itself, which is several times quicker than going through xarray.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx._version import __version__
from eegx.archive import attributes
from eegx.files import Stamp, require_unchanged, stamp
from eegx.readers.netcdf import as_stored, format_in, reading, require_usable

FORMAT = 1
OWN_NAME = "eegx_name"  # an attribute of a coordinate that is stored under another name

# Attributes which say that the stored numbers stand for something else.
_CODED = {"dtype", "calendar", "scale_factor", "add_offset", "missing_value", "_Unsigned"}
_OF_THE_ENCODING = ("_FillValue", "_Encoding", "coordinates", "dtype", OWN_NAME)


@dataclass(frozen=True, eq=False)
class Field:
    """A coordinate or a feature."""

    dims: tuple[str, ...]
    attrs: dict[str, Any]
    dtype: np.dtype[Any]
    values: Any = None  # None for a feature's numbers, which are read when they are used


@dataclass(frozen=True, eq=False)
class Outline:
    """All of an archive but the numbers of its features."""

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
        return json.loads(self.attrs.get("recipe", "{}"))

    def length(self, dim: str) -> int:
        """An archive without segments, for one, counts as having one."""
        return self.sizes.get(dim, 1)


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
    """A stretch of some features, for one opening of the file."""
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
    """Of a netCDF4 Dataset that is open."""
    as_stored(file)
    attrs = attributes.decode(vars(file))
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
    """Whether the stored numbers are the values."""
    if dtype.kind not in "fiu" or _CODED & attrs.keys():
        return False
    return bool(np.isnan(attrs.get("_FillValue", np.nan)))


def _public(attrs: dict[str, Any]) -> dict[str, Any]:
    return attributes.decode({k: v for k, v in attrs.items() if k not in _OF_THE_ENCODING})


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
