"""Tell text files of annotations from recordings, by their first lines."""

import re
from itertools import pairwise
from pathlib import Path

from eegx.readers.annotations import cells, hypnograms, seizures
from eegx.readers.annotations.headings import SAMPLES, Role, heading_of

HEAD_BYTES = 2**13
MOST_COLUMNS = 30  # a wider table is not searched for a header, which would take long
SLOWEST_STEP = 2  # seconds between rows; no recording is this slow, and an index steps by 1


def holds_annotations(file: Path) -> bool:
    """Whether it is a hypnogram, an events table or a summary. In doubt it is not."""
    lines = _head(file)
    rows = [line for line in lines if not (cells.is_blank(line) or cells.is_comment(line))]
    later = [re.split(r"[\s,;|]+", row.strip(' \t,;|"')) for row in rows[len(rows) // 10 :]]
    if not later or len(later[-1]) > MOST_COLUMNS:
        return False
    if seizures.is_summary(lines):
        return True
    if header := cells.find_header(lines[:30]):
        return _heads_annotations(header.names)
    return _are_stages(later) or _are_events(later)


def lists_many_recordings(file: Path) -> bool:
    return seizures.is_summary(_head(file))


def _head(file: Path) -> list[str]:
    """Enough of any encoding to know digits and English words."""
    try:
        with file.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
    except OSError:  # whoever reads it will say so
        return []
    lines = head.replace(b"\0", b"").decode("ascii", errors="ignore").splitlines()
    return lines[:-1] if len(head) == HEAD_BYTES else lines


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
    """Alone, or after a number or a time. A column that never changes may be a dead channel."""
    stages = {row[-1] for row in rows}
    is_narrow = all(len(row) == 1 for row in rows) or _steps(rows, 2) is not None
    return is_narrow and 1 < len(stages) <= 10 and all(map(hypnograms.is_stage, stages))


def _are_events(rows: list[list[str]]) -> bool:
    steps = _steps(rows, 3)
    return (
        steps is not None
        and sorted(steps)[len(steps) // 2] >= SLOWEST_STEP
        and all(not cells.is_time_or_number(row[-1]) for row in rows)
    )


def _steps(rows: list[list[str]], most_columns: int) -> list[float] | None:
    """Of the first column, if the rows are narrow and it rises."""
    if len(rows) < 2 or not all(1 < len(row) <= most_columns for row in rows):
        return None
    try:
        steps = [after - before for before, after in pairwise(float(row[0]) for row in rows)]
    except ValueError:
        return None
    return steps if min(steps) >= 0 and max(steps) >= 1 else None
