"""Bring what earlier releases wrote up to date, as it is opened. The files stay as they are."""

import json
from dataclasses import replace
from functools import lru_cache
from typing import Any

import eegx.features  # noqa: F401  (fills the registry)
from eegx.archive.storage import Field, Outline
from eegx.engine.registry import FEATURES, USER_FAMILY
from eegx.recording.provenance import to_json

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
    feature = FEATURES.get(name)
    if feature is None or feature.family == USER_FAMILY:
        return parameters
    return feature.recorded(parameters)
