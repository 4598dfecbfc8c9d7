"""Interpret a table of events: find its header, the roles of its columns, and their times."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegx.notices import warn
from eegx.readers import tables
from eegx.readers.annotations.timeline import DAY, Target
from eegx.readers.tables import (
    MAX_LINES_ABOVE,
    Row,
    Sheet,
    Table,
    is_comment,
    split,
)
from eegx.types import Floats


class Role(Enum):
    ONSET = auto()
    END = auto()
    DURATION = auto()
    DATE = auto()  # beside a time of day
    EPOCH = auto()
    LABEL = auto()
    CHANNELS = auto()
    UNUSED = auto()


SAMPLES = "samples"
SECONDS_IN = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_UNITS = {
    "us": r"[uµμ]s|microseconds?",
    "ms": r"ms|msecs?|millis(ec(ond)?s?)?",
    "s": r"s|secs?|seconds?|sek(unden)?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    SAMPLES: r"samples?|samp|smp|points?|pnts|frames?",
}

_OF = r"(event|stim|stimulus|seizure|sz|trial|marker|epoch|t|time)?"
_STAGE = r"(sleep)?(stage|staging|score|scoring)s?|hypno(gram)?|(schlaf)?stadium"
# Headings in lower case, without units and separators. For each role, the best come first.
_NAMES = (
    (Role.ONSET, r"onset"),
    (Role.ONSET, rf"{_OF}(onset|start|begin|beginning)s?(time|datetime)?"),
    (Role.ONSET, r"from|beginn|anfang|d[eé]but|inicio"),
    (Role.ONSET, r"latency"),
    (Role.ONSET, r"(clock|elapsed|event|date)?time(stamp|ofday)?s?|clock|t|(uhr)?zeit|temps"),
    (Role.END, rf"{_OF}(end|stop|offset|finish)s?(time|datetime)?|to|until|ende|fin"),
    (Role.DURATION, rf"{_OF}(durations?|dur|length)|dauer|dur[eé]e|duraci[oó]n"),
    (Role.DATE, r"(start)?date|datum"),
    (Role.EPOCH, r"epoch(number|no|nr|index)?"),
    (Role.LABEL, r"trialtype"),
    (Role.LABEL, r"description"),
    (Role.LABEL, r"label"),
    (Role.LABEL, r"value"),
    (Role.LABEL, rf"event(type|name|label)?s?|type|annotations?|labels|condition|class|{_STAGE}"),
    (Role.LABEL, r"(event|marker|trigger|stim)(code|id|value)?s?|code|name|state|text|ereignis"),
    (Role.LABEL, r"(comment|note|remark)s?"),
    (Role.CHANNELS, r"chnames"),
    (Role.CHANNELS, r"channels?"),
    (Role.UNUSED, r"|n[or]?|id|index|number|urevent|unnamed\d+|confidence|probability"),
    (Role.UNUSED, r"re(sponse|action)time|rt|recordingduration"),
)


class Heading(NamedTuple):
    name: str  # as it is written
    key: str  # without its unit, case and separators
    unit: str | None
    role: Role | None
    rank: int  # the lowest is the best for its role

    @property
    def is_stage(self) -> bool:
        return bool(re.fullmatch(_STAGE, self.key))


def _unit_of(word: str) -> str | None:
    return next((u for u, spelt in _UNITS.items() if re.fullmatch(spelt, word.lower())), None)


@lru_cache(maxsize=1024)
def heading_of(name: str) -> Heading:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower()
    text = re.sub(r"\b(hh?:)?(mm?:ss?|hh?:mm?)[.:\w]*", "", text)
    outside, _, bracketed = text.replace("[", "(").partition("(")
    words = re.findall(r"[^\W_]+", outside)
    units = list(filter(None, map(_unit_of, words + re.findall(r"[^\W_]+", bracketed))))
    unit = units[0] if units else None
    key = "".join(word for word in words if not _unit_of(word) and word != "in")
    if unit and re.fullmatch(r"|index|number|no", key):  # such as "seconds" or "sample index"
        return Heading(name, key, unit, Role.ONSET, len(_NAMES))
    for rank, (role, pattern) in enumerate(_NAMES):
        if re.fullmatch(pattern, key):
            return Heading(name, key, unit, role, rank)
    return Heading(name, key, unit, None, len(_NAMES))


def with_role(names: Iterable[str], role: Role | None) -> list[Heading]:
    """Return the headings that have a role, the best first.

    Seconds are better than samples, which depend on a rate.
    """
    found = [heading for heading in map(heading_of, names) if heading.role is role]
    return sorted(found, key=lambda heading: (heading.rank, heading.unit == SAMPLES))


_TIME_OR_NUMBER = re.compile(r"[+-]?[.,]?\d[\d\s.,:/+-]*(e[+-]?\d+|[ap]m|m?s|sec)?", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    columns: dict[str, list[str]]
    places: list[str]  # of each row, such as "line 3"
    delimiter: str = "\t"

    @classmethod
    def of(cls, table: Table) -> "Cells":
        names = _distinct([column.heading for column in table.columns])
        cells = [column.cells for column in table.columns]
        return cls(dict(zip(names, cells, strict=True)), table.places, table.delimiter)

    def rows(self, kept: list[int]) -> "Cells":
        columns = {name: [cells[at] for at in kept] for name, cells in self.columns.items()}
        return Cells(columns, [self.places[at] for at in kept], self.delimiter)


class Header(NamedTuple):
    position: int  # among the lines
    names: list[str]
    delimiter: str


def is_time_or_number(cell: str) -> bool:
    return bool(_TIME_OR_NUMBER.fullmatch(cell))


def find_header(sheet: Sheet) -> Header | None:
    """Find the line that names the most roles, among them a time or a stage, and has no value."""
    best, most_roles = None, 0
    for position, line in enumerate(sheet.lines[:MAX_LINES_ABOVE]):
        unmarked = re.sub(r"^\s*[#%/]+ *(?=\w)", "", line)
        for delimiter in sheet.delimiters:
            names = split(unmarked, delimiter)
            if any(map(is_time_or_number, names)):
                break
            headings = list(map(heading_of, names))
            roles = {heading.role for heading in headings} - {None}
            places_rows = any(h.role is Role.ONSET or h.is_stage for h in headings)
            # A title or a remark may well have such a word in it.
            is_sentence = delimiter == " " and len(names) > 1
            heads_hypnogram = len(names) == 2 and roles == {Role.EPOCH, Role.LABEL}
            is_prose = is_comment(line) or (is_sentence and not heads_hypnogram)
            if is_prose and (Role.ONSET not in roles or len(roles) < max(2, len(names) / 2)):
                continue
            if places_rows and len(roles) > most_roles:
                best, most_roles = Header(position, names, delimiter), len(roles)
    return best


def below(header: Header, sheet: Sheet) -> Cells:
    names = _distinct(header.names)
    rows = [
        _with_label_joined(row, names) if header.delimiter.startswith(" ") else row
        for row in sheet.rows(header.delimiter, header.position + 1)
        if not _is_remark(row.cells) and row.cells != header.names
    ]
    if rows and _are_units(rows[0].cells, names):
        for at, cell in enumerate(rows.pop(0).cells[: len(names)]):
            if unit := _unit(cell):
                names[at] += f" ({unit})"
    return Cells.of(sheet.table(names, rows, header.delimiter))


def from_frame(frame: pd.DataFrame) -> Cells:
    table = tables.from_frame(frame, "the annotations", _text)
    return Cells.of(replace(table, places=[f"row {label}" for label in frame.index]))


def _is_remark(cells: list[str]) -> bool:
    return is_comment(cells[0]) and not any(map(is_time_or_number, cells[1:]))


def _unit(cell: str) -> str | None:
    return _unit_of(cell.strip("()[]"))


def _are_units(row: list[str], names: list[str]) -> bool:
    roles = (heading_of(name).role for name in names)
    timing = (c for role, c in zip(roles, row, strict=False) if role in (Role.ONSET, Role.EPOCH))
    return any(map(_unit, timing)) and not any(map(is_time_or_number, row))


def _text(value: Any) -> str:
    if isinstance(value, tuple | list | np.ndarray):  # MNE's ch_names, as it writes them to a file
        return ":".join(str(name).replace(":", "{COLON}") for name in value)
    if isinstance(value, pd.Timedelta):
        return f"{value / pd.Timedelta(seconds=1)} s"
    return "" if pd.isna(value) is True else str(value)


def _distinct(names: list[str]) -> list[str]:
    found: dict[str, None] = {}
    for at, name in enumerate(names):
        found[f"{name} ({at + 1})" if name in found else name] = None
    return list(found)


def _with_label_joined(row: Row, names: list[str]) -> Row:
    """Join the words of a last cell, which spaces have split."""
    last = len(names) - 1
    if len(row.cells) <= len(names) or heading_of(names[last]).role not in (Role.LABEL, None):
        return row
    return Row(row.place, [*row.cells[:last], " ".join(row.cells[last:])])


_CLOCK = re.compile(
    r"(?:(?P<days>-?\d+) days?,? \+?)?(?P<minus>-)?"
    r"(?P<first>\d+)(?P<mark>[:.])(?P<second>[0-5]?\d)(?:(?P=mark)(?P<third>[0-5]?\d))?"
    r"(?P<fraction>[.,]\d+)? ?(?:(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d"  # 2020-01-31
    r"|\d\d?([-/. ])\w{1,9}\1\d{4}"  # 31.01.2020, 31 Jan 2020
    r"|\d\d?([-/.])\w{1,9}\2\d\d,? \d"  # 1/31/20 22:00
    r"|[a-z]{3,9} \d\d?, \d{4}",  # Jan 31, 2020
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+)")


class Kind(Enum):
    NUMBER = "a number"
    CLOCK = "a time like 00:01:30"
    DATE = "a date"


class Times(NamedTuple):
    values: Floats  # NaN where a cell is empty. Dates count from `origin`, and clocks are seconds
    kind: Kind
    unit: str | None = None  # "s" if the cells are plainly lengths of time, like 90 ms or 1:30.5
    origin: float = 0.0  # a POSIX time


def is_missing(cell: str) -> bool:
    return cell.lower() in tables.MISSING or cell == "-"


def read_times(table: Cells, name: str, what: str, target: Target) -> Times:
    """Parse a column of times. `what` names the column in messages, such as "onsets"."""
    cells = table.columns[name]
    filled = [at for at, cell in enumerate(cells) if not is_missing(cell)]
    texts = [cells[at] for at in filled]
    kind = _kind(texts[0]) if texts else Kind.NUMBER

    def refusal(text: str) -> ValueError:
        return ValueError(
            f"The {what} must all be numbers, or all times like 00:01:30, or all dates like "
            f"2020-01-31 22:00:00, but {table.places[cells.index(text)]} has {text!r}. Mend it."
        )

    for text in texts:
        if _kind(text) is not kind:
            raise refusal(text)
    if kind is Kind.NUMBER:
        found = _numbers(texts, table.delimiter, refusal)
    elif kind is Kind.CLOCK:
        found = _clock_times(texts, name, target)
    else:
        found = _dates(texts, target, refusal)
    values = np.full(len(cells), np.nan)
    values[filled] = found.values
    return found._replace(values=values)


def from_first_sample(seconds: Floats, is_time_of_day: bool, target: Target) -> Floats:
    """Convert clock times to seconds from the first sample.

    They count from the first sample or from midnight, whichever fits the recording.
    """
    if target.start is None:
        if is_time_of_day:
            raise ValueError(
                "The onsets are times of day, but the recording does not say when it began. "
                "Give them in seconds from the first sample."
            )
        return seconds
    by_day = _by_time_of_day(seconds, target.start, target.seconds)
    n_elapsed, n_by_day = target.count_within(seconds), target.count_within(by_day)
    if is_time_of_day or n_by_day > n_elapsed:
        return by_day
    if n_by_day == n_elapsed > 0 and not np.allclose(by_day, seconds):
        warn(
            "The onsets are read as times since the first sample, but would also fit as times of "
            "day. If they are those, head their column 'clock time'."
        )
    return seconds


def _by_time_of_day(seconds: Floats, start: float, length: float) -> Floats:
    lead = max(0, (DAY - length) / 2)  # a time outside the recording goes to its nearer end
    offsets = (seconds - start % DAY + lead) % DAY - lead
    if length > DAY:  # only the order of the rows tells the days apart
        offsets += DAY * np.cumsum(np.diff(offsets, prepend=0) < 0)
    return offsets


def _kind(text: str) -> Kind:
    if _DATE.match(text):
        return Kind.DATE
    is_clock = ":" in text or re.fullmatch(r"\d\d?\.\d\d\.\d\d", text)
    return Kind.CLOCK if is_clock and _CLOCK.fullmatch(text) else Kind.NUMBER


def _numbers(texts: list[str], delimiter: str, refusal: Callable[[str], ValueError]) -> Times:
    if delimiter != ";":  # beside semicolons, a point may group thousands
        with suppress(ValueError):
            return Times(np.array(texts, float), Kind.NUMBER)
    parts = [_without_unit(text) for text in texts]
    digits = [number for number, _ in parts]
    units = [unit for _, unit in parts]
    # The column is laid out as one line, so that its decimal mark is found as a recording's is.
    mark = ";" if delimiter == ";" else "\t"
    try:
        dialect = tables.detect([mark.join(digits)], mark, None)
    except ValueError:
        example = next(text for text in texts if re.search("[.,]", text))
        raise ValueError(
            f"In {example!r}, the mark could be a decimal one or could group thousands. Write the "
            "times without grouping, and all with decimals or all without."
        ) from None
    values = []
    for text, number, unit in zip(texts, digits, units, strict=True):
        if (unit is None) != (units[0] is None):
            raise refusal(text)
        try:
            values.append(dialect.number(number) * SECONDS_IN[unit or "s"])
        except ValueError:
            raise refusal(text) from None
    return Times(np.array(values), Kind.NUMBER, "s" if any(units) else None)


def _without_unit(text: str) -> tuple[str, str | None]:
    found = _WITH_UNIT.fullmatch(text)
    unit = _unit_of(found[2]) if found else None
    return (found[1], unit) if found and unit in SECONDS_IN else (text, None)


def _clock_times(texts: list[str], name: str, target: Target) -> Times:
    clocks = [found for text in texts if (found := _CLOCK.fullmatch(text))]
    as_hours = np.array([_seconds(clock, 3600) for clock in clocks])
    as_minutes = np.array([_seconds(clock, 60) for clock in clocks])
    short = [clock for clock in clocks if not (clock["third"] or clock["half"])]
    if not short or re.search(r"h:mm?(?![m:])|clock|day", name, re.IGNORECASE):
        return Times(as_hours, Kind.CLOCK)
    hours_fit = target.count_within(as_hours) == len(clocks)
    if target.start is not None and as_hours.max() < DAY:
        by_day = _by_time_of_day(as_hours, target.start, target.seconds)
        hours_fit |= target.count_within(by_day) == len(clocks)
    are_minutes = len(short) < len(clocks) or any(clock["fraction"] for clock in short)
    if are_minutes or "m:s" in name.lower() or not hours_fit or not as_hours.any():
        return Times(as_minutes, Kind.CLOCK, "s")
    raise ValueError(
        f"{short[-1][0]!r} could be hours and minutes, or minutes and seconds. Head the column "
        f"'{name} (hh:mm)' or '{name} (mm:ss)'."
    )


def _seconds(clock: re.Match[str], step: int) -> float:
    """Convert a clock time to seconds. If it has only two numbers, the first counts `step` s."""
    first = int(clock["first"])
    if clock["half"]:
        first = first % 12 + (12 if clock["half"].lower() == "p" else 0)
    if clock["third"] or clock["half"]:
        step = 3600
    seconds = first * step + int(clock["second"]) * step / 60 + int(clock["third"] or 0)
    seconds += float((clock["fraction"] or "0").replace(",", "."))
    return int(clock["days"] or 0) * DAY + (-seconds if clock["minus"] else seconds)


def _dates(texts: list[str], target: Target, refusal: Callable[[str], ValueError]) -> Times:
    """Parse dates. Where the day and the month could be swapped, the recording's date decides."""
    cells = pd.Series(texts).str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    is_year_first = re.match(r"\d{4}", texts[0])
    readings = [_parsed(cells, is_day_first=False)]
    if not is_year_first:
        readings.append(_parsed(cells, is_day_first=True))
    whole = [dates for dates in readings if dates.notna().all()]
    if not whole:
        raise refusal(texts[int(readings[-1].isna().argmax())])
    if len(whole) == 2 and not whole[0].equals(whole[1]):
        whole = [dates for dates in whole if target.is_near(dates.min().timestamp())]
        if len(whole) != 1:
            raise ValueError(
                f"In {texts[0]!r}, the day and the month could be either way round, and the "
                "recording's date does not tell. Write dates like 2020-01-31 22:00:00."
            )
    earliest = whole[0].min()
    seconds = (whole[0] - earliest).dt.total_seconds().to_numpy()
    return Times(seconds, Kind.DATE, origin=earliest.timestamp())


def _parsed(cells: pd.Series, is_day_first: bool) -> pd.Series:
    """Parse dates, with NaT for each cell that is not one."""
    dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    if dates.notna().all():
        return dates
    return pd.to_datetime(cells, format="mixed", dayfirst=is_day_first, utc=True, errors="coerce")
