"""The columns of a text file, whatever surrounds them.

The file is read twice, a block at a time: for a sample of its lines, which shows how it is
written, and then for its cells.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from eegx.notices import warn
from eegx.readers.formats.text import cells as text_cells
from eegx.readers.formats.text.cells import Rows
from eegx.readers.formats.text.dialect import Dialect, blocks_of_lines, detect, encoding_of
from eegx.readers.formats.text.header import COMMENT, Shape, is_samples, names_in, shape_of
from eegx.readers.formats.text.limits import require_modest_lines

_EMPTY_ROW = re.compile(r'[\s,;|]*|\s*(?:""[,;\t|])+""\s*')
_NO_ROW = re.compile(rf"{COMMENT.pattern}|(?:{_EMPTY_ROW.pattern})$")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?')  # as spreadsheets write it

FIRST_LINES, MOST_SAMPLED_LINES = 50, 800
LONGEST_SAMPLED_LINE = 2000  # characters: enough to show the delimiter and the decimal mark


@dataclass(frozen=True)
class Table:
    preamble: str  # comments and titles
    names: list[str] | None
    columns: list[NDArray[Any]]  # of numbers, of times, or of objects for text


def read_table(
    path: Path,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    *,
    has_long_rows: bool = False,
) -> Table:
    if not has_long_rows:
        require_modest_lines(path, delimiter)
    encoding = encoding or encoding_of(path)
    sample, n_lines = _sample(blocks_of_lines(path, encoding))
    if sample and (declared := _DECLARED_DELIMITER.fullmatch(sample[0])):
        delimiter, sample = delimiter or declared[1], sample[1:]
    if len(sample) < (1 if has_long_rows else 2):
        raise ValueError("it has no table of numbers")
    dialect = detect(list(map(_shortened, sample)), delimiter, decimal)
    shape = shape_of(sample[len(sample) // 2 :], dialect)
    del sample

    before, blocks = _split_off_preamble(_numbered(blocks_of_lines(path, encoding)), dialect, shape)
    names = names_in(before, dialect, shape.width)
    if names:
        shape = shape.widened(len(names))
    rows = _whole_rows(path, _filled_rows(path, blocks), dialect, shape)
    return Table("\n".join(before), names, text_cells.parse(rows, n_lines, dialect, shape, names))


def _sample(blocks: Iterable[list[str]]) -> tuple[list[str], int]:
    """The first lines and some from all over, without comments; and how many lines there are."""
    first: list[str] = []
    later: list[str] = []
    n_lines, step = 0, 1
    for lines in blocks:
        n_lines += len(lines)
        at = 0
        while len(first) < FIRST_LINES and at < len(lines):
            if not _NO_ROW.match(lines[at]):
                first.append(lines[at])
            at += 1
        step = max(step, len(lines) // MOST_SAMPLED_LINES)
        # An odd step, so that the empty lines of a double-spaced file are not all that it meets.
        later += [line for line in lines[at :: step | 1] if not _NO_ROW.match(line)]
        if len(later) > MOST_SAMPLED_LINES:
            later, step = later[::2], 2 * step
    return first + later, n_lines


def _shortened(line: str) -> str:
    if len(line) <= LONGEST_SAMPLED_LINE:
        return line
    return re.sub(r"[,;|\s][^,;|\s]*$", "", line[:LONGEST_SAMPLED_LINE])


def _numbered(blocks: Iterable[list[str]]) -> Iterator[Rows]:
    start = 1
    for lines in blocks:
        yield Rows(lines, range(start, start + len(lines)))
        start += len(lines)


def _split_off_preamble(
    blocks: Iterator[Rows], dialect: Dialect, shape: Shape
) -> tuple[list[str], Iterator[Rows]]:
    before: list[str] = []
    for block in blocks:
        for at, line in enumerate(block.lines):
            if _EMPTY_ROW.fullmatch(line) or _DECLARED_DELIMITER.fullmatch(line):
                continue
            if not COMMENT.match(line) and is_samples(line, dialect, shape, before):
                return before, chain([Rows(block.lines[at:], block.numbers[at:])], blocks)
            before.append(line)
    raise ValueError("it has no row of numbers")


def _filled_rows(path: Path, blocks: Iterable[Rows]) -> Iterator[Rows]:
    """Without comments and empty rows."""
    n_rows = n_empty = n_empty_at_end = 0
    for block in blocks:
        if block.lines and not n_empty_at_end and not any(map(_NO_ROW.match, block.lines)):
            n_rows += len(block.lines)
            yield block
            continue
        numbers: list[int] = []
        rows = Rows([], numbers)
        for line, number in zip(block.lines, block.numbers, strict=True):
            if not _NO_ROW.match(line):
                rows.lines.append(line)
                numbers.append(number)
                n_empty += n_empty_at_end
                n_empty_at_end = 0
            elif not line.strip(" \t,;|"):
                n_empty_at_end += 1
        n_rows += len(numbers)
        if numbers:
            yield rows
    if 0 < n_empty < n_rows - 1:  # else the file is double-spaced
        warn(
            f"{path.name} has {n_empty} empty rows among its samples, which are skipped. If they "
            "are missing samples, write NaN in them."
        )


def _whole_rows(
    path: Path, blocks: Iterator[Rows], dialect: Dialect, shape: Shape
) -> Iterator[Rows]:
    delimiter, fewest, width = dialect.delimiter, shape.fewest_cells, shape.width
    for block in blocks:
        for at, line in enumerate(block.lines):
            if delimiter != " " and fewest <= line.count(delimiter) + 1 <= width:
                continue
            cells = line.split() if delimiter == " " and '"' not in line else dialect.split(line)
            if len(cells) >= fewest and not any(cells[width:]):
                continue
            is_last = at == len(block.lines) - 1 and next(blocks, None) is None
            if len(cells) > width or not is_last:
                raise ValueError(
                    f"line {block.numbers[at]} has {len(cells)} cells where the others have "
                    f"{fewest}. Mend that line, or start it with # to skip it"
                )
            warn(f"{path.name} is truncated: its last line is left out.")
            block.lines.pop()
        if block.lines:
            yield block
