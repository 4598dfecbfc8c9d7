"""Read and check the recipe of a study, and run it on a recording."""

import json
import re
import tomllib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegx.archive.origin import STEP_PREFIX
from eegx.archive.upgrading import SPELT_OUT_DEFAULTS
from eegx.batch.patterns import Fields, Pattern, Template, is_template
from eegx.engine.extraction import extract_labeled, require_no_band_features
from eegx.engine.requests import Request, parse_request, require_few_bands, resolve_bands
from eegx.engine.user_code import frozen
from eegx.files import PathLike, existing
from eegx.notices import warn
from eegx.preprocess.segments import epoch, segment
from eegx.preprocess.steps import FUNCTIONS, NOT_RECORDED, STEPS, Step
from eegx.readers.annotations.timeline import checked_options
from eegx.readers.channels import check_names
from eegx.readers.montages import montage_file, montage_for_recipe, read_montage
from eegx.readers.opening import open_with_source
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.annotations import annotations_of, bad_segments
from eegx.recording.channels import check_types
from eegx.recording.provenance import plain, to_json
from eegx.recording.time import require_clock
from eegx.settings import SETTINGS, Settings, Table
from eegx.validation import unknown_name

_LISTS_OF_STEPS = ("preprocess", "preprocess_segments")
MAX_BYTES = 2**18
MAX_LEVELS = 16

_TOO_DEEP = f"A recipe may nest tables and lists {MAX_LEVELS} deep. Check its brackets and dots."
_PART_OF_A_KEY = r"""\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*"""
_LONG_KEY = re.compile(f"(?:{_PART_OF_A_KEY}){{{MAX_LEVELS}}}")


def _read_recipe(path: Path) -> dict[str, Any]:
    """Read a TOML file. A file that it names is looked for beside it first."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(
            f"{path.name} is over {MAX_BYTES // 2**10} kB, the limit for a recipe. Check the path."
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
    for table, key in _paths_in(recipe):
        if (path.parent / table[key]).is_file():
            table[key] = str(path.parent / table[key])
    return recipe


def _paths_in(settings: Table) -> Iterator[tuple[Table, str]]:
    """Yield each table and key whose text may be a path. The settings need not be valid yet."""
    places = [(settings, key) for key, setting in SETTINGS.items() if setting.is_path]
    for key in _LISTS_OF_STEPS:
        if SETTINGS[key].rule.accepts(settings.get(key)):
            known = [entry for entry in settings[key] if str(entry.get("step")) in STEPS]
            places += [(entry, name) for entry in known for name in STEPS[entry["step"]].files]
    return ((table, key) for table, key in places if isinstance(table.get(key), str))


def _require_shallow(values: list[Any]) -> None:
    for _ in range(MAX_LEVELS + 1):
        tables = [value.values() for value in values if isinstance(value, Mapping)]
        lists = [value for value in values if isinstance(value, list | tuple)]
        values = list(chain(*tables, *lists))
    if values:
        raise ValueError(_TOO_DEEP)


def _check_step(entry: Table) -> None:
    settings = dict(entry)
    name = str(settings.pop("step", None))
    if name not in FUNCTIONS:
        raise ValueError(
            f"{unknown_name('preprocessing step', name, FUNCTIONS)} "
            "A step of your own must be imported first, as by --code."
        )
    if name == "spatial_filter":
        raise ValueError("A recipe holds no weights for spatial_filter. Call it from Python.")
    for key in STEPS[name].files:
        if not isinstance(settings.get(key, ""), str) or settings.get(key) == NOT_RECORDED:
            raise ValueError(f"In a recipe, {key} of {name} must be a path. Save it to a file.")
    _check_arguments(STEPS[name], settings)


def _check_arguments(step: Step, settings: dict[str, Any]) -> None:
    """Check that `settings` fit the parameters that follow the data."""
    _, *parameters = step.signature.parameters.values()
    names = [parameter.name for parameter in parameters]
    required = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    if unknown := [key for key in settings if key not in names]:
        raise ValueError(f"{step.name}: {unknown_name('key', unknown[0], names)}")
    if missing := [name for name in required if name not in settings]:
        raise ValueError(f"{step.name} needs {' and '.join(missing)}. Add it to the recipe.")


def _is_bank(entry: Table) -> bool:
    return entry.get("step") == "filter_bank"


def _steps_in(settings: Table) -> list[Table]:
    return [entry for key in _LISTS_OF_STEPS for entry in settings.get(key) or []]


DEFAULT_DURATION = 4
_WAYS_TO_CUT = ("duration", "whole", "epoch")

_CHANNEL_CHECKS: dict[str, Callable[[Any], object]] = {
    "channels": check_names,
    "channel_types": check_types,
    "montage": read_montage,
}


def _merge_settings(stated: Mapping[str, Any], overrides: Mapping[str, Any]) -> Table:
    """Merge both into one table of plain values, without those that are None or False."""
    # The limits come first, since `plain` walks through everything.
    require_few_bands(stated.get("bands"))
    require_few_bands(overrides.get("bands"))
    _require_shallow([stated, overrides])

    base = plain(stated)
    given = {key: plain(value) for key, value in overrides.items() if value is not None}
    merged = _without_replaced_cut(base, given) | given
    settings = {
        key: value for key, value in merged.items() if value is not None and value is not False
    }
    if "montage" in settings:
        settings["montage"] = montage_for_recipe(settings["montage"])
    return settings


def _without_replaced_cut(base: Table, given: Table) -> Table:
    """Drop the recipe's way to cut if another is given. The overlap goes with a duration."""
    if not any(given.get(key) for key in _WAYS_TO_CUT):
        return base
    replaced = set(_WAYS_TO_CUT)
    if "duration" not in given:
        replaced.add("overlap")
    return {key: value for key, value in base.items() if key not in replaced}


