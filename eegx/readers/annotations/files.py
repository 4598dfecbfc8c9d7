"""Recognise a file of annotations, read it, and add its annotations to a recording.

To add a format, write a function from a path and a `Target` to a `Timeline`, and give it a row in
`READERS`. It raises ValueError with the cause. This module adds the file's name, aligns the
annotations and matches their channels.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from eegx.files import existing
from eegx.notices import warn
from eegx.readers.annotations import clinical, columns, tables
from eegx.readers.annotations.columns import SAMPLES, Role, heading_of
from eegx.readers.annotations.timeline import (
    Options,
    Target,
    Timeline,
    adjusted,
    aligned,
    checked_options,
    renamed,
)
from eegx.readers.formats import edf
from eegx.readers.mne_objects import convert_annotations, log_level
from eegx.readers.source import Source
from eegx.readers.tables import PARQUET, Sheet, is_blank, is_comment, load_parquet, read_head
from eegx.recording.annotations import on_channels
from eegx.settings import Reading
from eegx.validation import printable

HEAD_BYTES = 2**13
MAX_COLUMNS = 30  # a wider table is not searched for a header, which would take long
MIN_EVENT_STEP = 2  # seconds between rows; no recording is this slow, and an index steps by 1
_DAMAGED = "it is damaged, or not in the format that its extension says. Export it as a table"


def holds_annotations(file: Path) -> bool:
    """Tell whether a file is a hypnogram, an events table or a summary. In doubt, it is not."""
    lines = _head(file)
    rows = [line for line in lines if not (is_blank(line) or is_comment(line))]
    later = [re.split(r"[\s,;|]+", row.strip(' \t,;|"')) for row in rows[len(rows) // 10 :]]
    if not later or len(later[-1]) > MAX_COLUMNS:
        return False
    if clinical.is_summary(lines):
        return True
    if header := columns.find_header(Sheet(file.name, lines[:30])):
        return _heads_annotations(header.names)
    return _are_stages(later) or _are_events(later)


def lists_many_recordings(file: Path) -> bool:
    return clinical.is_summary(_head(file))


def _head(file: Path) -> list[str]:
    """Return the first lines, decoded well enough to recognise digits and English words."""
    try:
        head = read_head(file, HEAD_BYTES)
        is_cut = file.stat().st_size >= HEAD_BYTES
    except OSError:  # whoever reads it will say so
        return []
    lines = head.decode("ascii", errors="ignore").splitlines()
    return lines[:-1] if is_cut else lines


def _heads_annotations(names: list[str]) -> bool:
    headings = list(map(heading_of, names))
    roles = {heading.role for heading in headings}
    keys = {heading.key for heading in headings}
    has_start = any(re.search("onset|start|begin", key) for key in keys)
    if has_start and roles & {Role.DURATION, Role.END}:
        return True
    if keys & {"onset", "latency"} and not keys & {"time", "timestamp"}:
        return True
    could_hold_samples = None in roles or Role.CHANNELS in roles or "value" in keys
    could_hold_samples |= any(heading.unit == SAMPLES for heading in headings[1:])
    return Role.LABEL in roles and not could_hold_samples


def _are_stages(rows: list[list[str]]) -> bool:
    """Tell whether the rows are sleep stages, alone or after a number or a time.

    A column that never changes does not count, since it may be a dead channel.
    """
    stages = {row[-1] for row in rows}
    is_narrow = all(len(row) == 1 for row in rows) or _steps(rows, 2) is not None
    return is_narrow and 1 < len(stages) <= 10 and all(map(clinical.is_stage, stages))


def _are_events(rows: list[list[str]]) -> bool:
    steps = _steps(rows, 3)
    return (
        steps is not None
        and sorted(steps)[len(steps) // 2] >= MIN_EVENT_STEP
        and all(not columns.is_time_or_number(row[-1]) for row in rows)
    )


def _steps(rows: list[list[str]], max_columns: int) -> list[float] | None:
    """Return the steps of the first column, or None unless the rows are narrow and it rises."""
    if len(rows) < 2 or not all(1 < len(row) <= max_columns for row in rows):
        return None
    try:
        steps = [after - before for before, after in pairwise(float(row[0]) for row in rows)]
    except ValueError:
        return None
    return steps if min(steps) >= 0 and max(steps) >= 1 else None


def with_stored_annotations(
    source: Source, file: Path, sidecar: Path | None, reading: Reading
) -> Source:
    """Return the source with the annotations of the BIDS `sidecar`, or else with its own."""
    # The options are meant for the given annotations, if there are any.
    are_given = reading.annotations is not None
    options = Options() if are_given else checked_options(reading.annotation_options)
    if source.epochs:
        return _with_epochs_renamed(source, options)
    target = _target(source, file, options)
    if sidecar:
        return _replaced(source, sidecar, replace(target, is_sidecar=True))
    if options == Options():
        return source
    _warn_of_unused(options, ())
    own = on_channels(source.annotations, source.channels)
    return replace(source, annotations=adjusted(own, options, target.clock))


def with_given_annotations(source: Source, file: Path, reading: Reading) -> Source:
    if reading.annotations is None:
        return source
    if source.epochs:
        raise ValueError(f"{file.name} holds epochs, which have labels. Leave annotations out.")
    options = checked_options(reading.annotation_options)
    return _replaced(source, reading.annotations, _target(source, file, options))


def _target(source: Source, file: Path, options: Options) -> Target:
    fastest = max(source.clocks, key=lambda clock: clock.sfreq)
    return Target(file.name, fastest, source.start, options)


def _replaced(source: Source, given: Any, target: Target) -> Source:
    """Replace the source's annotations by `given`, but keep its bad spans and boundaries."""
    timeline = _load(given, target)
    _warn_of_unused(target.options, timeline.options_used)
    annotations = on_channels(aligned(timeline, target), source.channels)
    annotations = adjusted(annotations, target.options, target.clock)
    marked = {name for a in annotations if a.is_bad for name in a.channels}
    if unknown := sorted(marked - set(source.channels["channel"].values)):
        warn(
            f"The recording has no channel {', '.join(unknown)}, so the BAD spans of those mark "
            "nothing. Name the channels as the recording does."
        )
    kept = [a for a in source.annotations if a.is_bad or a.is_boundary]
    return replace(source, annotations=annotations + kept)


