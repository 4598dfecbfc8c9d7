"""Turn what a user asks for into features, their options and their bands."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from eegx.engine.declaration import Coordinate, Feature, rules_of
from eegx.engine.registry import FEATURES, RESERVED_NAMES, USER_FAMILY, presets
from eegx.notices import warn
from eegx.recording.passband import PassBand
from eegx.recording.provenance import plain
from eegx.validation import is_number, unknown_name

Bands = dict[str, tuple[float, float]]
BandsLike = Sequence[float] | Mapping[str, tuple[float, float]] | None

MAX_BANDS = 10_000
MAX_NAMED = 8
DEFAULT_BANDS: Bands = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 7.0),
    "alpha": (7.0, 12.0),
    "beta": (12.0, 30.0),
    "gamma": (30.0, 100.0),
}


def resolve_bands(bands: BandsLike, sfreq: float) -> Bands:
    """Name the bands. A default one above Nyquist is left out; a user's is an error."""
    nyquist = sfreq / 2
    if bands is None:
        below = {name: (low, high) for name, (low, high) in DEFAULT_BANDS.items() if low < nyquist}
        if not below:
            raise ValueError(
                f"at {sfreq:g} Hz every default band is above the Nyquist frequency. "
                "Check that time is in seconds, or pass bands=."
            )
        return below
    require_few_bands(bands)
    named = _parse(plain(bands))
    for name, (low, high) in named.items():
        if low >= nyquist:
            raise ValueError(
                f"band {name!r} ({low:g} to {high:g} Hz) is above the Nyquist frequency. "
                f"Use bands that start below {nyquist:g} Hz."
            )
    return named


def require_few_bands(bands: object) -> None:
    """Refuse too many bands by their number alone, since a look at each of a million is slow."""
    if not isinstance(bands, Sized):
        return
    n_bands = len(bands) if isinstance(bands, Mapping) else len(bands) - 1
    if n_bands > MAX_BANDS:
        raise ValueError(
            f"{n_bands} bands are past the limit of {MAX_BANDS}. For a whole spectrum, use psd."
        )


def warn_of_stop_bands(bands: Bands, passband: PassBand) -> None:
    if stopped := [name for name, edges in bands.items() if passband.excludes(*edges)]:
        warn(
            f"A filter has removed all of {listed(stopped)}, so features there describe what it "
            "let leak. Use bands within the pass band, or filter less narrowly."
        )


def union(bands: Bands) -> list[tuple[float, float]]:
    """Return the edges of the stretches that the bands cover, so each frequency counts once."""
    stretches: list[tuple[float, float]] = []
    for low, high in sorted(bands.values()):
        if stretches and low <= stretches[-1][1]:
            low, earlier_high = stretches.pop()
            high = max(high, earlier_high)
        stretches.append((low, high))
    return stretches


def listed(names: Sequence[str]) -> str:
    """List the names of bands for a warning."""
    shown = ", ".join(map(repr, names[:MAX_NAMED]))
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return f"band {shown}" if len(names) == 1 else f"bands {shown}{more}"


def band_coordinates(bands: Bands, sfreq: float) -> dict[str, Coordinate]:
    low, high = np.array(list(bands.values())).T
    return {
        "band": Coordinate("band", np.array(list(bands)), {}),
        "band_low": Coordinate("band", low, {"units": "Hz"}),
        "band_high": Coordinate("band", np.minimum(high, sfreq / 2), {"units": "Hz"}),
    }


def _parse(bands: Any) -> Bands:
    named = bands
    if isinstance(bands, list) and all(map(is_number, bands)):
        named = {f"{low:g}-{high:g}": [low, high] for low, high in pairwise(bands)}
    if not (isinstance(named, dict) and named and all(map(is_band, named.values()))):
        raise ValueError(
            f"bands={bands!r} is not valid; it must be rising edges in Hz, such as [1, 4, 8], "
            "or a mapping such as {'alpha': (8, 13)}."
        )
    return {str(name): (float(low), float(high)) for name, (low, high) in named.items()}


def is_band(edges: Any) -> bool:
    is_pair = isinstance(edges, list) and len(edges) == 2 and all(map(is_number, edges))
    if not is_pair:
        return False
    low, high = edges
    return 0 <= low < high


