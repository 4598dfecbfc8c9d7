"""Read, check and write the recipe of a study."""

import inspect
import json
import re
import tomllib
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain, compress
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import xarray as xr

from eegx import preprocess
from eegx.archive.upgrading import SPELT_OUT_DEFAULTS
from eegx.batch.patterns import Fields, Pattern, Template, is_template
from eegx.engine.extraction import extract_labeled, require_no_band_features
from eegx.engine.requests import BandsLike, Request, parse_request, require_few_bands, resolve_bands
from eegx.engine.user_code import frozen
from eegx.files import PathLike, existing
from eegx.notices import warn
from eegx.preprocess.segments import epoch, segment
from eegx.readers.annotations.timeline import checked_options
from eegx.readers.channels import check_names
from eegx.readers.montages import montage_file, montage_for_recipe, read_montage
from eegx.readers.opening import open_with_source
from eegx.readers.options import READING_KEYS, Reading
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.annotations import annotations_of, bad_segments
from eegx.recording.channels import Picks, check_types
from eegx.recording.provenance import plain, to_json
from eegx.recording.time import require_clock
from eegx.validation import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule, unknown_name

MOST_BYTES = 2**18
MOST_LEVELS = 16

_TOO_DEEP = f"A recipe may nest tables and lists {MOST_LEVELS} deep. Check its brackets and dots."
_PART_OF_A_KEY = r"""\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*"""
_LONG_KEY = re.compile(f"(?:{_PART_OF_A_KEY}){{{MOST_LEVELS}}}")


