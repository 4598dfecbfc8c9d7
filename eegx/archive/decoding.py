"""The labels of one archive among many, read straight from netCDF, which is quicker than xarray."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.archive import attributes
from eegx.archive.writing import require_known_format
from eegx.storage.files import Stamp, require_unchanged, stamp
from eegx.storage.netcdf import reading

_ENCODING = ("_FillValue", "_Encoding", "coordinates", "dtype")


class Field(NamedTuple):
    dims: tuple[str, ...]
    attrs: dict[str, Any]
    values: Any = None  # of a coordinate


@dataclass(frozen=True)
class Part:
    stamp: Stamp
    attrs: dict[str, Any]
    sizes: dict[str, int]
    coords: dict[str, Field]
    features: dict[str, Field]

    @property
    def path(self) -> Path:
        return self.stamp[0]

    @property
    def recipe(self) -> dict[str, Any]:
        return json.loads(self.attrs.get("recipe", "{}"))

    @property
    def n_segments(self) -> int:
        return self.sizes.get("segment", 1)

    def labels(self, dim: str) -> list[Any]:
        return self.coords[dim].values.tolist() if dim in self.coords else [*range(self.sizes[dim])]


def read_part(path: Path) -> Part:
    state = stamp(path)
    with reading(path) as file:
        attrs = attributes.decode(vars(file)) if file else {}
        require_known_format(path, attrs.get("eegx_format"))
        fields = {name: Field(_dims(v), vars(v)) for name, v in file.variables.items()}
        listed = [
            attrs.pop("coordinates", ""),
            *(f.attrs.get("coordinates", "") for f in fields.values()),
        ]
        labels = {*" ".join(listed).split(), *file.dimensions}
        coords = {
            name: _decoded(f, file[name][...]) for name, f in fields.items() if name in labels
        }
        features = {name: _decoded(f, None) for name, f in fields.items() if name not in labels}
        sizes = {dim: len(file.dimensions[dim]) for f in fields.values() for dim in f.dims}
    return Part(state, attrs, sizes, coords, features)


def read_values(state: Stamp, name: str, region: tuple[slice, ...]) -> NDArray[Any]:
    require_unchanged(state)
    with reading(state[0]) as file:
        return file[name][region]


def _dims(variable: Any) -> tuple[str, ...]:
    """Without that of a text's characters."""
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions


def _decoded(field: Field, values: Any) -> Field:
    if values is not None:
        values = np.asarray(values)
        if values.dtype == "S1":
            values = np.strings.decode(values.view(f"S{values.shape[-1]}")[..., 0], "utf-8")
        elif field.attrs.get("dtype") == "bool":
            values = values.astype(bool)
        elif "calendar" in field.attrs or "dtype" in field.attrs:  # dates and durations
            array = xr.decode_cf(xr.Dataset({"": (field.dims, values, field.attrs)}))[""]
            return Field(field.dims, attributes.decode(array.attrs), array.values)
    attrs = {key: value for key, value in field.attrs.items() if key not in _ENCODING}
    return Field(field.dims, attributes.decode(attrs), values)
