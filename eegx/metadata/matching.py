"""Which column of a table names the subjects or recordings, and which row is whose."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from eegx.readers.subjects import Column, Kind, Table, is_missing, kind_of
from eegx.validation import some_of

Names = dict[str, list[str]]  # a study's distinct subjects and recordings, by coordinate


@dataclass(frozen=True)
class Match:
    table: Table
    column: Column
    coordinate: str  # "subject" or "recording"
    named: list[str | None]  # for each row, which of the study's it is about

    def rows(self) -> dict[str, int]:
        """By subject or recording. One that is listed twice is an error, in the study or not."""
        first: dict[str, int] = {}
        for row, (cell, name) in enumerate(zip(self.column.cells, self.named, strict=True)):
            if is_missing(cell):
                continue
            earlier = first.setdefault(name or _bare(cell), row)
            if earlier != row:
                places = self.table.places
                raise ValueError(
                    f"{cell} is listed twice in {self.table.name}, in {places[earlier]} and "
                    f"{places[row]}. Keep one row for each {self.coordinate}"
                    + (", or add a column 'recording'." if self.coordinate == "subject" else ".")
                )
        return {name: row for row, name in enumerate(self.named) if name is not None}


def match(tables: list[Table], names: Names) -> Match:
    found = [each for table in tables for each in _best_matches(table, names)]
    if not found:
        raise ValueError(_why_nothing_matches(tables[0], names))
    if len(found) > 1:
        choices = some_of(f"{each.column.heading!r} of {each.table.name}" for each in found)
        raise ValueError(
            f"Several columns could name the {found[0].coordinate}s: {choices}. Give one table, in "
            f"which only that column is headed {found[0].coordinate!r}."
        )
    return found[0]


def _best_matches(table: Table, names: Names) -> list[Match]:
    """A usual heading goes first. Other columns count only where the table has no such heading."""
    kinds = [kind_of(column.heading) for column in table.columns]
    for kind in Kind:
        columns = [column for column, own in zip(table.columns, kinds, strict=True) if own is kind]
        order = ["recording"] if kind is Kind.RECORDING else ["subject", "recording"]
        if found := _matches(table, columns, names, order):
            return _distinct(found)
        if columns and kind is Kind.SUBJECT:  # an "id" beside it may merely count the rows
            break
    others = _may_hold_names(table)
    found = _distinct(_matches(table, others, names, ["subject", "recording"]))
    return [each for each in found if not _is_without_headings(each, names)]


def _may_hold_names(table: Table) -> list[Column]:
    """An age, a score or a count of the rows could pass for the number of a subject.

    So plain numbers count only in a first column with a heading, and where no heading is usual.
    """
    has_usual_heading = any(kind_of(column.heading) for column in table.columns)
    columns = []
    for at, column in enumerate(table.columns):
        may_be_numbers = at == 0 and column.heading and not has_usual_heading
        if may_be_numbers or not _has_plain_numbers(column):
            columns.append(column)
    return columns


def _has_plain_numbers(column: Column) -> bool:
    is_padded = any(re.fullmatch(r"0\d+", cell) for cell in column.cells)
    return not is_padded and any(map(str.isdigit, column.cells))


def _is_without_headings(found: Match, names: Names) -> bool:
    """Whether the supposed heading is itself the name of a subject or recording."""
    (named,) = _name_rows([found.column.heading], found.coordinate, names)
    return named is not None


def _matches(table: Table, columns: list[Column], names: Names, order: list[str]) -> list[Match]:
    for coordinate in order:
        tried = [
            Match(table, column, coordinate, _name_rows(column.cells, coordinate, names))
            for column in columns
        ]
        if found := [each for each in tried if any(each.named)]:
            return found
    return []


def _distinct(matches: list[Match]) -> list[Match]:
    """Columns that agree are one choice."""
    first: dict[tuple[str | None, ...], Match] = {}
    for each in matches:
        first.setdefault(tuple(each.named), each)
    return list(first.values())


def _name_rows(cells: list[str], coordinate: str, names: Names) -> list[str | None]:
    """Each spelling is tried only for what the stricter ones before it have left."""
    own = names.get(coordinate, [])
    spellings: list[Callable[[str], str]] = [_bare, lambda text: _bare(text).casefold()]
    if coordinate == "recording":
        spellings += [_as_archive, _without_folders]
    if not any(re.fullmatch(r"0\d+", _bare(cell)) for cell in cells):  # a spreadsheet drops zeros
        spellings.append(_without_zeros)

    exact = set(own)
    named = [cell if cell in exact else None for cell in cells]
    for spell in spellings:
        counts = Counter(map(spell, own))
        # Two spellings of one subject's name are to be found, since that is an error.
        taken = set() if spell is _bare else set(named)
        free = {spell(name): name for name in own if counts[spell(name)] == 1 and name not in taken}
        named = [name or free.get(spell(cell)) for name, cell in zip(named, cells, strict=True)]
    return named


def _bare(text: str) -> str:
    return re.sub("^sub-", "", text, flags=re.IGNORECASE)


def _without_zeros(text: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", _bare(text))


def _as_archive(path: str) -> str:
    """The name that the archive of a file gets where it has namesakes, such as ``anna_rest``."""
    stem = re.sub(r"\.[a-z]\w{0,6}(\.gz)?$", "", path, flags=re.IGNORECASE)
    return re.sub(r"[/\\]", "_", stem)


def _without_folders(path: str) -> str:
    return _as_archive(re.split(r"[/\\]", path)[-1])


def _why_nothing_matches(table: Table, names: Names) -> str:
    if not table.places:
        return f"There is no row in {table.name}. It needs one for each subject or recording."
    coordinate = "subject" if names.get("subject") else "recording"
    ours = f"the study's {coordinate}s ({some_of(names.get(coordinate, []))})"
    headed = [column for column in table.columns if kind_of(column.heading)]
    lacks_headings = any(_name_rows([each.heading for each in table.columns], coordinate, names))
    if not headed or lacks_headings:
        headings = some_of(repr(column.heading[:40]) for column in table.columns)
        return (
            f"No column of {table.name} is known to name {ours}. Its headings are {headings}. "
            "Start it with a row of headings, one of which is 'subject' or 'recording'."
        )
    remedy = "Spell them alike."
    if coordinate == "recording":
        remedy = 'To name their subjects, extract with a pattern such as "{subject}_{task}.edf".'
    column = min(headed, key=lambda column: kind_of(column.heading) or 0)
    if not any(column.cells):
        return f"The column {column.heading!r} of {table.name} is empty. Fill it with {ours}."
    theirs = f"{column.heading!r} of {table.name} ({some_of(filter(None, column.cells))})"
    return f"The column {theirs} names none of {ours}. {remedy}"
