"""Record where data is from, and what has been done to it.

The history is in attributes, as JSON text, so that any array that carries it can be written to
netCDF. Nothing computes from it. The recording and the subject of a segment are coordinates.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.types import Flags

HISTORY = (
    "recipe",
    "fitted",  # a list of what each fitted step found
    "step_revisions",  # of the steps that have ever been corrected
    "code_digests",  # of a user's steps and features
)
UNNAMED = "recording"
_BY_FILE = "the name of its file"
MIN_SEGMENTS_OF_A_RECORDING = 5  # in a row; shuffled ones seldom rise for so long
CARRIED = (
    "source",
    "annotations",
    "compensation_grade",
    *HISTORY,
)  # from a recording to its features


def plain(value: Any) -> Any:
    """Convert `value` to Python's own numbers, lists and dicts."""
    if isinstance(value, xr.DataArray):
        return value.values.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    return value


def as_list(value: Any) -> list[Any]:
    """Convert one value, or several, to a list of plain ones."""
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    return plain(value if is_several else [value])


def to_json(value: Any) -> str:
    return json.dumps(plain(value), ensure_ascii=False, default=str)


def recipe_of(data: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """Return the settings that made `data`, which are empty if it records none."""
    return json.loads(data.attrs.get("recipe", "{}"))


def recipe_with(data: xr.DataArray, **settings: Any) -> str:
    """Extend the recipe of `data` by those of `settings` that are not None."""
    given = {key: value for key, value in settings.items() if value is not None}
    return to_json(recipe_of(data) | given)


def steps_of(data: xr.DataArray | xr.Dataset) -> list[dict[str, Any]]:
    """List the preprocessing steps of the recipe, in the order that they acted."""
    recipe = recipe_of(data)
    return [*recipe.get("preprocess", []), *recipe.get("preprocess_segments", [])]


def extended(data: xr.DataArray, key: str, entries: Mapping[str, Any]) -> dict[str, str]:
    """Return the attribute `key`, a table in JSON, with more entries; or none if it is empty."""
    table = json.loads(data.attrs.get(key, "{}")) | dict(entries)
    return {key: to_json(table)} if table else {}


def result_of(step: str, fitted: list[dict[str, Any]]) -> Any:
    """Return what a fitted step found when it last ran, or None if it never did."""
    results = [each["result"] for each in fitted if each["step"] == step]
    return results[-1] if results else None


def recipe_as_toml(features: xr.Dataset) -> str:
    """Write the recipe as TOML, which has no None."""

    def without_none(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_none(item) for key, item in value.items() if item is not None}
        return value

    return tomli_w.dumps(without_none(recipe_of(features)))


def source_coordinate(data: xr.Dataset | xr.DataArray) -> dict[str, xr.Variable]:
    """Name the recording by its file, unless `data` says already which one it is from."""
    if "recording" in data.coords or "recording" in data.dims:
        return {}
    return {
        "recording": xr.Variable((), str(data.attrs.get("source", UNNAMED)), {"comment": _BY_FILE})
    }


def is_named_by_file(recording: Any, source: str | None) -> bool:
    """Tell whether the coordinate ``recording`` is from `source_coordinate`, and no user's."""
    has_the_name = np.ravel(recording.values).tolist() in ([source], [UNNAMED])
    return not recording.dims and (has_the_name or recording.attrs.get("comment") == _BY_FILE)


def recordings_of(features: xr.Dataset | xr.DataArray) -> NDArray[Any]:
    """Name the recording of each segment.

    Concatenated recordings may share a name, or have none. They are told apart by their subjects,
    or by onsets that start over, and get names such as ``rest.edf (2)``.
    """
    names = _by_segment(features, "recording", features.attrs.get("source", UNNAMED))
    subjects = _by_segment(features, "subject", "")
    onsets = _by_segment(features, "onset", np.nan)
    is_start = np.ones(len(names), bool)
    is_start[1:] = _changes(names) | _changes(subjects) | (onsets[1:] <= onsets[:-1])
    runs = pd.DataFrame({"name": names[is_start], "subject": subjects[is_start]})
    if runs.name.is_unique:
        return names

    runs = runs.astype({"name": str}).fillna({"subject": ""})
    onsets_of_run = np.split(onsets, np.flatnonzero(is_start)[1:])
    has_namesake = runs.groupby("name").subject.transform("nunique") > 1
    distinct = runs.name.mask(has_namesake, runs.name + " (" + runs.subject.map(str) + ")").tolist()
    for rows in map(list, runs.groupby(["name", "subject"]).indices.values()):
        if _are_recordings([onsets_of_run[row] for row in rows], distinct[rows[0]]):
            for number, row in enumerate(rows[1:], start=2):
                distinct[row] += f" ({number})"
    if distinct == runs.name.tolist():
        return names
    return np.array(distinct)[np.cumsum(is_start) - 1]


def _are_recordings(runs: list[NDArray[Any]], name: str) -> bool:
    """Tell whether runs of rising onsets are recordings, and not segments that were drawn anew."""
    onsets = pd.Series(np.concatenate(runs)).dropna()
    if onsets.is_unique:
        return False
    are_alike = all(np.array_equal(run, runs[0]) for run in runs)
    if are_alike or min(map(len, runs)) >= MIN_SEGMENTS_OF_A_RECORDING:
        return True
    warn(
        f"Segments of {name} repeat their onsets, and count as one recording. If they are from "
        "several, name each before you concatenate them, as in assign_coords(recording='a')."
    )
    return False


def subjects_of(labels: Mapping[Any, Any] | pd.DataFrame) -> NDArray[np.str_]:
    """Name the subject of each value. A recording of no known subject stands for one.

    `labels` are coordinates or columns. ``subject`` and ``recording`` must broadcast as arrays.
    """
    recordings = np.asarray(labels.get("recording", "")).astype(str)
    subjects = np.asarray(labels.get("subject", "")).astype(str)
    is_known = names_subject(labels)
    # A recording could be named like another's subject.
    is_taken = np.isin(recordings, pd.unique(subjects[is_known]))
    stand_ins = np.where(is_taken, np.strings.add(recordings, " (recording)"), recordings)
    return np.where(is_known, subjects, stand_ins)


def names_subject(labels: Mapping[Any, Any] | pd.DataFrame) -> Flags:
    """Tell where the subject is known."""
    subjects = np.asarray(labels.get("subject", ""), object)
    return np.asarray(np.where(pd.isna(subjects), "", subjects) != "")


def _by_segment(features: xr.Dataset | xr.DataArray, name: str, default: Any) -> NDArray[Any]:
    is_usable = name in features.coords and features[name].dims in ((), ("segment",))
    values = features[name].values if is_usable else default
    return np.broadcast_to(values, features.sizes.get("segment", 1))


def _changes(values: NDArray[Any]) -> Flags:
    """Tell where a value differs from the one before it. NaN equals NaN."""
    if values.dtype.kind != "U":
        values = pd.factorize(values)[0]
    return np.asarray(values[1:] != values[:-1])
