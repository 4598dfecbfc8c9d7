"""Bring what earlier releases wrote up to date, as it is opened. The files stay as they are."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from eegx.archive.origin import STEP_PREFIX, Origin
from eegx.archive.storage import CONVENTIONS, Field, Outline
from eegx.engine.registry import FEATURES, USER_FAMILY
from eegx.recording.channels import ChannelLookup
from eegx.recording.marks import noting_marks
from eegx.recording.passband import (
    narrowest,
    of_old_recipe,
    passband_of,
    with_passband,
)
from eegx.recording.provenance import as_list, source_coordinate, to_json
from eegx.recording.schema import conform, with_partners

FITTED_BY_RECORDING = "fitted_by_recording"  # an attribute of a joined study
# The worker processes of eegx 0.2.0 recorded these parameters even at their defaults.
SPELT_OUT_DEFAULTS = ("average", "bandwidth", "method", "notches", "orthogonalize", "total")


def in_one_spelling(outline: Outline) -> Outline:
    """Leave out of the recipe and the features' parameters the defaults that are not recorded."""
    stored = outline.attrs.get("recipe", "{}")
    recipe = _respelt_recipe(stored)
    if recipe == stored:
        return outline
    features = {
        name: _respelt_field(field, name, recipe) for name, field in outline.features.items()
    }
    return replace(outline, attrs=outline.attrs | {"recipe": recipe}, features=features)


@lru_cache(maxsize=256)  # The archives of a study share their recipe.
def _respelt_recipe(stored: str) -> str:
    recipe = json.loads(stored)
    asked = recipe.get("features", {})
    respelt = {name: _recorded(entry.get("feature", name), entry) for name, entry in asked.items()}
    return stored if respelt == asked else to_json(recipe | {"features": respelt})


@lru_cache(maxsize=1024)  # They share their Fields too, which a join relies on for its speed.
def _respelt_field(field: Field, name: str, recipe: str) -> Field:
    entry = json.loads(recipe)["features"].get(name)
    if entry is None or "parameters" not in field.attrs:
        return field
    parameters = _recorded(entry.get("feature", name), json.loads(field.attrs["parameters"]))
    return replace(field, attrs=field.attrs | {"parameters": to_json(parameters)})


def _recorded(name: str, parameters: dict[str, Any]) -> dict[str, Any]:
    if parameters.keys().isdisjoint(SPELT_OUT_DEFAULTS):
        return parameters
    import eegx.features  # noqa: F401  (It fills the registry, and is slow to import.)

    feature = FEATURES.get(name)
    if feature is None or feature.family == USER_FAMILY:
        return parameters
    return feature.recorded(parameters)


def origin_in(outline: Outline) -> Origin | None:
    """Read the origin, with the steps at the revisions whose values the archive holds."""
    origin = Origin.from_attrs(outline.attrs)
    if origin is None:
        return None
    steps = {f"{STEP_PREFIX}{name}": number for name, number in _as_if_corrected(outline).items()}
    return replace(origin, revisions=steps | origin.revisions)


def step_revisions(outline: Outline) -> dict[str, int]:
    """Return the revision of each step that was corrected before the archive's values were made."""
    return _as_if_corrected(outline) | json.loads(outline.attrs.get("step_revisions", "{}"))


def _as_if_corrected(outline: Outline) -> dict[str, int]:
    """Find the steps whose second revision would have changed nothing in this archive."""
    recipe = outline.recipe
    revisions: dict[str, int] = {}
    for entry in [*recipe.get("preprocess", []), *recipe.get("preprocess_segments", [])]:
        name = entry.get("step")
        if name in ("interpolate", "rereference", "spatial_filter"):
            is_affected = _has_marks_to_pass_on(outline, entry)
        elif name == "resample":
            labels = np.ravel(recipe.get("epoch", {}).get("labels", []))
            is_affected = any(str(label).isdigit() for label in labels)  # as triggers are
        else:
            continue
        revisions[name] = min(revisions.get(name, 2), 1 if is_affected else 2)
    return {name: number for name, number in revisions.items() if number > 1}


def _has_marks_to_pass_on(outline: Outline, entry: dict[str, Any]) -> bool:
    """Tell whether eegx 0.2 may have left a channel unmarked that this step mixed bad data into."""
    annotations = json.loads(outline.attrs.get("annotations", "[]"))
    if any(each["label"].lower().startswith("bad") and "channels" in each for each in annotations):
        return True
    coords = {name: np.ravel(field.values) for name, field in outline.coords.items()}
    if any(reason and not reason.startswith("auto:") for reason in set(coords.get("artifact", []))):
        return True
    if "bad_channel" not in coords or outline.coords["bad_channel"].dims != ("channel",):
        return False
    to = entry.get("to", "average")
    if entry["step"] == "spatial_filter" or to == "average" or "channel" not in coords:
        return False
    lookup = ChannelLookup(coords["channel"])
    names = [name for name in as_list(to) if isinstance(name, str)]
    return any(coords["bad_channel"][lookup.find(name)].any() for name in names)


def fitted_by_recording(attrs: Mapping[str, Any], name: str) -> dict[str, list[Any]]:
    """Return what the fitted steps found in each recording. One that is alone is called `name`."""
    if FITTED_BY_RECORDING in attrs:
        return json.loads(attrs[FITTED_BY_RECORDING])
    if "fitted" in attrs:
        return {name: json.loads(attrs["fitted"])}
    # eegx 0.2 kept only the hum.
    origin = Origin.from_attrs(attrs)
    hum = json.loads(attrs.get("eegx_hum", "{}")) if origin is None else {name: origin.hum}
    known = {each: found for each, found in hum.items() if found is not None}
    return {each: [{"step": "check_hum", "result": found}] for each, found in known.items()}


def with_schema(features: xr.Dataset) -> xr.Dataset:
    """Add the coordinates that eegx 0.2 and earlier did not write."""
    if features.attrs.get("Conventions") == CONVENTIONS:
        del features.attrs["Conventions"]  # It describes the file, and not the features.
        return with_partners(features)
    if "psd" in features.data_vars:
        # In an archive of eegx 0.1, only the recipe states the filters that shaped ``psd``.
        psd = features.variables["psd"]
        passband = narrowest([passband_of(features.psd), of_old_recipe(features)])
        psd.attrs |= {k: v for k, v in passband.as_spectrum_attrs().items() if k not in psd.attrs}
        features = with_passband(features, passband)
    if "marked" in features.coords:
        return features
    features = conform(features)
    if "n_segments" in features.coords or "contrast" in features.attrs:
        return features
    return noting_marks(features.assign_coords(source_coordinate(features)))
