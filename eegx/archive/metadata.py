"""Match the rows of a table of subjects to features, and attach its columns."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from eegx.files import PathLike
from eegx.notices import warn
from eegx.readers import bids
from eegx.readers.subjects import Kind, is_missing, kind_of, read_tables, values_of
from eegx.readers.tables import Column, Table
from eegx.recording.provenance import is_named_by_file
from eegx.recording.schema import RESERVED
from eegx.types import Indices
from eegx.validation import some_of

Names = dict[str, list[str]]  # a study's distinct subjects and recordings, by coordinate


@dataclass(frozen=True)
class _Match:
    table: Table
    column: Column
    coordinate: str  # "subject" or "recording"
    named: list[str | None]  # for each row, which of the study's it is about

    def rows(self) -> dict[str, int]:
        """Map each subject or recording to its row. Refuse a repeat, in the study or not."""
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


def _find_match(tables: list[Table], names: Names) -> _Match:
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


def _best_matches(table: Table, names: Names) -> list[_Match]:
    """Match the columns with a usual heading, or the others if the table has no such heading."""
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
    """Return the columns that may hold the names of subjects or recordings.

    An age, a score or a row count could pass for a subject's number. So plain numbers count only in
    a first column with a heading, and where no heading is usual.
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


def _is_without_headings(found: _Match, names: Names) -> bool:
    """Tell whether the supposed heading is itself the name of a subject or recording."""
    (named,) = _name_rows([found.column.heading], found.coordinate, names)
    return named is not None


def _matches(table: Table, columns: list[Column], names: Names, order: list[str]) -> list[_Match]:
    for coordinate in order:
        tried = [
            _Match(table, column, coordinate, _name_rows(column.cells, coordinate, names))
            for column in columns
        ]
        if found := [each for each in tried if any(each.named)]:
            return found
    return []


def _distinct(matches: list[_Match]) -> list[_Match]:
    """Keep one match of each set of columns that agree."""
    first: dict[tuple[str | None, ...], _Match] = {}
    for each in matches:
        first.setdefault(tuple(each.named), each)
    return list(first.values())


def _name_rows(cells: list[str], coordinate: str, names: Names) -> list[str | None]:
    """Match cells to the study's names, trying looser spellings only for those left unmatched."""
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
    """Return the name of a file's archive where it has namesakes, such as ``anna_rest``."""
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


NO_ROW = -1


def with_metadata(
    features: xr.Dataset, metadata: PathLike | pd.DataFrame, archive_name: str
) -> xr.Dataset:
    """Attach a table's columns. `archive_name` stands in for a missing ``recording`` coordinate."""
    ids = _ids(features, archive_name)
    names = {coordinate: _distinct_names(own) for coordinate, own in ids.items()}
    found = _find_match(read_tables(metadata), names)
    own = ids[found.coordinate]
    rows = _table_rows(own, found)

    coords = {}
    for column in _describing(found):
        values = xr.Variable(own.dims, values_of(column, found.table, rows).reshape(own.shape))
        if column.heading in features.coords and column.heading not in RESERVED:
            texts = np.array([*column.cells, ""])[rows].reshape(own.shape)
            values = _merged(features[column.heading], values, own.copy(data=texts), found)
        elif column.heading in {*features.variables, *features.dims, *RESERVED}:
            raise ValueError(
                f"The column {column.heading!r} of {found.table.name} has a name that eegx uses "
                "for a feature or a label of its own. Rename the column."
            )
        coords[column.heading] = values
    _warn_of_unlisted(ids, own.copy(data=(rows == NO_ROW).reshape(own.shape)), found)
    return features.assign_coords(coords)


def _ids(features: xr.Dataset, archive_name: str) -> dict[str, xr.Variable]:
    """Return subjects and recordings as text. A single archive gets those it would in a study."""
    stated = [name for name in ("subject", "recording") if name in features.coords]
    if "recording" in stated and is_named_by_file(features.recording, features.attrs.get("source")):
        stated.remove("recording")
    ids = {name: features[name].variable.to_base_variable().astype(str) for name in stated}
    if "recording" in ids or (ids and "source" not in features.attrs):
        return ids
    sizes = {"segment": features.sizes["segment"]} if "segment" in features.dims else {}
    implied = {"recording": archive_name}
    if subject := bids.entities(f"{archive_name}/{features.attrs.get('source', '')}").get("sub"):
        implied["subject"] = subject
    return {key: xr.Variable((), name).set_dims(sizes) for key, name in implied.items()} | ids


