"""The text of ``eegx info``."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from eegx.cli.terminal import table
from eegx.io.archive import format_of, open_archive
from eegx.io.files import existing
from eegx.io.readers import open_recording
from eegx.recording.annotations import annotations_of
from eegx.recording.time import read_clock

Facts = list[tuple[str, str]]


def summarise(path: Path) -> str:
    file = existing(path)
    if format_of(file) is None:
        return table(_recording_facts(open_recording(file, picks="all")))
    with open_archive(file) as features:
        return table(_archive_facts(features))


def _recording_facts(recording: xr.DataArray) -> Facts:
    facts = [("Recording", recording.source), ("Channels", _tally(recording.channel_type.values))]
    if clock := read_clock(recording):
        facts += [
            ("Rate", f"{clock.sfreq:g} Hz"),
            ("Duration", f"{clock.n_samples / clock.sfreq:g} s"),
        ]
    return [*facts, ("Annotations", _tally(a.label for a in annotations_of(recording)))]


def _archive_facts(features: xr.Dataset) -> Facts:
    facts = [("Archive", f"format {features.eegx_format}, by eegx {features.eegx_version}")]
    facts += [
        (key.title(), str(features.attrs[key])) for key in ("source",) if key in features.attrs
    ]
    if "sfreq" in features.attrs:
        facts.append(("Rate", f"{features.sfreq:g} Hz"))
    facts.append(("Sizes", ", ".join(f"{dim} {size}" for dim, size in features.sizes.items())))
    if "label" in features.coords:
        facts.append(("Labels", _tally(filter(None, features.label.values.ravel()))))
    facts.append(("Features", ", ".join(map(str, features.data_vars))))
    return [*facts, ("Recipe", features.attrs.get("recipe", "none"))]


def _tally(items: Iterable[str]) -> str:
    return ", ".join(f"{count} {item}" for item, count in Counter(items).items()) or "none"