def read_recipe(path: Path) -> dict[str, Any]:
    """A file that it names is looked for beside it first."""
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(
            f"{path.name} is over {MOST_BYTES // 2**10} kB, the limit for a recipe. Check the path."
        )
    content = path.read_bytes()
    # The parser's time and memory grow with the square of a key's length.
    if _LONG_KEY.search(content.decode(errors="replace")):
        raise ValueError(f"{path.name}: {_TOO_DEEP}")
    try:
        recipe = tomllib.loads(content.decode("utf-8-sig"))
    except RecursionError:
        raise ValueError(f"{path.name}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise ValueError(f"{path.name} is not valid TOML in UTF-8: {error}.") from None
    for key in ("annotations", "montage"):
        if isinstance(name := recipe.get(key), str) and (path.parent / name).is_file():
            recipe[key] = str(path.parent / name)
    return recipe


def require_shallow(values: list[Any]) -> None:
    for _ in range(MOST_LEVELS + 1):
        tables = [value.values() for value in values if isinstance(value, Mapping)]
        lists = [value for value in values if isinstance(value, list | tuple)]
        values = list(chain(*tables, *lists))
    if values:
        raise ValueError(_TOO_DEEP)


Settings = dict[str, Any]


def parse_step(entry: dict[str, Any]) -> tuple[Callable[..., xr.DataArray], dict[str, Any]]:
    """The function that an entry names, and its arguments."""
    settings = dict(entry)
    name = settings.pop("step", None)
    if name not in dir(preprocess):
        raise ValueError(unknown_name("preprocessing step", name, dir(preprocess)))
    if name == "spatial_filter":
        raise ValueError("A recipe holds no weights for spatial_filter. Call it from Python.")
    return getattr(preprocess, name), settings


def check_arguments(function: Callable[..., Any], settings: dict[str, Any]) -> None:
    """Whether `settings` fit the parameters that follow the data."""
    _, *parameters = inspect.signature(function).parameters.values()
    names = [parameter.name for parameter in parameters]
    required = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    if unknown := [key for key in settings if key not in names]:
        raise ValueError(f"{function.__name__}: {unknown_name('key', unknown[0], names)}")
    if missing := [name for name in required if name not in settings]:
        raise ValueError(
            f"{function.__name__} needs {' and '.join(missing)}. Add it to the recipe."
        )


def run_steps(data: xr.DataArray, entries: list[Settings] | None, bands: BandsLike) -> xr.DataArray:
    """A filter bank without bands of its own takes the recipe's `bands`."""
    for entry in entries or []:
        function, settings = parse_step(entry)
        if is_bank(entry):
            settings.setdefault("bands", bands)
        data = function(data, **settings)
    return data


def is_bank(entry: Settings) -> bool:
    return entry.get("step") == "filter_bank"


def steps_in(settings: Settings) -> list[Settings]:
    return [*settings.get("preprocess", []), *settings.get("preprocess_segments", [])]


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


LABEL_REVISION = 2  # of how annotation files and triggers are read


@dataclass(frozen=True)
class Recipe:
    """The fields are in the order that they act, and None where they are not given.

    It holds the features themselves, and not their names, so that it can take a user's to a worker.
    """

    pattern: str | None = None  # of the ends of the recordings' paths
    picks: Picks = None
    sfreq: float | None = None
    unit: str | None = None
    channels: list[str] | dict[str, str] | None = None
    channel_types: dict[str, str] | None = None
    montage: str | Settings | None = None  # the name of one of MNE's, a path, or positions
    annotations: str | None = None  # the path of a hypnogram or an events table, or a template
    annotation_options: Settings | None = None
    reader_options: Settings | None = None
    preprocess: list[Settings] | None = None  # each has a ``step``, and that step's arguments
    duration: float | None = None
    overlap: float | None = None
    whole: bool | None = None  # each recording is one segment
    epoch: Settings | None = None  # the arguments of `eegx.epoch`
    preprocess_segments: list[Settings] | None = None
    bands: BandsLike = None
    features: tuple[Request, ...] = ()

    @cached_property
    def normal_form(self) -> Settings:
        """Equal for recipes that mean the same. Archives hold its digest, so it must not drift."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        given = {key: value for key, value in values.items() if value is not None}
        spelt_out = {"duration": DEFAULT_DURATION, "overlap": 0} | given
        spelt_out["features"] = {request.name: request.recipe for request in self.features}
        digests = [request.feature.code_digest for request in self.features]
        if any(digests):  # only a user's features have one
            spelt_out["code"] = sorted(digest for digest in digests if digest)
        spelt_out["annotations"] = None  # the file counts by its stamp, wherever it lies
        if montage_file(self.montage):
            spelt_out["montage"] = None  # likewise
        # 4 and 4.0 are one duration, and only among bands does the order of keys matter.
        settings = json.loads(json.dumps(spelt_out, default=str), parse_int=float)
        for table in [settings, *steps_in(settings)]:
            if isinstance(table.get("bands"), dict):
                table["bands"] = list(table["bands"].items())
        return settings

    @cached_property
    def spelt_out_form(self) -> Settings:
        """The normal form as the workers of eegx 0.2.0 had it, with some defaults spelt out."""
        features = {}
        for request in self.features:
            stated = {
                key: value
                for key, value in request.parameters.items()
                if key in SPELT_OUT_DEFAULTS and value is not None
            }
            features[request.name] = self.normal_form["features"][request.name] | stated
        return self.normal_form | {"features": json.loads(to_json(features), parse_int=float)}

    @cached_property
    def revisions(self) -> dict[str, int]:
        """The revision of each feature, and of the labels, if it was corrected after eegx 0.1."""
        revisions = {request.name: request.feature.revision for request in self.features}
        if self.annotations or self.epoch:
            revisions["label"] = LABEL_REVISION
        return {name: revision for name, revision in revisions.items() if revision > 1}

    @cached_property
    def path_pattern(self) -> Pattern | None:
        return None if self.pattern is None else Pattern(self.pattern)

    @cached_property
    def template(self) -> Template | None:
        if self.annotations and is_template(self.annotations):
            return Template(self.annotations, self.path_pattern)
        return None

    def annotations_for(self, path: Path) -> PathLike | None:
        return self.template.file_for(path) if self.template else self.annotations

    def fields_of(self, path: Path) -> Fields:
        return self.path_pattern.fields_of(path) if self.path_pattern else {}

    def open(self, path: Path) -> tuple[xr.DataArray, Source]:
        reading = Reading(**{key: getattr(self, key) for key in READING_KEYS})
        return open_with_source(path, replace(reading, annotations=self.annotations_for(path)))

    def cut(self, recording: xr.DataArray) -> xr.DataArray:
        """The preprocessed segments of an opened recording."""
        data = run_steps(recording, self.preprocess, self.bands)
        if "segment" in data.dims:
            asked = [key for key in ("duration", "overlap", "epoch") if getattr(self, key)]
            if asked:
                warn(f"Its epochs are its segments, so {asked[0]} is not used.")
        elif self.epoch is not None:
            data = epoch(data, **self.epoch)
        elif self.whole:
            data = _one_segment(data)
        else:
            data = segment(data, self.duration or DEFAULT_DURATION, overlap=self.overlap or 0)
        return run_steps(data, self.preprocess_segments, self.bands)

    def extract(self, segments: xr.DataArray, path: Path) -> xr.Dataset:
        features = extract_labeled(segments, list(self.features), self.bands, sfreq=None)
        features = _with_fields(features, self.fields_of(path))
        recorded = self._as_run(json.loads(features.recipe))
        return features.assign_attrs(recipe=to_json(recorded))

    def _as_run(self, recorded: Settings) -> Settings:
        """The recipe that the data recorded, with the settings that only a batch knows."""
        if self.pattern:
            recorded = {"pattern": self.pattern} | recorded
        if self.template:  # and not the file that it led to, so that the recipe runs again
            recorded["annotations"] = self.annotations
        if self.whole:
            recorded["whole"] = True
            for key in ("duration", "overlap"):
                recorded.pop(key, None)
        return recorded


def make_recipe(base: PathLike | Mapping[str, Any] | None, overrides: Mapping[str, Any]) -> Recipe:
    """A checked recipe. Overrides that are None are not given."""
    stated = base if isinstance(base, Mapping | None) else read_recipe(existing(base))
    settings = merge_settings(stated or {}, overrides)
    check_settings(settings)
    requests = parse_request(settings.pop("features", "pyeeg"))
    if any(map(is_bank, steps_in(settings))):
        require_no_band_features(requests)
    checked = Recipe(**settings, features=tuple(frozen(requests)))
    if checked.path_pattern:
        _require_free(checked.path_pattern.names, {request.name for request in requests})
    if checked.annotations is not None and not checked.template:
        existing(checked.annotations)
    return checked


def _with_fields(features: xr.Dataset, named: Fields) -> xr.Dataset:
    _require_free(named, {*features.variables, *features.dims})
    count = features.sizes["segment"]
    coords = {name: ("segment", np.full(count, value)) for name, value in named.items()}
    return features.assign_coords(coords)


def _require_free(names: Iterable[str], taken: Container[object]) -> None:
    for name in names:
        if name in taken:
            raise ValueError(
                f"The pattern's field {{{name}}} has the name of a feature or of one of its "
                "labels. Rename the field."
            )


def _one_segment(data: xr.DataArray) -> xr.DataArray:
    """The recording's one run of samples. A run that was never recorded does not count."""
    clock = require_clock(data, "Extracting")
    skips = [annotation for annotation in annotations_of(data) if annotation.is_skip]
    middles = clock.times(np.array([(run.start + run.stop) // 2 for run in clock.runs]))
    is_skipped = bad_segments(skips, middles, middles + 0.1 / clock.sfreq)
    runs = list(compress(clock.runs, ~is_skipped))
    if len(runs) != 1:
        raise ValueError("It has gaps, so it cannot be one segment. Give a duration.")
    (run,) = runs
    samples = data.isel(time=slice(run.start, run.stop))
    return segment(samples, duration=len(run) / clock.sfreq)
