"""A recipe: all that decides an archive's content, apart from the recording."""

import inspect
import json
import tomllib
from collections.abc import Callable, Mapping
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegx import preprocess
from eegx.api import extract
from eegx.engine.bands import resolve_bands
from eegx.engine.request import parse_request
from eegx.notices import warn
from eegx.recording import units
from eegx.recording.annotations import annotations_of, bad_segments
from eegx.recording.epoching import epoch
from eegx.recording.provenance import plain, to_json
from eegx.recording.segmenting import segment
from eegx.recording.time import require_clock
from eegx.storage.files import PathLike, existing
from eegx.validation import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule, unknown_name

Recipe = dict[str, Any]

DEFAULT_DURATION = 4
_WAYS_TO_CUT = ("duration", "whole", "epoch")

_TEXT = Rule("text", lambda value: isinstance(value, str))
_TABLE = Rule("a table", lambda value: isinstance(value, dict))
_STEPS = Rule(
    "a list of tables, each with a step",
    lambda v: isinstance(v, list) and all(map(_TABLE.accepts, v)),
)
_ANYTHING = Rule("", lambda value: True)  # checked by the code that takes it
_KEYS = {
    "picks": Rule("a name or a list", lambda value: isinstance(value, str | int | list)),
    "sfreq": POSITIVE,
    "unit": _TEXT,
    "annotations": _TEXT,
    "reader_options": _TABLE,
    "preprocess": _STEPS,
    "duration": POSITIVE,
    "overlap": NOT_NEGATIVE,
    "whole": BOOLEAN,
    "epoch": _TABLE,
    "preprocess_segments": _STEPS,
    "bands": _ANYTHING,
    "features": _ANYTHING,
}


def make_recipe(base: PathLike | Mapping[str, Any] | None, overrides: Mapping[str, Any]) -> Recipe:
    """A checked recipe with its features spelt out. Overrides that are None are not given."""
    recipe = plain(base or {}) if isinstance(base, Mapping | None) else _load(existing(base))
    given = {key: plain(value) for key, value in overrides.items() if value is not None}
    if any(given.get(key) for key in _WAYS_TO_CUT):
        replaced = {*_WAYS_TO_CUT, *(() if "duration" in given else ("overlap",))}
        recipe = {key: value for key, value in recipe.items() if key not in replaced}
    recipe = {k: v for k, v in (recipe | given).items() if v is not None and v is not False}
    if isinstance(recipe.get("annotations"), Path):
        recipe["annotations"] = str(recipe["annotations"])
    _check(recipe)
    requests = parse_request(recipe.get("features", "pyeeg"))
    return recipe | {"features": {request.name: request.recipe for request in requests}}


def apply(recipe: Recipe, recording: xr.DataArray) -> xr.Dataset:
    """The lazy features of an opened recording."""
    data = _preprocess(recording, recipe.get("preprocess", []))
    if "segment" in data.dims:
        if asked := [key for key in ("duration", "overlap", "epoch") if recipe.get(key)]:
            warn(f"Its epochs are its segments, so {asked[0]} is not used.")
    elif "epoch" in recipe:
        data = epoch(data, **recipe["epoch"])
    elif "whole" in recipe:
        data = _one_segment(data)
    else:
        duration = recipe.get("duration", DEFAULT_DURATION)
        data = segment(data, duration, overlap=recipe.get("overlap", 0))
    data = _preprocess(data, recipe.get("preprocess_segments", []))
    features = extract(data, recipe["features"], bands=recipe.get("bands"))
    if "whole" not in recipe:
        return features
    recorded = json.loads(features.recipe) | {"whole": True}
    return features.assign_attrs(
        recipe=to_json({k: v for k, v in recorded.items() if k not in ("duration", "overlap")})
    )


def _one_segment(data: xr.DataArray) -> xr.DataArray:
    clock = require_clock(data, "Extracting")
    skips = [annotation for annotation in annotations_of(data) if annotation.is_skip]
    middles = clock.times(np.array([(run.start + run.stop) // 2 for run in clock.runs]))
    runs = list(compress(clock.runs, ~bad_segments(skips, middles, middles + 0.1 / clock.sfreq)))
    if len(runs) != 1:
        raise ValueError("It has gaps, so it cannot be one segment. Give a duration.")
    return segment(data.isel(time=slice(runs[0].start, runs[0].stop)), len(runs[0]) / clock.sfreq)


def _load(path: Path) -> Recipe:
    try:
        recipe = tomllib.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path.name} is not valid TOML in UTF-8: {error}.") from None
    if isinstance(name := recipe.get("annotations"), str) and (path.parent / name).exists():
        recipe["annotations"] = str(path.parent / name)
    return recipe


def _check(recipe: Recipe) -> None:
    for key, value in recipe.items():
        if key not in _KEYS:
            raise ValueError(unknown_name("recipe key", key, _KEYS))
        _KEYS[key].check(key, value)
    ways = [key for key in _WAYS_TO_CUT if key in recipe]
    if recipe.get("overlap") and ways and "duration" not in ways:
        ways.append("overlap")
    if len(ways) > 1:
        raise ValueError(f"{ways[0]} and {ways[1]} exclude each other. Give one or the other.")
    if recipe.get("overlap", 0) >= recipe.get("duration", DEFAULT_DURATION):
        raise ValueError(f"overlap={recipe['overlap']:g} s must be shorter than the duration.")
    if "epoch" in recipe:
        _check_arguments(epoch, recipe["epoch"])
    for entry in [*recipe.get("preprocess", []), *recipe.get("preprocess_segments", [])]:
        _check_arguments(*_step(entry))
    if "annotations" in recipe:
        existing(recipe["annotations"])
    units.to_si(recipe.get("unit"))
    resolve_bands(recipe.get("bands"), sfreq=float("inf"))


def _step(entry: dict[str, Any]) -> tuple[Callable[..., xr.DataArray], dict[str, Any]]:
    settings = dict(entry)
    if (name := settings.pop("step", None)) not in dir(preprocess):
        raise ValueError(unknown_name("preprocessing step", name, dir(preprocess)))
    return getattr(preprocess, name), settings


def _check_arguments(function: Callable[..., Any], settings: dict[str, Any]) -> None:
    _, *parameters = inspect.signature(function).parameters.values()
    names = [parameter.name for parameter in parameters]
    if unknown := [key for key in settings if key not in names]:
        raise ValueError(f"{function.__name__}: {unknown_name('key', unknown[0], names)}")
    if missing := [p.name for p in parameters if p.default is p.empty and p.name not in settings]:
        raise ValueError(
            f"{function.__name__} needs {' and '.join(missing)}. Add it to the recipe."
        )


def _preprocess(data: xr.DataArray, entries: list[dict[str, Any]]) -> xr.DataArray:
    for function, settings in map(_step, entries):
        data = function(data, **settings)
    return data