def _distinct_names(ids: xr.Variable) -> list[str]:
    return [name for name in pd.unique(ids.values.ravel()) if name]


def _table_rows(ids: xr.Variable, found: _Match) -> Indices:
    """Return the row in the table, or `NO_ROW`, for each of the flattened `ids`."""
    row_of = found.rows()
    codes, distinct = pd.factorize(ids.values.ravel())
    rows = np.array([row_of.get(name, NO_ROW) for name in distinct], np.intp)
    return rows[codes]


def _describing(found: _Match) -> list[Column]:
    """Return the columns that become coordinates. The column of ids would only repeat one."""
    table = found.table
    names_subjects = kind_of(found.column.heading) is Kind.SUBJECT
    is_news = names_subjects and found.coordinate == "recording"
    columns = [column for column in table.columns if is_news or column is not found.column]
    for column in columns:
        is_index = column is table.columns[0]  # as pandas and R write it
        if not column.heading and any(column.cells) and not is_index:
            example = next(filter(None, column.cells))
            warn(f"The column with {example!r} in {table.name} is left out. Give it a heading.")
    columns = [column for column in columns if column.heading]
    counts = Counter(column.heading for column in columns)
    if repeated := [heading for heading, count in counts.items() if count > 1]:
        raise ValueError(f"Two columns of {table.name} are headed {repeated[0]!r}. Rename one.")
    return columns


def _merged(
    coordinate: xr.DataArray, values: xr.Variable, texts: xr.Variable, found: _Match
) -> xr.Variable:
    """Merge a column with the coordinate that it repeats, such as the group, filling its gaps."""
    ours = coordinate.variable.to_base_variable()
    if ours.dtype.kind == "U":
        values = _spelt_as(coordinate, texts)
    is_comparable = (ours.dtype.kind == "U") == (values.dtype.kind == "U")
    problem = f"The column {coordinate.name!r} of {found.table.name}"
    if not is_comparable or not set(ours.dims) <= set(values.dims):
        raise ValueError(f"{problem} has the name of one of the study's coordinates. Rename it.")
    ours = ours.set_dims(values.sizes)
    differs = (_is_known(ours) & _is_known(values) & (ours != values)).values
    if differs.any():
        raise ValueError(
            f"{problem} says {values.values[differs][0].item()!r} where the archives say "
            f"{ours.values[differs][0].item()!r}. Mend it, or rename it to keep both."
        )
    return ours.copy(data=np.where(_is_known(ours), ours, values))


def _spelt_as(coordinate: xr.DataArray, texts: xr.Variable) -> xr.Variable:
    """Spell a BIDS table's ``sub-01`` and ``ses-pre`` as a coordinate does: ``01`` and ``pre``."""
    prefixes = {name: f"{key}-" for key, name in bids.ENTITIES.items()}
    prefix = prefixes.get(str(coordinate.name), "")
    in_use = set(coordinate.values.ravel())

    def spelt(text: str) -> str:
        if text in in_use:
            return text
        return "" if is_missing(text) else text.removeprefix(prefix)

    return texts.copy(data=np.reshape(list(map(spelt, texts.values.ravel())), texts.shape))


def _is_known(values: xr.Variable) -> xr.Variable:
    return values != "" if values.dtype.kind == "U" else values.notnull()


def _warn_of_unlisted(ids: dict[str, xr.Variable], is_unlisted: xr.Variable, found: _Match) -> None:
    if not is_unlisted.any():
        return
    names = ids[found.coordinate]
    if "recording" in ids and ids["recording"].dims == names.dims:
        names = ids["recording"]
    unlisted = pd.unique(names.values[is_unlisted.values])
    warn(
        f"There is no row in {found.table.name} for {some_of(unlisted)}, whose metadata is left "
        f"empty. Check the column {found.column.heading!r}."
    )
