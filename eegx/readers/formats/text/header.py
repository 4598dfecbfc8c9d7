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
    # Columns may be named by counting. A stray word among numbers is reported later.
    counts = ([str(n) for n in range(start, start + len(numbers))] for start in (0, 1))
    is_header = len(numbers) > 1 and numbers in counts
    if is_header or len(cells) < shape.fewest_cells:
        return False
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
        is_comment = bool(COMMENT.match(line))
        text = COMMENT.sub("", line, count=1) if is_comment else line
        if re.match(r'\s*([{}]|"[^"]*":)', text):  # JSON
            continue
        cells = dialect.split(text)
        if line.lstrip().startswith("#") and cells and not cells[0]:
            is_comment = False  # a column named #
        is_one_short = len(cells) == width - 1 and (width > 2 or line.startswith('"'))
        if is_one_short and not is_comment and dialect.delimiter != " ":
            cells = ["", *cells]  # R leaves the column of row names unnamed
        further = [cell for cell in cells[width:] if cell]
        if not all(says(LABEL, cell) for cell in further):
            continue
        if len(cells) < width or 2 * sum(map(bool, cells)) < width:
            continue
        if is_comment and (distance or width == 1 or re.search(r"[:=]|\bhz\b|\s\d+\b", line, re.I)):
            continue
        bare = [cell.strip("()[]") for cell in cells[:width]]
        n_units = sum(units.recognise(cell) != units.UNKNOWN or cell == "-" for cell in bare)
        if not any(stated) and 2 * n_units >= width:  # a row of units under the names
            stated = [cell.strip("-") for cell in bare]
            continue
        named = zip(cells, stated, strict=False)
        return [f"{name} ({unit})" if unit else name for name, unit in named] + further
    return [f"ch{at} ({unit})" for at, unit in enumerate(stated)] if any(stated) else None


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
