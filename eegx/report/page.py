"""What the report's page holds."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from eegx.plot.maps import has_position
from eegx.recording.channels import DESCRIPTION
from eegx.recording.provenance import recipe_as_toml
from eegx.report.figures import View, views
from eegx.report.marks import marks_in_words, reason_facts
from eegx.report.quality import assess
from eegx.report.rendering import render, require_room
from eegx.report.summaries import Facts, archive_facts, some


class Section(NamedTuple):
    """Of one feature."""

    name: str
    long_name: str
    parameters: str
    views: Iterable[View]  # drawn as the page is written


def write_report(features: xr.Dataset, title: str, path: Path) -> None:
    require_room(path)
    if "channel" in features.coords and features.channel.dims == ("segment",):
        # Joined archives of one channel each.
        features = features.drop_vars(DESCRIPTION, errors="ignore")
    features = features.expand_dims(
        [dim for dim in ("channel", "segment") if dim not in features.dims]
    )
    render(
        path,
        title=title,
        archive=archive_facts(features),
        recipe=recipe_as_toml(features),
        quality=_quality_facts(features),
        is_flagged="flag_artifacts" in features.attrs,
        features=[_section(array) for array in features.values()],
    )


def _section(array: xr.DataArray) -> Section:
    parameters = array.attrs.get("parameters", "{}")
    long_name = array.attrs.get("long_name", array.name)
    return Section(str(array.name), long_name, parameters.removeprefix("{}"), views(array))


def _quality_facts(features: xr.Dataset) -> Facts:
    channels = features.channel.values
    facts = [
        ("Marked bad", marks_in_words(features)),
        ("No position", some(channels[~has_position(features)])),
        *reason_facts(features),
    ]
    quality = assess(features)
    if quality is None:
        return facts
    missing = "NaN or absent" if "recording" in features.coords else "NaN"
    for kind, flags in (
        [(missing, quality.missing), ("Flat", quality.flat)]
        if quality.tells_flat
        else [(f"Flat, or {missing}", quality.missing)]
    ):
        shares = flags.mean(axis=1)
        worst = [
            f"{channels[at]} ({shares[at]:.0%})"
            for at in np.argsort(-shares, kind="stable")
            if shares[at]
        ]
        segments = some(
            _segment_name(features, at) for at in np.flatnonzero(flags.all(axis=0)).tolist()
        )
        facts.append(
            (
                kind,
                f"{flags.sum()} signals, in {some(worst)}. Whole segments: {segments}."
                if worst
                else "none",
            )
        )
    return facts


def _segment_name(features: xr.Dataset, at: int) -> str:
    coords = features.isel(segment=at).coords
    place = f"{coords['onset'].item():g} s" if "onset" in coords else f"number {at}"
    return f"{coords['recording'].item()} at {place}" if "recording" in coords else place