def _check_settings(settings: Table) -> None:
    _check_keys(settings)
    _check_cut(settings)
    for entry in _steps_in(settings):
        _check_step(entry)
        if _is_bank(entry):
            _check_bands(entry.get("bands"))
    _check_reading(settings)
    _check_bands(settings.get("bands"))


def _check_keys(settings: Table) -> None:
    for key, value in settings.items():
        if key not in SETTINGS:
            raise ValueError(unknown_name("recipe key", key, SETTINGS))
        SETTINGS[key].rule.check(key, value)


def _check_cut(settings: Table) -> None:
    ways = [key for key in _WAYS_TO_CUT if key in settings]
    overlap = settings.get("overlap", 0)
    if overlap and ways and "duration" not in ways:
        ways.append("overlap")
    if len(ways) > 1:
        raise ValueError(f"{ways[0]} and {ways[1]} exclude each other. Give one or the other.")
    if overlap >= settings.get("duration", DEFAULT_DURATION):
        raise ValueError(f"overlap={overlap:g} s must be shorter than the duration.")
    if "epoch" in settings:
        _check_arguments(STEPS["epoch"], settings["epoch"])


def _check_reading(settings: Table) -> None:
    for key, check in _CHANNEL_CHECKS.items():
        if key in settings:
            check(settings[key])
    checked_options(settings.get("annotation_options"))
    units.to_si(settings.get("unit"))


def _check_bands(bands: Any) -> None:
    """Check only their form: the Nyquist frequency is known once a recording is open."""
    resolve_bands(bands, sfreq=float("inf"))


LABEL_REVISION = 2  # of how annotation files and triggers are read


