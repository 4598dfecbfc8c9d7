"""Recordings as text: which columns are channels, which is time, and which are markers."""

import math
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.formats import text_clock
from eegx.readers.formats.text_table import Table, read_table
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.annotations import Annotation
from eegx.recording.channel_types import infer_type
from eegx.recording.channels import channel_coordinates, default_names
from eegx.recording.clock import Clock

_ROLES = {
    "time": r"(\w+ )?(time ?(stamp)?s?|datetime|zeit|temps|tiempo)( .*)?|t|sec(ond)?s?|ms|date",
    "index": r"(sample|packet|frame)s? ?(index|idx|number|num|no|id|count(er)?)?|index|idx|#|"
    r"n|nr|no|id|row|counter|unnamed: \d+|",
    "marker": r"(marker|event|trigger|stim|label|class|annotation|condition|note|comment)s?"
    r"(?![a-z]).*",
    "unused": r"not used|other.*|(digital|analog) channel.*",
}
_UNIT_IN_NAME = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[_ /]([umnµμ]V|[mnuµ]?s))")
_MUSE = {"TP9", "AF7", "AF8", "TP10"}
MOST_CHANNELS_IN_FEW_ROWS = 100
FEWEST_ROWS_IN_A_SEARCH = 50


def read(
    path: Path,
    *,
    sfreq: float | None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Source:
    return from_table(read_table(path, encoding, delimiter, decimal), path, sfreq)


def from_table(table: Table, path: Path, sfreq: float | None) -> Source:
    """For the columns of any file: text, a worksheet or Parquet."""
    columns, n_samples = table.columns, len(table.columns[0])
    if len(columns) > max(n_samples, MOST_CHANNELS_IN_FEW_ROWS):
        raise ValueError(
            f"it has {n_samples} rows of {len(columns)} cells, as if a row were a channel. "
            "Transpose it, or load it with NumPy and use eegx.from_array"
        )
    headed = table.names or _openbci_names(table)
    names, stated = zip(*map(_split_unit, headed or default_names(len(columns))), strict=True)
    roles = [
        _role(name, column, headed is not None, len(columns))
        for name, column in zip(names, columns, strict=True)
    ]

    times = (
        text_clock.as_seconds(columns[at], stated[at])
        for at, role in enumerate(roles)
        if role == "time"
    )
    seconds = next((found for found in times if found is not None), None)
    rate = _agreed_rate(sfreq, text_clock.stated_rate(table.preamble))
    is_export = headed is None and any(map(_is_device_column, columns))
    clock = text_clock.clock_of(n_samples, rate, None if is_export else seconds)
    if rate is None and headed is None:
        warn(
            f"{path.name} has no header. Its column {roles.index('time')} is taken as seconds, "
            f"which gives {clock.sfreq:g} Hz; pass sfreq if that is wrong."
        )

    # Without a header, a position must be the file's own column number.
    kept = [at for at, role in enumerate(roles) if role == "channel" or headed is None]
    if not kept:
        raise ValueError(f"it has no column of samples, only {', '.join(names)}")
    in_microvolts = "openbci" in table.preamble.lower() or set(map(str.upper, names)) >= _MUSE
    types = [infer_type(names[at], stated[at]) if roles[at] == "channel" else "misc" for at in kept]
    spelt = [
        stated[at] or ("uV" if in_microvolts and kind == "eeg" else "")
        for at, kind in zip(kept, types, strict=True)
    ]
    samples = np.array(
        [columns[at] if columns[at].dtype != object else np.full(n_samples, np.nan) for at in kept]
    )
    markers = [columns[at] for at, role in enumerate(roles) if role == "marker"]
    return Source(
        channel_coordinates([names[at] for at in kept], types, list(map(units.recognise, spelt))),
        [clock] * len(kept),
        partial(_slice, samples),
        [annotation for column in markers for annotation in _annotations(column, clock)],
        needs_picks=(
            f"{path.name} has no header, and holds a device's counter or clock beside its samples. "
            "Give the EEG columns as picks, counted from 0; BrainFlow's are 1 to 8 or 1 to 16."
        )
        if is_export
        else None,
    )


def has_rows_of_numbers(file: Path) -> bool:
    """Tells a recording from a note or a list of subjects."""
    with file.open("rb") as stream:
        head = stream.read(2**18).replace(b"\0", b"")
    rows = [line for line in head.splitlines() if re.match(rb'[\s",;]*[-+.]?\d', line)]
    text = b"".join(rows)
    n_letters = len(re.findall(rb"[A-DF-Za-df-z]", text))
    return len(rows) >= FEWEST_ROWS_IN_A_SEARCH and n_letters < len(text) / 4


def _openbci_names(table: Table) -> list[str] | None:
    """Older OpenBCI files describe their columns in comments. Name them as newer ones do."""
    count = re.search(r"Number of channels\W+(\d+)", table.preamble)
    if "openbci" not in table.preamble.lower():
        return None
    n_channels = int(count[1]) if count else 8
    names = ["index", *(f"EXG Channel {n}" for n in range(n_channels))]
    names += [f"Accel Channel {n}" for n in range(3)]
    names += ["other"] * len(table.columns)
    is_stamp = [column.dtype != object and column[0] > 1e11 for column in table.columns]
    return ["timestamp" if stamp else name for name, stamp in zip(names, is_stamp, strict=False)]


def _split_unit(heading: str) -> tuple[str, str]:
    found = _UNIT_IN_NAME.fullmatch(heading)
    unit = (found[2] or found[3] or "") if found else ""
    is_unit = units.recognise(unit) != units.UNKNOWN or unit.lower() in text_clock.SECONDS_IN
    return (found[1], unit) if found and is_unit else (heading, "")


def _role(name: str, column: NDArray[Any], is_named: bool, n_columns: int) -> str:
    words = name.lower().replace("_", " ").strip()
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)
    if role is None and column.dtype == object:
        return "unused" if is_named else "time"
    if not is_named and np.isnan(column).all():  # left by a delimiter at the end of each line
        return "unused"
    if role is None and n_columns > 1 and len(column) > 2 and (np.diff(column) > 0).all():
        return "index" if is_named else "time"  # no signal rises at every sample
    return role or "channel"


def _is_device_column(column: NDArray[Any]) -> bool:
    if column.dtype == object or len(column) < 20:
        return False
    steps = np.diff(column)
    is_counter = (steps == 1).mean() > 0.9 and (steps < 0).any()
    return bool(is_counter or (column.min() > 1e9 and (steps >= 0).mean() > 0.9))


def _agreed_rate(given: float | None, stated: float | None) -> float | None:
    if given and stated and not math.isclose(given, stated, rel_tol=1e-3):
        raise ValueError(
            f"it states {stated:g} Hz, which contradicts sfreq={given:g}. Leave sfreq out"
        )
    return given or stated


def _annotations(column: NDArray[Any], clock: Clock) -> list[Annotation]:
    """One for each run of a marker other than 0."""
    values = column if column.dtype == object else np.nan_to_num(column)
    edges = np.union1d(clock.bounds, np.flatnonzero(values[1:] != values[:-1]) + 1)
    onsets, lengths = clock.times(edges[:-1]).tolist(), np.diff(edges).tolist()
    return [
        Annotation(
            onset, length / clock.sfreq, value if isinstance(value, str) else f"{value:.15g}"
        )
        for onset, length, value in zip(onsets, lengths, values[edges[:-1]], strict=True)
        if value
    ]


def _slice(samples: Floats, rows: list[int], start: int, stop: int) -> Floats:
    return samples[rows, start:stop]
