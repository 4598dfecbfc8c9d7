"""The attributes that travel from a recording to its archive.

``source`` is the file's name. ``annotations`` and ``recipe`` are JSON text, so that any array
that carries them can be written to netCDF.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

CARRIED = ("source", "annotations", "recipe")


def plain(value: Any) -> Any:
    """`value` in Python's own numbers, lists and dicts."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    return value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), ensure_ascii=False, default=str)


def recipe_of(data: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """The settings that made `data`; empty if it records none."""
    return json.loads(data.attrs.get("recipe", "{}"))


def recipe_with(data: xr.DataArray, **settings: Any) -> str:
    """The recipe of `data`, with those of `settings` that are not None."""
    given = {key: value for key, value in settings.items() if value is not None}
    return to_json(recipe_of(data) | given)


def steps_of(data: xr.DataArray | xr.Dataset) -> list[dict[str, Any]]:
    """The preprocessing steps of its recipe, in the order that they acted."""
    recipe = recipe_of(data)
    return [*recipe.get("preprocess", []), *recipe.get("preprocess_segments", [])]


def recipe_as_toml(features: xr.Dataset) -> str:
    """As TOML, which has no None."""

    def without_none(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_none(item) for key, item in value.items() if item is not None}
        return value

    return tomli_w.dumps(without_none(recipe_of(features)))