@dataclass(frozen=True, kw_only=True)
class Recipe(Settings):
    """A recipe holds checked settings, and can be run on a recording.

    It holds a user's features and steps themselves, so that it can take them to a worker.
    """

    requests: tuple[Request, ...] = ()
    own_steps: Mapping[str, Step] = field(default_factory=dict)

    @cached_property
    def given(self) -> Table:
        values = {key: getattr(self, key) for key in SETTINGS}
        return {key: value for key, value in values.items() if value is not None}

    def step(self, entry: Table) -> Step:
        return self.own_steps.get(entry["step"]) or STEPS[entry["step"]]

    @cached_property
    def files_of_steps(self) -> list[Path]:
        entries = _steps_in(self.given)
        paths = [entry.get(key) for entry in entries for key in self.step(entry).files]
        return [Path(path).expanduser() for path in paths if isinstance(path, str)]

    @cached_property
    def normal_form(self) -> Table:
        """A form that is equal for recipes that mean the same. Archives hold its digest."""
        spelt_out = {"duration": DEFAULT_DURATION, "overlap": 0} | self.given
        spelt_out["features"] = {request.name: request.recipe for request in self.requests}
        digests = [request.feature.code_digest for request in self.requests]
        digests += [step.code_digest for step in self.own_steps.values()]
        if any(digests):  # Only a user's code has one.
            spelt_out["code"] = sorted(digest for digest in digests if digest)
        spelt_out["annotations"] = None  # the file counts by its stamp, wherever it lies
        if montage_file(self.montage):
            spelt_out["montage"] = None  # likewise
        # 4 and 4.0 are one duration, and only among bands does the order of keys matter.
        settings = json.loads(json.dumps(spelt_out, default=str), parse_int=float)
        for table in [settings, *_steps_in(settings)]:
            if isinstance(table.get("bands"), dict):
                table["bands"] = list(table["bands"].items())
        return settings

    @cached_property
    def spelt_out_form(self) -> Table:
        """The normal form as the workers of eegx 0.2.0 had it, with some defaults spelt out."""
        features = {}
        for request in self.requests:
            stated = {
                key: value
                for key, value in request.parameters.items()
                if key in SPELT_OUT_DEFAULTS and value is not None
            }
            features[request.name] = self.normal_form["features"][request.name] | stated
        return self.normal_form | {"features": json.loads(to_json(features), parse_int=float)}

    @cached_property
    def revisions(self) -> dict[str, int]:
        """The revision of each feature and step, and of the labels, if it was ever corrected."""
        revisions = {request.name: request.feature.revision for request in self.requests}
        steps = map(self.step, _steps_in(self.given))
        revisions |= {f"{STEP_PREFIX}{step.name}": step.revision for step in steps}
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
        return open_with_source(path, replace(self, annotations=self.annotations_for(path)))

    def cut(self, recording: xr.DataArray) -> xr.DataArray:
        """Preprocess an opened recording, and cut it into segments."""
        data = self._run_steps(recording, self.preprocess)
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
        return self._run_steps(data, self.preprocess_segments)

    def _run_steps(self, data: xr.DataArray, entries: list[Table] | None) -> xr.DataArray:
        """Run steps in turn. A filter bank without bands of its own takes the recipe's."""
        for entry in entries or []:
            settings = {key: value for key, value in entry.items() if key != "step"}
            if _is_bank(entry):
                settings.setdefault("bands", self.bands)
            data = self.step(entry)(data, **settings)
        return data

    def extract(self, segments: xr.DataArray, path: Path) -> xr.Dataset:
        features = extract_labeled(segments, list(self.requests), self.bands, sfreq=None)
        features = _with_fields(features, self.fields_of(path))
        recorded = self._as_run(json.loads(features.recipe))
        return features.assign_attrs(recipe=to_json(recorded))

    def _as_run(self, recorded: Table) -> Table:
        """Complete the recipe that the data recorded with the settings that only a study knows."""
        unused = [*_WAYS_TO_CUT, "overlap"]  # where the file came as epochs
        others = {key: v for key, v in self.given.items() if v and key not in [*recorded, *unused]}
        recorded = others | recorded
        if self.template:  # and not the file that it led to, so that the recipe runs again
            recorded["annotations"] = self.annotations
        if self.whole:
            recorded["whole"] = True
            for key in ("duration", "overlap"):
                recorded.pop(key, None)
        return recorded


def make_recipe(base: PathLike | Mapping[str, Any] | None, overrides: Mapping[str, Any]) -> Recipe:
    """Make a checked recipe. Overrides that are None are not given."""
    stated = base if isinstance(base, Mapping | None) else _read_recipe(existing(base))
    settings = _merge_settings(stated or {}, overrides)
    _check_settings(settings)
    requests = parse_request(settings.pop("features", "pyeeg"))
    if any(map(_is_bank, _steps_in(settings))):
        require_no_band_features(requests)
    steps = [STEPS[entry["step"]] for entry in _steps_in(settings)]
    own_steps = {step.name: step.frozen() for step in steps if not step.is_built_in}
    checked = Recipe(**settings, requests=tuple(frozen(requests)), own_steps=own_steps)
    for file in checked.files_of_steps:
        existing(file)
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
    """Cut the recording's one run of samples. A run that was never recorded does not count."""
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
