"""What a user wrote as a recipe: merged, and checked before any recording is opened."""

from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

from eegx.batch.recipe_file import require_shallow
from eegx.batch.steps import Settings, check_arguments, parse_step, steps_in
from eegx.engine.requests import require_few_bands, resolve_bands
from eegx.preprocess.segments import epoch
from eegx.readers.annotations.timeline import checked_options
from eegx.readers.channels import check_names
from eegx.readers.montages import montage_for_recipe, read_montage
from eegx.recording import units
from eegx.recording.channels import check_types
from eegx.recording.provenance import plain
from eegx.validation import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule, unknown_name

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


def merge_settings(stated: Mapping[str, Any], overrides: Mapping[str, Any]) -> Settings:
    """Both as one table of plain values, without those that are None or False."""
    # The limits come first, since `plain` walks through everything.
    require_few_bands(stated.get("bands"))
    require_few_bands(overrides.get("bands"))
    require_shallow([stated, overrides])

    base = plain(stated)
    given = {key: plain(value) for key, value in overrides.items() if value is not None}
    merged = _without_replaced_cut(base, given) | given
    settings = {
        key: value for key, value in merged.items() if value is not None and value is not False
    }
    for key in ("annotations", "pattern"):
        if isinstance(settings.get(key), PurePath):
            settings[key] = str(settings[key])
    if "montage" in settings:
        settings["montage"] = montage_for_recipe(settings["montage"])
    return settings


def _without_replaced_cut(base: Settings, given: Settings) -> Settings:
    """A way to cut that is given replaces the recipe's own. The overlap goes with a duration."""
    if not any(given.get(key) for key in _WAYS_TO_CUT):
        return base
    replaced = set(_WAYS_TO_CUT)
    if "duration" not in given:
        replaced.add("overlap")
    return {key: value for key, value in base.items() if key not in replaced}


def check_settings(settings: Settings) -> None:
    _check_keys(settings)
    _check_cut(settings)
    for entry in steps_in(settings):
        check_arguments(*parse_step(entry))
        _check_bands(entry.get("bands"))
    _check_reading(settings)
    _check_bands(settings.get("bands"))


def _check_keys(settings: Settings) -> None:
    for key, value in settings.items():
        if key not in _KEYS:
            raise ValueError(unknown_name("recipe key", key, _KEYS))
        _KEYS[key].check(key, value)


def _check_cut(settings: Settings) -> None:
    ways = [key for key in _WAYS_TO_CUT if key in settings]
    overlap = settings.get("overlap", 0)
    if overlap and ways and "duration" not in ways:
        ways.append("overlap")
    if len(ways) > 1:
        raise ValueError(f"{ways[0]} and {ways[1]} exclude each other. Give one or the other.")
    if overlap >= settings.get("duration", DEFAULT_DURATION):
        raise ValueError(f"overlap={overlap:g} s must be shorter than the duration.")
    if "epoch" in settings:
        check_arguments(epoch, settings["epoch"])


def _check_reading(settings: Settings) -> None:
    for key, check in _CHANNEL_CHECKS.items():
        if key in settings:
            check(settings[key])
    checked_options(settings.get("annotation_options"))
    units.to_si(settings.get("unit"))


def _check_bands(bands: Any) -> None:
    """Only their form: the Nyquist frequency is known once a recording is open."""
    resolve_bands(bands, sfreq=float("inf"))
