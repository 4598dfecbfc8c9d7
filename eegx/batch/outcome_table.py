"""The table that `extract_files` returns."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from eegx.batch.discovery import Found
from eegx.batch.task import Outcome, Status


def outcome_table(outcomes: Iterable[Outcome], found: Found, folder: Path) -> pd.DataFrame:
    rows = [
        {
            "source": _text(outcome.recording),
            "archive": _text(folder / outcome.archive.name),
            "status": outcome.status.value,
            "error": _text(outcome.error),
            "warnings": _text(" ".join(outcome.warnings)),
            "seconds": outcome.seconds,
            "hum": " ".join(map(str, outcome.hum or [])),
        }
        for outcome in outcomes
    ]
    for path, message in found.unreadable.items():
        failed = {"status": Status.FAILED.value, "error": _text(message)}
        blank: dict[str, Any] = {"warnings": "", "seconds": 0, "hum": ""}
        rows.append({"source": _text(path), "archive": "", **failed, **blank})
    table = pd.DataFrame(rows)
    table.attrs["passed_over"] = found.tally()
    table.attrs["unmatched"] = len(found.unmatched)
    return table


def _text(value: object) -> str:
    """A name's bytes that are not UTF-8, which pandas would refuse, are spelt out."""
    return str(value).encode(errors="surrogateescape").decode(errors="backslashreplace")
