"""Attributes that netCDF cannot hold as they are: booleans, None, lists and dicts."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from eegx.recording.provenance import to_json

# Names the attributes beside it that are stored as JSON text.
JSON_KEYS = "eegx_json_attributes"


def convert(dataset: xr.Dataset, how: Callable[[Mapping[Any, Any]], dict[Any, Any]]) -> None:
    dataset.attrs = how(dataset.attrs)
    for variable in dataset.variables.values():
        variable.attrs = how(variable.attrs)


def encode(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    encoded = {str(key): value for key, value in attrs.items()}
    if keys := [key for key, value in encoded.items() if not _is_native(value)]:
        encoded |= {key: to_json(encoded[key]) for key in keys} | {JSON_KEYS: to_json(keys)}
    return encoded


def decode(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    decoded = dict(attrs)
    for key in json.loads(decoded.pop(JSON_KEYS, "[]")):
        decoded[key] = json.loads(decoded[key])
    return decoded


def _is_native(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, str):
        return value.dtype.kind in "fiu" and value.ndim <= 1
    return isinstance(value, str | int | float) and not isinstance(value, bool)
