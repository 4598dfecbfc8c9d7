"""Every declared feature, by name."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from eegx.engine.declaration import Feature
from eegx.engine.reserved import RESERVED_NAMES
from eegx.notices import warn

USER_FAMILY = "user"

FEATURES: dict[str, Feature] = {}
FUNCTIONS: dict[str, Callable[..., Any]] = {}  # the members of ``eegx.features``


def register(feature: Feature, function: Callable[..., Any]) -> None:
    """Add a feature. A user's replaces its namesake, so that a notebook cell can run again."""
    if feature.family == USER_FAMILY:
        _check_names(feature)
    elif feature.name in {*FEATURES, *presets(), *feature.presets}:
        raise ValueError(f"{feature.name!r} is declared twice.")
    FEATURES[feature.name], FUNCTIONS[feature.name] = feature, function


def presets() -> dict[str, list[Feature]]:
    """A built-in preset gives way to a user's feature or preset of its name."""
    of_users = _names_of(_by_users())
    members: dict[str, list[Feature]] = {}
    for feature in FEATURES.values():
        for preset in feature.presets:
            if feature.family == USER_FAMILY or preset not in of_users:
                members.setdefault(preset, []).append(feature)
    return members


def _check_names(feature: Feature) -> None:
    own_features = _by_users()
    own_presets = {preset for known in own_features for preset in known.presets}
    if feature.name in RESERVED_NAMES | own_presets | set(feature.presets):
        raise ValueError(
            f"{feature.name!r} is the name of a built-in feature or of a preset. "
            "Rename your function."
        )
    taken = RESERVED_NAMES | {known.name for known in own_features}
    if clashes := set(feature.presets) & taken:
        raise ValueError(
            f"{clashes.pop()!r} is the name of a feature or of a built-in preset. "
            "Give your preset another."
        )
    built_in = _names_of(FEATURES.values()) - _names_of(own_features)
    for name in sorted(_names_of([feature]) & built_in):
        warn(f"Your {name!r} takes the place of eegx's own. Rename yours to have both.")


def _by_users() -> list[Feature]:
    return [feature for feature in FEATURES.values() if feature.family == USER_FAMILY]


def _names_of(features: Iterable[Feature]) -> set[str]:
    return {name for feature in features for name in (feature.name, *feature.presets)}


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
