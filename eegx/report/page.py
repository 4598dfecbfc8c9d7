"""What the report's page holds."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from eegx.plot.maps import has_position
from eegx.recording.provenance import recipe_as_toml
from eegx.report.comparison import compare
from eegx.report.figures import View, views
from eegx.report.groups import Groups
from eegx.report.marks import has_been_flagged, marks_in_words, reason_facts
from eegx.report.methods import methods
from eegx.report.quality import quality_facts
from eegx.report.reading import Digest, as_study, digest
from eegx.report.recordings import describe_recordings, recording_totals
from eegx.report.rendering import render, require_room
from eegx.report.summaries import Facts, archive_facts, some


class Section(NamedTuple):
    """Of one feature."""

    name: str
    long_name: str
    parameters: str
    views: Iterable[View]  # drawn as the page is written


def write_report(features: xr.Dataset, title: str, path: Path, by: str | None = None) -> None:
    require_room(path)
    study = as_study(features)
    groups = None if by is None else Groups.of(study, by)
    found = digest(study, groups.codes if groups and groups.can_be_compared else None)
    recordings = describe_recordings(study, found.quality)
    comparison = compare(study, groups, found, recordings) if groups else None
    render(
        path,
        title=title,
        recordings=recordings,
        quality=recording_totals(recordings) + _quality_facts(study, found),
        is_flagged=has_been_flagged(study),
        comparison=comparison,
        methods=methods(study, recordings) + (comparison.methods if comparison else []),
        archive=archive_facts(features),
        recipe=recipe_as_toml(study),
        features=[_section(array, found) for array in study.values()],
    )


def _quality_facts(study: xr.Dataset, found: Digest) -> Facts:
    return [
        ("Marked bad", marks_in_words(study)),
        *reason_facts(study),
        *quality_facts(study, found.quality),
        ("No position", some(study.channel.values[~has_position(study)])),
    ]


def _section(feature: xr.DataArray, found: Digest) -> Section:
    name = str(feature.name)
    return Section(
        name=name,
        long_name=feature.attrs.get("long_name", name),
        parameters=feature.attrs.get("parameters", "").removeprefix("{}"),
        views=views(found.means[name], found.courses.get(name)) if name in found.means else [],
    )
