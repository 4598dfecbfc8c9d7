"""A recipe's preprocessing: tables that each name a function of `eegx.preprocess`."""

import inspect
from collections.abc import Callable
from typing import Any

import xarray as xr

from eegx import preprocess
from eegx.engine.requests import BandsLike
from eegx.validation import unknown_name

Settings = dict[str, Any]


def parse_step(entry: dict[str, Any]) -> tuple[Callable[..., xr.DataArray], dict[str, Any]]:
    """The function that an entry names, and its arguments."""
    settings = dict(entry)
    name = settings.pop("step", None)
    if name not in dir(preprocess):
        raise ValueError(unknown_name("preprocessing step", name, dir(preprocess)))
    if name == "spatial_filter":
        raise ValueError("A recipe holds no weights for spatial_filter. Call it from Python.")
    return getattr(preprocess, name), settings


def check_arguments(function: Callable[..., Any], settings: dict[str, Any]) -> None:
    """Whether `settings` fit the parameters that follow the data."""
    _, *parameters = inspect.signature(function).parameters.values()
    names = [parameter.name for parameter in parameters]
    required = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    if unknown := [key for key in settings if key not in names]:
        raise ValueError(f"{function.__name__}: {unknown_name('key', unknown[0], names)}")
    if missing := [name for name in required if name not in settings]:
        raise ValueError(
            f"{function.__name__} needs {' and '.join(missing)}. Add it to the recipe."
        )


def run_steps(data: xr.DataArray, entries: list[Settings] | None, bands: BandsLike) -> xr.DataArray:
    """A filter bank without bands of its own takes the recipe's `bands`."""
    for entry in entries or []:
        function, settings = parse_step(entry)
        if is_bank(entry):
            settings.setdefault("bands", bands)
        data = function(data, **settings)
    return data


def is_bank(entry: Settings) -> bool:
    return entry.get("step") == "filter_bank"


def steps_in(settings: Settings) -> list[Settings]:
    return [*settings.get("preprocess", []), *settings.get("preprocess_segments", [])]
