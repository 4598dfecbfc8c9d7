"""Where the samples of a text file begin, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from eegx.readers.formats.text.dialect import MISSING, Dialect, is_number
from eegx.readers.formats.text.names import LABEL, says
from eegx.recording import units

COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!)|%|//)")
MOST_CELLS_SAMPLED = 4000
_JSON = re.compile(r'\s*([{}]|"[^"]*":)')
_REMARK = re.compile(r"[:=]|\bhz\b|\s\d+\b", re.IGNORECASE)  # it states a setting or a number


@dataclass(frozen=True)
class Shape:
    """What the rows of a table are like."""

    is_numeric: list[bool]  # of each column; an empty one counts too
    is_empty: list[bool]
    fewest_cells: int  # some programs leave out the text at the end of a row, where there is none

    @property
    def width(self) -> int:
        return len(self.is_numeric)

    def widened(self, width: int) -> "Shape":
        more = [True] * (width - self.width)
        return Shape(self.is_numeric + more, self.is_empty + more, self.fewest_cells)


def shape_of(lines: list[str], dialect: Dialect) -> Shape:
    """From some lines of samples."""
    n_lines = min(200, max(1, MOST_CELLS_SAMPLED // len(dialect.split(lines[-1]))))
    rows = [dialect.split(line) for line in lines[:: max(1, len(lines) // n_lines)]]
    widths = Counter(map(len, rows))
    common = [width for width, count in widths.items() if count > max(1, len(rows) / 20)]
    if len(common) > 1:
        shape = _shape([row for row in rows if len(row) in common])
        if not any(shape.is_numeric[shape.fewest_cells :]):
            return shape
    usual = widths.most_common(1)[0][0]
    return _shape([row for row in rows if len(row) == usual])


def is_samples(line: str, dialect: Dialect, shape: Shape, before: list[str]) -> bool:
    """Whether a line is a row of the table, and no title or header."""
    cells = dialect.split(line)
    values = [cell for cell, numeric in zip(cells, shape.is_numeric, strict=False) if numeric]
    numbers = [cell for cell in values if is_number(cell)]
    words = [cell for cell in values if not is_number(cell) and cell.lower() not in MISSING]
    if _are_column_numbers(numbers) or len(cells) < shape.fewest_cells:
        return False
    # A stray word among numbers is reported later.
    if len(numbers) > len(words):
        return True
    # Under a header this is a row of events, or a damaged one. Above it, it is a title.
    is_blank = all(cell.lower() in MISSING for cell in cells)
    is_headed = names_in(before[-2:], dialect, shape.width) is not None
    return len(numbers) == len(words) and (is_blank or is_headed)


def names_in(before: list[str], dialect: Dialect, width: int) -> list[str] | None:
    """The nearest line above the samples that has a name for each column.

    It may go on to name columns of labels, which most rows leave out.
    """
    stated = [""] * width
    for distance, line in enumerate(reversed(before)):
        cells = _possible_names(line, dialect, width, is_last=distance == 0)
        if cells is None:
            continue
        bare = [cell.strip("()[]") for cell in cells[:width]]
        if not any(stated) and _are_units(bare):  # the names are further up
            stated = [cell.strip("-") for cell in bare]
            continue
        names = list(map(with_unit, cells, stated))
        return names + [cell for cell in cells[width:] if cell]
    return [f"ch{at} ({unit})" for at, unit in enumerate(stated)] if any(stated) else None


def with_unit(name: str, unit: str) -> str:
    """A name and the unit from the row under it, as one heading."""
    return f"{name} ({unit})" if unit else name


def _possible_names(line: str, dialect: Dialect, width: int, is_last: bool) -> list[str] | None:
    """Its cells, if they could be names or units. The last line is the one above the samples."""
    is_comment = bool(COMMENT.match(line))
    text = COMMENT.sub("", line, count=1) if is_comment else line
    if _JSON.match(text):
        return None
    cells = dialect.split(text)
    if line.lstrip().startswith("#") and cells and not cells[0]:
        is_comment = False  # a column named #
    # NumPy writes the header as a comment, right above the samples. Other comments are remarks.
    if is_comment and (not is_last or width == 1 or _REMARK.search(line)):
        return None
    is_one_short = len(cells) == width - 1 and (width > 2 or line.startswith('"'))
    if is_one_short and not is_comment and dialect.delimiter != " ":
        cells = ["", *cells]  # R leaves the column of row names unnamed
    if not all(says(LABEL, cell) for cell in cells[width:] if cell):
        return None
    n_filled = sum(map(bool, cells))
    return cells if len(cells) >= width and 2 * n_filled >= width else None


def _are_units(cells: list[str]) -> bool:
    n_units = sum(units.recognise(cell) != units.UNKNOWN or cell == "-" for cell in cells)
    return 2 * n_units >= len(cells)


def _are_column_numbers(numbers: list[str]) -> bool:
    """Whether they are 0, 1, 2, … or 1, 2, 3, …, as in a header that numbers the columns."""
    counting = [str(n) for n in range(len(numbers) + 1)]
    return len(numbers) > 1 and numbers in (counting[:-1], counting[1:])


def _shape(rows: list[list[str]]) -> Shape:
    is_numeric, is_empty = [], []
    for column in zip_longest(*rows, fillvalue=""):
        cells = [cell for cell in column if cell.lower() not in MISSING]
        is_numeric.append(2 * sum(map(_is_sample, cells)) >= len(cells))
        is_empty.append(not cells)
    if is_numeric == is_empty:
        raise ValueError("it has no column of numbers")
    return Shape(is_numeric, is_empty, min(map(len, rows)))


def _is_sample(cell: str) -> bool:
    return is_number(cell) and not re.fullmatch(r"\d\d?\.\d\d?\.\d{4}.*", cell)  # not a date
