"""Turn what a user asks for into features with checked parameters."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from eegx.engine.declaration import Feature, rules_of
from eegx.engine.registry import FEATURES, USER_FAMILY, presets
from eegx.engine.reserved import RESERVED_NAMES
from eegx.recording.provenance import plain
from eegx.validation import unknown_name

ParametersByName = Mapping[str, Mapping[str, Any] | None]
FeaturesLike = str | ParametersByName | Iterable[str | ParametersByName]


@dataclass(frozen=True)
class Request:
    """One output variable."""

    name: str
    feature: Feature
    parameters: dict[str, Any]  # defaults filled in
    given: tuple[str, ...] = ()  # those that the user set

    @property
    def recipe(self) -> dict[str, Any]:
        """The entry that asks for this variable again."""
        alias = {} if self.name == self.feature.name else {"feature": self.feature.name}
        defaults = self.feature.defaults
        return alias | {
            key: value
            for key, value in self.feature.recorded(self.parameters).items()
            if value is not None or defaults.get(key, ...) is not None
        }


def parse_request(features: FeaturesLike) -> list[Request]:
    """Expand presets. What is said of a feature by name overrides what its preset is given."""
    known_presets = presets()
    wanted: dict[str, Feature] = {}
    by_preset: dict[str, dict[str, Any]] = {}
    by_name: dict[str, dict[str, Any]] = {}

    def add(name: str, feature: Feature, given: dict[str, Any], to: dict[str, Any]) -> None:
        so_far = to.setdefault(name, given)
        conflict = any(plain(so_far.setdefault(k, v)) != plain(v) for k, v in given.items())
        if wanted.setdefault(name, feature) is not feature or conflict:
            raise ValueError(
                f"{name!r} is asked for twice, in different ways. Give one its own name, as in "
                f"{{'{name}_2': {{'feature': '{feature.name}', ...}}}}."
            )

    entries = list(_entries(features))
    # A name that the request gives to another feature stays so, even if a preset has gained it.
    aliases = {name for name, given in entries if given.get("feature", name) != name}
    displaced = aliases - RESERVED_NAMES
    for name, given in entries:
        if name in known_presets and "feature" not in given:
            members = known_presets[name]
            _refuse_unknown(name, given, [key for member in members for key in member.parameters])
            for member in members:
                if member.name in displaced and member.family != USER_FAMILY:
                    continue
                taken = {key: value for key, value in given.items() if key in member.parameters}
                add(member.name, member, taken, by_preset)
            continue
        choices = [*FEATURES] if "feature" in given else [*known_presets, *FEATURES]
        target = given.pop("feature", name)
        if target not in choices:
            raise ValueError(unknown_name("feature", target, choices))
        if not re.fullmatch(r"\w[\w.+-]*", name):
            raise ValueError(f"{name!r} cannot name a variable. Use letters, digits and _.")
        add(name, FEATURES[target], given, by_name)

    if not wanted:
        raise ValueError("No feature was asked for. See eegx.list_features() for the names.")
    return [
        make_request(name, feature, by_preset.get(name, {}) | by_name.get(name, {}))
        for name, feature in wanted.items()
    ]


def make_request(name: str, feature: Feature, given: Mapping[str, Any]) -> Request:
    _refuse_unknown(feature.name, given, list(feature.parameters))
    values = plain(feature.defaults | dict(given))
    for key, parameter in feature.parameters.items():
        if key not in values:
            raise ValueError(
                f"{feature.name}: the parameter {key} has no default. Give it a value."
            )
        for rule in rules_of(parameter):
            rule.check(f"{feature.name}: {key}", values[key])
        try:
            json.dumps(values[key])
        except TypeError:
            raise ValueError(
                f"{feature.name}: {key}={values[key]!r} cannot be recorded in an archive. "
                "Use numbers, text, booleans, or lists and dicts of them."
            ) from None
    return Request(name, feature, {key: values[key] for key in feature.parameters}, tuple(given))


def _entries(features: object) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(features, str):
        yield features, {}
    elif isinstance(features, Mapping):
        for name, given in features.items():
            if not isinstance(name, str) or not isinstance(given, Mapping | None):
                raise TypeError(
                    f"Expected a name and its parameters, such as {{'higuchi_fd': {{'kmax': 5}}}}, "
                    f"not {{{name!r}: {given!r}}}."
                )
            yield name, dict(given or {})
    elif isinstance(features, Iterable) and not isinstance(features, bytes):
        for item in features:
            yield from _entries(item)
    else:
        raise TypeError(f"Ask for a feature by its name, such as 'dfa', not by {features!r}.")


def _refuse_unknown(owner: str, given: Iterable[str], known: list[str]) -> None:
    for key in given:
        if key in ("bands", "sfreq"):
            raise ValueError(f"{owner}: {key} holds for all features. Pass it as extract({key}=).")
        if key not in known:
            raise ValueError(f"{owner}: {unknown_name('parameter', key, known)}")
