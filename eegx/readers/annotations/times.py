"""Read a column of times: numbers, clock times or dates."""

import re
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.annotations.cells import Cells
from eegx.readers.annotations.headings import SECONDS_IN, unit_of
from eegx.readers.annotations.timeline import DAY, Target
from eegx.readers.formats.text import dialect as text_dialect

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
    return cell.lower() in text_dialect.MISSING or cell == "-"


def read_times(table: Cells, name: str, what: str, target: Target) -> Times:
    """`what` is the column in a message's words, such as "onsets"."""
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
    """Clock times count from the first sample or from midnight: whichever fits the recording."""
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
        dialect = text_dialect.detect([mark.join(digits)], mark, None)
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
    unit = unit_of(found[2]) if found else None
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
    """`step` is what the first number counts, where there are only two."""
    first = int(clock["first"])
    if clock["half"]:
        first = first % 12 + (12 if clock["half"].lower() == "p" else 0)
    if clock["third"] or clock["half"]:
        step = 3600
    seconds = first * step + int(clock["second"]) * step / 60 + int(clock["third"] or 0)
    seconds += float((clock["fraction"] or "0").replace(",", "."))
    return int(clock["days"] or 0) * DAY + (-seconds if clock["minus"] else seconds)


def _dates(texts: list[str], target: Target, refusal: Callable[[str], ValueError]) -> Times:
    """Where the day and the month could be swapped, the recording's date decides."""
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
    """NaT for what is no date."""
    dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    if dates.notna().all():
        return dates
    return pd.to_datetime(cells, format="mixed", dayfirst=is_day_first, utc=True, errors="coerce")
