"""Every declared feature, by name."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from eegx.engine.declaration import Feature

USER_FAMILY = "user"

FEATURES: dict[str, Feature] = {}
FUNCTIONS: dict[str, Callable[..., Any]] = {}  # the members of ``eegx.features``


def register(feature: Feature, function: Callable[..., Any]) -> None:
    """Add a feature. A user's replaces its namesake, so that a notebook cell can run again."""
    built_in = [known for known in FEATURES.values() if known.family != USER_FAMILY]
    if feature.name in {known.name for known in built_in} | {*presets(), *feature.presets}:
        raise ValueError(
            f"{feature.name!r} is the name of a built-in feature or of a preset. "
            "Rename your function."
        )
    taken = set(FEATURES)
    if feature.family == USER_FAMILY:
        taken |= {preset for known in built_in for preset in known.presets}
    if clashes := taken & set(feature.presets):
        raise ValueError(
            f"{clashes.pop()!r} is the name of a feature or of a built-in preset. "
            "Give your preset another."
        )
    FEATURES[feature.name], FUNCTIONS[feature.name] = feature, function


def presets() -> dict[str, list[Feature]]:
    members: dict[str, list[Feature]] = {}
    for feature in FEATURES.values():
        for preset in feature.presets:
            members.setdefault(preset, []).append(feature)
    return members


def list_features() -> pd.DataFrame:
    """A table of all features, built-in and your own, one a row.

    The columns are ``name``, ``family``, ``long_name``, ``units`` (``{unit}`` stands for the
    signal's), ``dims``, ``parameters`` (with their defaults) and ``presets``.

    Examples
    --------
    >>> import eegx
    >>> eegx.list_features().set_index("name").parameters["higuchi_fd"]
    {'kmax': 10}
    """
    return pd.DataFrame(
        {
            "name": feature.name,
            "family": feature.family,
            "long_name": feature.long_name,
            "units": feature.units,
            "dims": feature.dims,
            "parameters": dict(feature.defaults),
            "presets": feature.presets,
        }
        for feature in FEATURES.values()
    )
