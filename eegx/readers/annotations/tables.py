"""Tables with a row for each annotation: BIDS events, and what MNE saves as CSV."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from eegx.readers.annotations.timeline import Timeline
from eegx.readers.formats.text_limits import require_modest_lines
from eegx.recording.annotations import Annotation

_LABEL_COLUMNS = ("trial_type", "description", "label", "value")  # in order of preference
_MISSING = ("n/a", "")
_DATE = r"\d+[-/.]\w+[-/.]\d+"


def read_tsv(path: Path) -> Timeline:
    return from_table(_cells(path, "\t"))


def read_csv(path: Path) -> Timeline:
    table = _cells(path, ",")
    if "description" in table:  # MNE's label. The columns after it are extras
        table = table.drop(columns="trial_type", errors="ignore")
    return from_table(table)


def from_table(table: pd.DataFrame) -> Timeline:
    if "onset" not in table:
        raise ValueError(f"An events table needs an onset column; this has {list(table)}.")
    table = table[_is_filled(table["onset"])].reset_index(drop=True)
    onsets, origin = _onsets(table["onset"])
    columns = (onsets, _durations(table), _labels(table), _channels(table))
    annotations = [Annotation(*row) for row in zip(*columns, strict=True)]
    annotations = [annotation for annotation in annotations if math.isfinite(annotation.onset)]
    return Timeline(annotations, origin, has_dates_only=origin is not None)


def _cells(path: Path, delimiter: str) -> pd.DataFrame:
    require_modest_lines(path)
    return pd.read_csv(path, sep=delimiter, dtype=str, keep_default_na=False, skipinitialspace=True)


def _is_filled(column: pd.Series) -> pd.Series:
    return column.notna() & ~column.astype(str).isin(_MISSING)


def _onsets(column: pd.Series) -> tuple[list[float], float | None]:
    """Seconds; and, if the cells are dates, the POSIX time from which those count."""
    if column.empty:
        return [], None
    if (seconds := _seconds(column)) is not None:
        return seconds.tolist(), None
    if column.astype(str).str.match(_DATE).all():  # pandas would take 2000 for a year
        for layout in ("ISO8601", None):  # the first allows rows with and without a fraction
            with suppress(ValueError):
                dates = pd.to_datetime(column, format=layout, utc=True)
                return (dates - dates.min()).dt.total_seconds().tolist(), dates.min().timestamp()
    raise ValueError(
        "The onsets must all be seconds, or all times like 00:01:30, or all dates like "
        "2020-01-31 22:00:00. Mend the cells that differ."
    )


def _durations(table: pd.DataFrame) -> list[float]:
    if "duration" not in table:
        return [0.0] * len(table)
    seconds = _seconds(table["duration"][_is_filled(table["duration"])])
    if seconds is None:
        raise ValueError("The durations must be seconds, or n/a. Mend the cells that are not.")
    return seconds.reindex(table.index).fillna(0).tolist()


def _seconds(column: pd.Series) -> pd.Series | None:
    """From plain numbers, or from lengths of time; None for anything else."""
    cells = column.astype(str)  # as numbers, pandas' own times would be nanoseconds
    with suppress(ValueError):
        return (column if column.dtype.kind in "fiu" else cells).astype(float)
    # Without this test, pandas would take a plain number among them for nanoseconds too.
    if column.dtype.kind == "m" or cells.str.contains(":").all():
        with suppress(ValueError):
            return pd.to_timedelta(cells).dt.total_seconds()
    return None


def _labels(table: pd.DataFrame) -> list[str]:
    labels = pd.Series("event", table.index)
    for name in reversed(_LABEL_COLUMNS):
        if name in table:
            labels = table[name].astype(str).where(_is_filled(table[name]), labels)
    return labels.tolist()


def _channels(table: pd.DataFrame) -> list[tuple[str, ...]]:
    if "ch_names" not in table:
        return [()] * len(table)
    return [_channel_names(cell) for cell in table["ch_names"]]


def _channel_names(cell: Any) -> tuple[str, ...]:
    """MNE has a tuple in a DataFrame, and joins the names with colons in a file."""
    if isinstance(cell, tuple | list):
        return tuple(map(str, cell))
    if not isinstance(cell, str) or cell in _MISSING:
        return ()
    return tuple(name.replace("{COLON}", ":") for name in cell.split(":"))
