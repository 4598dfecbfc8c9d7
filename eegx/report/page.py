"""Assemble the report as one HTML page."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import xarray as xr

from eegx.archive.drafts import replacing, require_replaceable
from eegx.plot.maps import has_position
from eegx.recording.provenance import recipe_as_toml
from eegx.report.comparison import Groups, compare
from eegx.report.figures import View, views
from eegx.report.methods import methods
from eegx.report.reading import StudySummary, as_study, quality_facts, summarise_study
from eegx.report.recordings import (
    Facts,
    archive_facts,
    describe_recordings,
    has_been_flagged,
    marks_in_words,
    reason_facts,
    recording_totals,
    some,
)
from eegx.report.wording import duration, p_value

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("eegx.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters |= {
    "base64": lambda content: base64.b64encode(content).decode(),
    "duration": duration,
    "p_value": p_value,
    "percent": "{:.0%}".format,
    "some": some,
}


def _require_room(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path} must end in .html.")
    require_replaceable(path, _is_report, "a report")


def _render(path: Path, **content: Any) -> None:
    pieces = _TEMPLATES.get_template("page.html").generate(content)
    # A file's name can hold bytes that are no UTF-8.
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace") as file,
    ):
        file.writelines(pieces)


def _is_report(path: Path) -> bool:
    opening = _TEMPLATES.get_template("opening.html").render()
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(opening)) == opening


class _Section(NamedTuple):
    """The part of the page that shows one feature."""

    name: str
    long_name: str
    parameters: str
    views: Iterable[View]  # drawn as the page is written


def write_report(features: xr.Dataset, title: str, path: Path, by: str | None = None) -> None:
    _require_room(path)
    study = as_study(features)
    groups = None if by is None else Groups.of(study, by)
    found = summarise_study(study, groups.codes if groups and groups.can_be_compared else None)
    recordings = describe_recordings(study, found.quality)
    comparison = compare(study, groups, found, recordings) if groups else None
    _render(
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


def _quality_facts(study: xr.Dataset, found: StudySummary) -> Facts:
    return [
        ("Marked bad", marks_in_words(study)),
        *reason_facts(study),
        *quality_facts(study, found.quality),
        ("No position", some(study.channel.values[~has_position(study)])),
    ]


def _section(feature: xr.DataArray, found: StudySummary) -> _Section:
    name = str(feature.name)
    return _Section(
        name=name,
        long_name=feature.attrs.get("long_name", name),
        parameters=feature.attrs.get("parameters", "").removeprefix("{}"),
        views=views(found.means[name], found.courses.get(name)) if name in found.means else [],
    )
