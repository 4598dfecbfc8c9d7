"""Split the text of an events table into named columns."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from eegx.notices import collecting, warn
from eegx.readers.annotations.headings import Role, heading_of, unit_of
from eegx.readers.formats.text import dialect as text_dialect
from eegx.readers.formats.text.limits import require_modest_lines

COMMENT_MARKS = ("#", "%", "//")
ALIGNED = "  "  # stands for two or more spaces, between cells that may hold single ones
DELIMITERS = ("\t", ";", "|", ",", ALIGNED, " ")
MOST_LINES_ABOVE = 200  # a header

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TIME_OR_NUMBER = re.compile(r"[+-]?[.,]?\d[\d\s.,:/+-]*(e[+-]?\d+|[ap]m|m?s|sec)?", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    columns: dict[str, list[str]]
    places: list[str]  # of each row, such as "line 3"
    delimiter: str = "\t"

    def rows(self, kept: list[int]) -> "Cells":
        columns = {name: [cells[at] for at in kept] for name, cells in self.columns.items()}
        return Cells(columns, [self.places[at] for at in kept], self.delimiter)


class Header(NamedTuple):
    position: int  # among the lines
    names: list[str]
    delimiter: str


def read_lines(path: Path) -> list[str]:
    require_modest_lines(path)
    return decoded_lines(path)


def decoded_lines(path: Path) -> list[str]:
    with collecting() as doubts:  # their remedy, encoding=, is for recordings
        try:
            lines = text_dialect.read_lines(path, None)
        except UnicodeError:
            raise ValueError("its text is cut short or damaged. Save it again as UTF-8") from None
    if doubts:
        warn(
            f"{path.name} is not UTF-8, so its labels are read as Windows-1252. If they look "
            "wrong, save it as UTF-8."
        )
    return lines


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(text)


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def is_time_or_number(cell: str) -> bool:
    return bool(_TIME_OR_NUMBER.fullmatch(cell))


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == ALIGNED:
        return text_dialect.split(re.sub(r"\s{2,}", "\t", line.strip()), "\t")
    return text_dialect.split(line, delimiter)


def find_header(lines: list[str]) -> Header | None:
    """The line that names the most roles, among them a time or a stage, and holds no value."""
    best, most_roles = None, 0
    for position, line in enumerate(lines[:MOST_LINES_ABOVE]):
        unmarked = re.sub(r"^\s*[#%/]+ *(?=\w)", "", line)
        for delimiter in DELIMITERS:
            names = split(unmarked, delimiter)
            if any(map(is_time_or_number, names)):
                break
            headings = list(map(heading_of, names))
            roles = {heading.role for heading in headings} - {None}
            places_rows = any(h.role is Role.ONSET or h.is_stage for h in headings)
            # A title or a remark may well have such a word in it.
            is_prose = is_comment(line) or (delimiter == " " and len(names) > 1)
            if is_prose and (Role.ONSET not in roles or len(roles) < max(2, len(names) / 2)):
                continue
            if places_rows and len(roles) > most_roles:
                best, most_roles = Header(position, names, delimiter), len(roles)
    return best


def below(header: Header, lines: list[str]) -> Cells:
    names = _distinct(header.names)
    rows, places = [], []
    for number, row in records(lines, header.position + 1, header.delimiter):
        is_remark = bool(row) and is_comment(row[0]) and not any(map(is_time_or_number, row[1:]))
        if any(row) and not is_remark and row != header.names:
            rows.append(_fitted(row, names, header.delimiter, number))
            places.append(f"line {number}")
    if rows and _are_units(rows[0], names):
        units = rows.pop(0)
        names = [
            f"{name} ({_unit(cell)})" if _unit(cell) else name
            for name, cell in zip(names, units, strict=True)
        ]
        del places[0]
    columns = {name: [row[at] for row in rows] for at, name in enumerate(names)}
    return Cells(columns, places, header.delimiter)


def from_frame(frame: pd.DataFrame) -> Cells:
    names = _distinct(list(map(str, frame.columns)))
    columns = {name: list(map(_text, frame.iloc[:, at])) for at, name in enumerate(names)}
    return Cells(columns, [f"row {label}" for label in frame.index])


def _unit(cell: str) -> str | None:
    return unit_of(cell.strip("()[]"))


def _are_units(row: list[str], names: list[str]) -> bool:
    roles = (heading_of(name).role for name in names)
    timing = (c for role, c in zip(roles, row, strict=True) if role in (Role.ONSET, Role.EPOCH))
    return any(map(_unit, timing)) and not any(map(is_time_or_number, row))


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):  # MNE's ch_names, as it writes them to a file
        return ":".join(str(name).replace(":", "{COLON}") for name in value)
    if isinstance(value, pd.Timedelta):
        return f"{value / pd.Timedelta(seconds=1)} s"
    return "" if pd.isna(value) is True else str(value)


def _distinct(names: list[str]) -> list[str]:
    found: dict[str, None] = {}
    for at, name in enumerate(names):
        found[f"{name} ({at + 1})" if name in found else name] = None
    return list(found)


def records(lines: list[str], first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its line. A quoted cell may go on over several."""
    if delimiter.startswith(" "):
        for number, line in enumerate(lines[first:], first + 1):
            yield number, split(line, delimiter)
        return
    ended = (line + "\n" for line in lines[first:])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    swallowed_row = re.compile(rf"\n(.*{re.escape(delimiter)})? *\d[\d.,:]*{re.escape(delimiter)}")
    number = first + 1
    try:
        for row in reader:
            if any(swallowed_row.search(cell) for cell in row if "\n" in cell):
                raise csv.Error
            yield number, [cell.strip() for cell in row]
            number = first + reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {number} opens a quote and does not close it. Mend it") from None


def _fitted(row: list[str], names: list[str], delimiter: str, number: int) -> list[str]:
    """With a cell for each name."""
    width, is_spaced = len(names), delimiter.startswith(" ")
    if is_spaced and len(row) > width and heading_of(names[-1]).role in (Role.LABEL, None):
        return [*row[: width - 1], " ".join(row[width - 1 :])]  # a label of several words
    if any(row[width:]) or (is_spaced and len(row) < width):
        raise ValueError(
            f"line {number} has {len(row)} cells for {width} columns. Fill each cell, and put "
            "quotes around those that hold the delimiter"
        )
    return row[:width] + [""] * (width - len(row))