ParametersByName = Mapping[str, Mapping[str, Any] | None]
FeaturesLike = str | ParametersByName | Iterable[str | ParametersByName]


@dataclass(frozen=True)
class Request:
    """A request for one output variable."""

    name: str
    feature: Feature
    parameters: dict[str, Any]  # defaults filled in
    given: tuple[str, ...] = ()  # those that the user set

    @property
    def recipe(self) -> dict[str, Any]:
        """The entry that asks for this variable again."""
        entry: dict[str, Any] = {}
        if self.name != self.feature.name:
            entry["feature"] = self.feature.name
        unset = {key for key, default in self.feature.defaults.items() if default is None}
        for key, value in self.feature.recorded(self.parameters).items():
            if value is not None or key not in unset:  # TOML has no None, so omit it if possible
                entry[key] = value
        return entry


def parse_request(features: FeaturesLike) -> list[Request]:
    """Expand presets. What is said of a feature by name overrides what its preset is given."""
    entries = list(_entries(features))
    known_presets = presets()
    # A name that the request gives to another feature stays so, even if a preset has gained it.
    aliases = {name for name, given in entries if given.get("feature", name) != name}
    displaced = aliases - RESERVED_NAMES

    wanted = _Wanted()
    for name, given in entries:
        if name in known_presets and "feature" not in given:
            wanted.add_preset(name, known_presets[name], given, displaced)
        else:
            feature = _feature_named(name, given, known_presets)
            parameters = {key: value for key, value in given.items() if key != "feature"}
            wanted.add_feature(name, feature, parameters)
    return wanted.requests()


class _Wanted:
    """The variables asked for so far. One may be asked for again, but not in another way."""

    def __init__(self) -> None:
        self._features: dict[str, Feature] = {}
        # Each variable's parameters. The two are kept apart, since those by name win.
        self._by_preset: dict[str, dict[str, Any]] = {}
        self._by_name: dict[str, dict[str, Any]] = {}

    def add_feature(self, name: str, feature: Feature, given: dict[str, Any]) -> None:
        self._add(name, feature, given, so_far=self._by_name.setdefault(name, {}))

    def add_preset(
        self, preset: str, members: list[Feature], given: dict[str, Any], displaced: set[str]
    ) -> None:
        """Add each member with the parameters that it takes, but no built-in `displaced` one."""
        _refuse_unknown(preset, given, [key for member in members for key in member.parameters])
        for member in members:
            if member.name in displaced and member.family != USER_FAMILY:
                continue
            taken = {key: value for key, value in given.items() if key in member.parameters}
            so_far = self._by_preset.setdefault(member.name, {})
            self._add(member.name, member, taken, so_far)

    def requests(self) -> list[Request]:
        if not self._features:
            raise ValueError("No feature was asked for. See eegx.list_features() for the names.")
        requests = []
        for name, feature in self._features.items():
            given = self._by_preset.get(name, {}) | self._by_name.get(name, {})
            requests.append(make_request(name, feature, given))
        return requests

    def _add(
        self, name: str, feature: Feature, given: dict[str, Any], so_far: dict[str, Any]
    ) -> None:
        is_other_feature = self._features.get(name, feature) is not feature
        for key, value in given.items():
            so_far.setdefault(key, value)
        has_other_value = any(plain(so_far[key]) != plain(given[key]) for key in given)
        if is_other_feature or has_other_value:
            raise ValueError(
                f"{name!r} is asked for twice, in different ways. Give one its own name, as in "
                f"{{'{name}_2': {{'feature': '{feature.name}', ...}}}}."
            )
        self._features[name] = feature


def _feature_named(name: str, given: dict[str, Any], known_presets: Iterable[str]) -> Feature:
    """Look up the feature under the key ``"feature"``, or else the one called `name`."""
    choices = [*FEATURES] if "feature" in given else [*known_presets, *FEATURES]
    target = given.get("feature", name)
    if target not in choices:
        raise ValueError(unknown_name("feature", target, choices))
    if not re.fullmatch(r"\w[\w.+-]*", name):
        raise ValueError(f"{name!r} cannot name a variable. Use letters, digits and _.")
    return FEATURES[target]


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
