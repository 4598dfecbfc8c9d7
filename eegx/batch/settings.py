"""The keys of a recipe, and all that can be checked before a recording is opened."""

from collections.abc import Callable
from typing import Any

from eegx.batch.steps import Settings, check_arguments, parse_step, steps_in
from eegx.engine.bands import resolve_bands
from eegx.readers.annotations.options import checked_options
from eegx.readers.channels.options import check_names
from eegx.readers.channels.positions import read_montage
from eegx.recording import units
from eegx.recording.channel_types import check_types
from eegx.recording.epoching import epoch
from eegx.validation import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule, unknown_name

DEFAULT_DURATION = 4
WAYS_TO_CUT = ("duration", "whole", "epoch")

_TEXT = Rule("text", lambda value: isinstance(value, str))
_TABLE = Rule("a table", lambda value: isinstance(value, dict))
_STEPS = Rule(
    "a list of tables, each with a step",
    lambda v: isinstance(v, list) and all(map(_TABLE.accepts, v)),
)
_ANYTHING = Rule("", lambda value: True)  # checked by the code that takes it
_KEYS = {
    "pattern": _TEXT,
    "picks": Rule("a name or a list", lambda value: isinstance(value, str | int | list)),
    "sfreq": POSITIVE,
    "unit": _TEXT,
    "channels": Rule("a list or a table", lambda value: isinstance(value, list | dict)),
    "channel_types": _TABLE,
    "montage": Rule("a name, a path or a table", lambda value: isinstance(value, str | dict)),
    "annotations": _TEXT,
    "annotation_options": _TABLE,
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
_CHANNEL_CHECKS: dict[str, Callable[[Any], object]] = {
    "channels": check_names,
    "channel_types": check_types,
    "montage": read_montage,
}


def check_settings(recipe: Settings) -> None:
    for key, value in recipe.items():
        if key not in _KEYS:
            raise ValueError(unknown_name("recipe key", key, _KEYS))
        _KEYS[key].check(key, value)
    ways = [key for key in WAYS_TO_CUT if key in recipe]
    if recipe.get("overlap") and ways and "duration" not in ways:
        ways.append("overlap")
    if len(ways) > 1:
        raise ValueError(f"{ways[0]} and {ways[1]} exclude each other. Give one or the other.")
    if recipe.get("overlap", 0) >= recipe.get("duration", DEFAULT_DURATION):
        raise ValueError(f"overlap={recipe['overlap']:g} s must be shorter than the duration.")
    if "epoch" in recipe:
        check_arguments(epoch, recipe["epoch"])
    for entry in steps_in(recipe):
        check_arguments(*parse_step(entry))
        resolve_bands(entry.get("bands"), sfreq=float("inf"))
    for key, check in _CHANNEL_CHECKS.items():
        if key in recipe:
            check(recipe[key])
    checked_options(recipe.get("annotation_options"))
    units.to_si(recipe.get("unit"))
    resolve_bands(recipe.get("bands"), sfreq=float("inf"))
