"""The table that `extract_files` returns."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from eegx.batch.discovery import Found, tally
from eegx.batch.task import Outcome, Status


class _Row(NamedTuple):
    """Its fields are the table's columns. The defaults describe a failure."""

    source: str
    archive: str = ""
    status: str = Status.FAILED.value
    error: str = ""
    warnings: str = ""
    seconds: float = 0
    hum: str = ""


def outcome_table(outcomes: Iterable[Outcome], found: Found, folder: Path) -> pd.DataFrame:
    """A row for each recording, and then one for each folder that could not be read."""
    rows = [_row(outcome, folder) for outcome in outcomes]
    for path, message in found.unreadable.items():
        rows.append(_Row(source=_text(path), error=_text(message)))
    table = pd.DataFrame(rows)
    table.attrs["passed_over"] = tally(found.passed_over)
    table.attrs["unmatched"] = len(found.unmatched)
    return table


def _row(outcome: Outcome, folder: Path) -> _Row:
    return _Row(
        source=_text(outcome.recording),
        archive=_text(folder / outcome.archive.name),
        status=outcome.status.value,
        error=_text(outcome.error),
        warnings=_text(" ".join(outcome.warnings)),
        seconds=outcome.seconds,
        hum=" ".join(map(str, outcome.hum or [])),
    )


def _text(value: object) -> str:
    """Bytes of a file's name that are not UTF-8 become escapes, since pandas refuses them."""
    return str(value).encode(errors="surrogateescape").decode(errors="backslashreplace")
