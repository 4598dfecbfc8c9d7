"""One table of the formats of annotations.

To add a format, write a function from a path to a `Timeline`, and give it a row in `READERS`. It
raises ValueError with the cause; the file's name, the alignment and the channels are seen to here.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from eegx.notices import warn
from eegx.readers.annotations import tables
from eegx.readers.annotations.timeline import Timeline, aligned
from eegx.readers.formats import edf, edf_header
from eegx.readers.formats.text_limits import require_modest_lines
from eegx.readers.mne_objects import convert_annotations, log_level
from eegx.readers.source import Source
from eegx.recording.annotations import Annotation, on_channels
from eegx.storage.files import existing


def with_annotations(source: Source, given: Any) -> list[Annotation]:
    """`given` on the source's time, and those of its own that mark bad spans and joins."""
    annotations = on_channels(aligned(_load(given), source), source.channels)
    marked = {name for a in annotations if a.is_bad for name in a.channels}
    if unknown := sorted(marked - set(source.channels["channel"].values)):
        warn(
            f"The recording has no channel {', '.join(unknown)}, so the BAD spans of those mark "
            "nothing. Name the channels as the recording does."
        )
    return annotations + [a for a in source.annotations if a.is_bad or a.is_boundary]


def _load(given: Any) -> Timeline:
    if isinstance(given, pd.DataFrame):
        return tables.from_table(given)
    if isinstance(given, mne.Annotations):
        return _from_mne(given)
    path = existing(given)
    read = READERS.get(path.suffix.lower(), _read_through_mne)
    try:
        return read(path)
    except Exception as error:  # a damaged file can make a reader fail in any way
        raise ValueError(f"{path.name} cannot be read as annotations: {error}") from error


def _from_mne(annotations: Any) -> Timeline:
    date = annotations.orig_time
    return Timeline(convert_annotations(annotations, 0.0), date and date.timestamp())


def _read_through_mne(path: Path) -> Timeline:
    with log_level("error"):
        return _from_mne(mne.read_annotations(path))


def _read_edf(path: Path) -> Timeline:
    header = edf_header.read_header(path)
    _, annotations = edf.read_annotations(path, header)
    return Timeline(annotations, header.start)


def _read_mne_text(path: Path) -> Timeline:
    require_modest_lines(path)
    timeline = _read_through_mne(path)
    # MNE does not read back its own date if that falls on a whole second.
    with path.open(errors="replace") as file:
        file.readline()
        key, _, date = file.readline().partition(":")
    if timeline.origin is None and key.strip() == "# orig_time" and date.strip()[:1].isdigit():
        origin = datetime.fromisoformat(date.strip()).replace(tzinfo=UTC)
        return Timeline(timeline.annotations, origin.timestamp())
    return timeline


READERS: dict[str, Callable[[Path], Timeline]] = {
    ".edf": _read_edf,
    ".bdf": _read_edf,
    ".tsv": tables.read_tsv,
    ".csv": tables.read_csv,
    ".txt": _read_mne_text,
}