def _with_epochs_renamed(source: Source, options: Options) -> Source:
    _warn_of_unused(options, ())
    if not options.labels or not source.epochs or "label" not in source.epochs:
        return source
    dimension, labels = source.epochs["label"]
    texts = np.array(renamed(list(map(str, labels)), options.labels))
    return replace(source, epochs=source.epochs | {"label": (dimension, texts)})


def _warn_of_unused(options: Options, used: tuple[str, ...]) -> None:
    purposes = {"column": "an events table", "epoch_duration": "a hypnogram without durations"}
    for name, purpose in purposes.items():
        if getattr(options, name) is not None and name not in used:
            warn(f"The annotation option {name} is not used: it is for {purpose}. Leave it out.")


def _load(given: Any, target: Target) -> Timeline:
    if isinstance(given, pd.DataFrame):
        return tables.from_table(columns.from_frame(given), target)
    if isinstance(given, mne.Annotations):
        return _from_mne(given)
    path = existing(given)
    read = READERS.get(path.suffix.lower(), tables.read)
    try:
        return read(path, target)
    except (ImportError, PermissionError, Warning):
        raise
    except Exception as error:  # a damaged file can make a reader fail in any way
        reason = str(error).rstrip(".") if isinstance(error, ValueError) else _DAMAGED
        ending = "" if reason.endswith("?") else "."
        message = f"{path.name} cannot be read as annotations: {reason}{ending}"
        raise ValueError(printable(message)) from error


def _from_mne(annotations: Any) -> Timeline:
    date = annotations.orig_time
    return Timeline(convert_annotations(annotations, 0.0), date and date.timestamp())


def _read_through_mne(path: Path, target: Target) -> Timeline:
    try:
        with log_level("error"):
            return _from_mne(mne.read_annotations(path))
    except (ImportError, PermissionError):
        raise
    except Exception as error:
        raise ValueError(f"it holds none, or {_DAMAGED}") from error


def _read_edf(path: Path, target: Target) -> Timeline:
    header = edf.read_header(path)
    _, annotations = edf.read_annotations(path, header)
    return Timeline(annotations, header.start)


def _read_parquet(path: Path, target: Target) -> Timeline:
    return tables.from_table(columns.from_frame(load_parquet(path)), target)


_MNE = ".fif .gz .vmrk .amrk .set .gdf .cnt .ds .cdt .cef .dat .mat"
# A file with any other extension is read as text, or as a workbook.
READERS: dict[str, Callable[[Path, Target], Timeline]] = {
    ".edf": _read_edf,
    ".bdf": _read_edf,
    ".xml": clinical.read_xml,
    ".seizures": clinical.read_wfdb,
    **dict.fromkeys(PARQUET, _read_parquet),
    **dict.fromkeys(_MNE.split(), _read_through_mne),
}
