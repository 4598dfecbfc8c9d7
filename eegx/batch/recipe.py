"""A recipe: all that decides an archive's content, apart from the recording."""

import json
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import eegx.features  # noqa: F401  (fills the registry)
from eegx.archive.upgrading import SPELT_OUT_DEFAULTS
from eegx.batch.pattern import Fields, Pattern
from eegx.batch.recipe_file import read_recipe
from eegx.batch.settings import DEFAULT_DURATION, check_settings, merge_settings
from eegx.batch.steps import Settings, is_bank, run_steps, steps_in
from eegx.batch.template import Template, is_template
from eegx.engine.extraction import extract_labeled, require_no_band_features
from eegx.engine.requests import BandsLike, Request, parse_request
from eegx.engine.user_code import frozen
from eegx.files import PathLike, existing
from eegx.notices import warn
from eegx.preprocess.segments import epoch, segment
from eegx.readers.montages import montage_file
from eegx.readers.opening import open_with_source
from eegx.readers.options import READING_KEYS, Reading
from eegx.readers.source import Source
from eegx.recording.annotations import annotations_of, bad_segments
from eegx.recording.channels import Picks
from eegx.recording.provenance import to_json
from eegx.recording.time import require_clock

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
