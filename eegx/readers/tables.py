"""Read tables of cells from text, workbooks, Parquet files and DataFrames.

This is the one place that knows how tables are saved: encodings, line ends, delimiters, quotes and
decimal marks. What the headings and cells mean is left to the reader of each kind of table.

- For a table whose headings are known, call `read_table`.
- To search for the headings, call `read_sheets`, then `Sheet.rows` and `Sheet.table`.
- For text that is too large to hold, call `blocks_of_lines` and `detect`.
"""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegx.notices import warn
from eegx.readers.formats.guards import SAMPLE_BYTES, as_damage, require_modest, require_modest_zip
from eegx.validation import require

WORKBOOKS = (".xlsx", ".xlsm")
PARQUET = (".parquet", ".pq")

ALIGNED = "  "  # stands for two or more spaces, between cells that may hold single ones
DELIMITERS = ("\t", ";", "|", ",", ALIGNED, " ")
MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
MAX_LINES_ABOVE = 200  # a header


class Row(NamedTuple):
    place: str  # such as "line 3"
    cells: list[str]


class Column(NamedTuple):
    heading: str  # may be empty
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A table whose cells are text, in columns under their headings."""

    name: str  # for messages
    columns: list[Column]
    places: list[str]  # of each row, such as "line 3"
    delimiter: str = "\t"  # beside semicolons, a point in a number may group thousands

    def records(self) -> list[dict[str, str]]:
        """Return each row as a mapping from heading to cell."""
        return [
            {column.heading: column.cells[at] for column in self.columns}
            for at in range(len(self.places))
        ]


@dataclass(frozen=True)
class Sheet:
    """The lines of a text file, or those of a worksheet as if it were saved with tabs."""

    name: str  # for messages
    lines: list[str]
    delimiter: str | None = None  # None unless the file states it
    line_word: str = "line"  # what its user calls a line

    @property
    def delimiters(self) -> tuple[str, ...]:
        """The delimiters that it may have, the likeliest first."""
        return (self.delimiter,) if self.delimiter else DELIMITERS

    def rows(self, delimiter: str, first: int = 0) -> list[Row]:
        """Return the rows that are not empty, from the line at position `first` on."""
        return [
            Row(f"{self.line_word} {number}", cells)
            for number, cells in _numbered_rows(self.lines, first, delimiter)
            if any(cells)
        ]

    def table(self, headings: list[str], rows: list[Row], delimiter: str) -> Table:
        """Put the rows under the headings, or raise ValueError for a row that does not fit."""
        padded = [_padded(row, len(headings), delimiter) for row in rows]
        columns = [Column(head, [row[at] for row in padded]) for at, head in enumerate(headings)]
        return Table(self.name, columns, [row.place for row in rows], delimiter)


def read_table(path: Path, *headings: str) -> Table:
    """Read the table under the first line that has all the `headings`, in any case.

    Give the headings in lower case, as the result has them. Comments and empty rows are skipped.
    A ValueError states only the cause, for the caller to add the file's name.
    """
    most_found: set[str] = set()
    for sheet in read_sheets(path):
        for delimiter in sheet.delimiters:  # spaces come last, since they also split a title
            for position, line in enumerate(sheet.lines[:MAX_LINES_ABOVE]):
                if is_comment(line):
                    continue
                found = set(headings) & set(split(line.lower(), delimiter))
                if found == set(headings):
                    return _table_under(sheet, position, delimiter)
                most_found = max(most_found, found, key=len)
    lacking = next(heading for heading in headings if heading not in most_found)
    raise ValueError(f"it has no column {lacking!r}. Add one")


def read_sheets(path: Path) -> list[Sheet]:
    """Read a text file as one sheet, or a workbook as one for each of its worksheets."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods"):
        raise ValueError(f"{suffix} is not read. Give the table as text or .xlsx")
    if suffix in WORKBOOKS:
        return [
            Sheet(f"{path.name} (sheet {name})", list(map(_as_line, rows)), "\t", "row")
            for name, rows in load_workbook(path).items()
        ]
    lines = read_lines(path)
    stated = next(filter(None, map(stated_delimiter, lines[:MAX_LINES_ABOVE])), None)
    lines = ["" if stated_delimiter(line) else line for line in lines]
    is_in_use = stated and any(stated in line for line in lines)
    return [Sheet(path.name, lines, stated if is_in_use else None)]


def as_cell(value: Any) -> str:
    """Return the text of a value that a workbook or a DataFrame holds."""
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))  # a workbook has no other kind of whole number
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value).strip()


def from_frame(frame: pd.DataFrame, name: str, as_text: Callable[[Any], str] = as_cell) -> Table:
    """Convert the columns of a DataFrame, without its index."""
    columns = [Column(as_text(head), list(map(as_text, values))) for head, values in frame.items()]
    return Table(name, columns, [f"row {number}" for number in range(1, len(frame) + 1)])


def _table_under(sheet: Sheet, position: int, delimiter: str) -> Table:
    headings = split(sheet.lines[position].lower(), delimiter)
    rows = sheet.rows(delimiter, position + 1)
    rows = [row for row in rows if not is_remark(row)]
    if delimiter == "\t":  # no cell holds a tab by accident, so further cells have shifted none
        rows = [Row(row.place, row.cells[: len(headings)]) for row in rows]
    return sheet.table(headings, rows, delimiter)


def _padded(row: Row, width: int, delimiter: str) -> list[str]:
    """Fill a short row with empty cells. Between spaces, it is unknown which cell is missing."""
    is_shifted = delimiter in (" ", ALIGNED) and len(row.cells) < width
    if any(row.cells[width:]) or is_shifted:
        raise ValueError(
            f"{row.place} has {len(row.cells)} cells for {width} columns. Fill each cell, and "
            "put quotes around those that hold the delimiter"
        )
    return row.cells[:width] + [""] * (width - len(row.cells))


# Encodings and line ends

MIN_BLOCK_SIZE, MAX_BLOCK_SIZE = 2**18, 2**20  # characters

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\x1a": None})


def read_lines(path: Path) -> list[str]:
    encoding = encoding_of(path, remedy="save it as UTF-8")
    try:
        return [line for block in blocks_of_lines(path, encoding) for line in block]
    except UnicodeError:
        raise ValueError("its text is cut short or damaged. Save it again as UTF-8") from None


def read_head(path: Path, n_bytes: int) -> bytes:
    """Read the start of a file, so that digits and English words are ASCII in any encoding."""
    with path.open("rb") as file:
        return file.read(n_bytes).replace(b"\0", b"")  # in UTF-16, half of each character


def blocks_of_lines(path: Path, encoding: str) -> Iterator[list[str]]:
    """Yield a file's lines a few at a time, so that its whole text is never in memory."""
    errors = "replace" if encoding == "cp1252" else "strict"  # it leaves five bytes undefined
    block_size = min(max(path.stat().st_size // 64, MIN_BLOCK_SIZE), MAX_BLOCK_SIZE)
    with path.open(encoding=encoding, errors=errors, newline="") as file:
        unfinished = file.read(1).lstrip("\ufeff")
        while block := file.read(block_size):
            # Up to the end of a line, which may be as long as \r\r\n.
            text = unfinished + block + file.readline()
            whole = text.rstrip("\r\0")
            *lines, last = _plain(whole).split("\n")
            unfinished = last + text[len(whole) :].replace("\0" * 2, "\0")
            yield lines
        yield _plain(unfinished.rstrip("\0")).split("\n")


def encoding_of(path: Path, remedy: str) -> str:
    """Detect the encoding. The `remedy` ends the warning that it had to be guessed."""
    with path.open("rb") as file:
        head = file.read(2000)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # In UTF-16 every other byte of plain text is zero, and which of the two tells their order.
    n_even, n_odd = head[0::2].count(0), head[1::2].count(0)
    fewer, more = sorted([n_even, n_odd])
    if more > len(head) / 4 and fewer < more / 10:
        return "utf-16-be" if n_even > n_odd else "utf-16-le"
    if _is_utf8(path):
        return "utf-8"
    # The bytes of µ, ° and a no-break space are the same in most code pages.
    has_letters = any(re.search(rb"[^\x00-\x7f\xb5\xb0\xa0]", part) for part in _bytes_of(path))
    is_binary = any(b"\0" in part.rstrip(b"\0") for part in _bytes_of(path))
    if has_letters and not is_binary:
        warn(
            f"{path.name} is not UTF-8, so it is read as Windows-1252. If its names or labels "
            f"look wrong, {remedy}."
        )
    return "cp1252"


def _is_utf8(path: Path) -> bool:
    try:
        for _ in codecs.iterdecode(_bytes_of(path), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _bytes_of(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while part := file.read(MIN_BLOCK_SIZE):
            yield part


def _plain(text: str) -> str:
    if "\0" in text:
        raise ValueError("it is not a text file")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\x1a", "") if text.isascii() else text.translate(_PLAIN)


# Delimiters, quotes and comments

_COMMENT_MARKS = ("#", "%", "//")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SEP_LINE = re.compile(r"""\s*"?sep=(\\t|[^"\w])[\s,;|"]*""")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == ALIGNED:
        return split(re.sub(r"\s{2,}", "\t", line.strip()), "\t")
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell beyond its limit, as when a wide row is tried with a wrong delimiter
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def stated_delimiter(line: str) -> str | None:
    """Return the delimiter that a line such as Excel's ``sep=;`` states, or None."""
    found = _SEP_LINE.fullmatch(line)
    return found[1].replace("\\t", "\t") if found else None


def usual_delimiter(lines: list[str], candidates: Iterable[str]) -> str | None:
    """Return the first candidate that splits most lines. A title or a cell may hold any other."""
    for delimiter in candidates:
        if count_split(lines, delimiter) > len(lines) / 2:
            return delimiter
    return None


def count_split(lines: list[str], delimiter: str) -> int:
    """Count the lines in which the delimiter sets cells apart."""
    mark = delimiter.strip(" ")  # searching for it is much faster than splitting
    return sum(mark in line and len(split(line, delimiter)) > 1 for line in lines)


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(text)


def is_remark(row: Row) -> bool:
    """Tell whether a row is a comment. One that begins with a name such as ``#12`` is not."""
    return is_comment(row.cells[0]) and not re.fullmatch(r"#\w+", row.cells[0])


def _numbered_rows(lines: list[str], first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the number of its line. A quoted cell may go on over several lines."""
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


# Numbers

SAMPLED_LINES, SAMPLED_CELLS = 400, 4000

_NUMBER = re.compile(r"[+-]?(?:(?:\d[\d.,' ]*|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.IGNORECASE)
_WITH_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?|nan", re.IGNORECASE)
# A number that could have its thousands grouped by this mark.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # " " stands for any run of spaces and tabs
    decimal: str

    def split(self, line: str) -> list[str]:
        return split(line, self.delimiter)

    def number(self, cell: str) -> float:
        """Convert a cell to a number, or raise ValueError for text."""
        if cell.lower() in MISSING:
            return float("nan")
        whole, mark, rest = cell.partition(self.decimal)
        if not is_number(cell) or re.search(r"[.,' ](?!\d{3}(?!\d))", whole):
            raise ValueError(cell)
        return float(re.sub(r"[.,' ]", "", whole) + ("." if mark else "") + rest)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def detect(lines: list[str], delimiter: str | None, decimal: str | None) -> Dialect:
    """Detect the delimiter and the decimal mark of numbers, from lines without gaps or comments."""
    later = lines[min(len(lines) // 2, 50) :]  # past any title and header
    sample = later[:: max(1, len(later) // SAMPLED_LINES)]
    delimiter = delimiter or _delimiter_of_numbers(sample, lines[:50], decimal)
    rows = [split(line, delimiter) for line in sample]
    if len(lines) < 100:  # too few to do without the first half
        earlier = (split(line, delimiter) for line in lines[1 : len(lines) // 2])
        rows += [row for row in earlier if 2 * sum(map(is_number, row)) > len(rows[0])]
    rows = rows[:: len(rows) * len(rows[0]) // SAMPLED_CELLS + 1]
    cells = [cell for row in rows for cell in row if is_number(cell)]
    return Dialect(delimiter, decimal or decimal_of(cells, delimiter))


def _delimiter_of_numbers(sample: list[str], head: list[str], decimal: str | None) -> str:
    if delimiter := usual_delimiter(sample, "\t;|"):
        return delimiter
    widths = Counter(len(split(line, ",")) for line in sample)
    words = [word for line in sample for word in split(line, " ")]
    is_spaced = len(words) > 1.5 * len(sample)
    if set(widths) == {1}:
        return " " if is_spaced else ","
    if decimal == "." or not all(map(_WITH_DECIMAL_COMMA.fullmatch, words)):
        return ","
    if is_spaced:
        return " "
    # Each line is like 12,5: one number with a decimal comma, or two integers.
    header = [line for line in head if not re.match(r"\s*[+-]?\d", line)]
    # No integer is written as 05 or -0.
    has_fractions = any(re.search(r",0\d|^-0,", word) for word in words)
    if decimal == "," or 1 in widths or has_fractions:
        return " "
    if header:
        return "," if len(split(header[-1], ",")) == 2 else " "
    raise ValueError(
        f"a line such as {sample[0]!r} could be two integers, or one number with a decimal comma. "
        "Pass decimal='.' or decimal=','"
    )


def decimal_of(cells: list[str], delimiter: str) -> str:
    if both := [cell for cell in cells if "." in cell and "," in cell]:
        return max(".,", key=both[0].rindex)  # the later mark, as in 1.234,5
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    for mark, other in [(".", ","), (",", ".")]:
        if any(not _GROUPED[mark].fullmatch(cell) for cell in marked[mark]):
            return other if all(cell.count(mark) > 1 for cell in marked[mark]) else mark
    mark = "," if marked[","] else "."
    has_small_integers = any(re.fullmatch(r"[+-]?[1-9]\d{1,2}", cell) for cell in cells)
    if marked[mark] and has_small_integers and (mark == "," or delimiter == ";"):
        raise ValueError(
            f"in {marked[mark][0]!r}, {mark!r} could be a decimal mark or could group thousands. "
            "Pass decimal='.' or decimal=','"
        )
    return mark


# Limits on the lines of text

MAX_LINE_BYTES = 1_000_000  # bytes
MAX_COLUMNS = 5_000

_REMEDY = (
    "Transpose it, or say what a row is with the reader option axes=['channel', 'time'] or "
    "axes=['segment', 'time']"
)
_BEFORE_TEXT = b" \t\xef\xbb\xbf\xff\xfe"  # spaces and byte-order marks


def require_modest_lines(path: Path, delimiter: str | None = None) -> None:
    with path.open("rb") as file:
        unfinished = b""
        while block := file.read(MAX_LINE_BYTES):
            # An interrupted copy can leave any number of zeros at the end.
            lines = (unfinished + block.rstrip(b"\0")).replace(b"\r", b"\n").split(b"\n")
            unfinished = lines[-1]
            for line in lines:
                if len(line) >= MAX_COLUMNS:
                    _check_line(line, delimiter)


def _check_line(line: bytes, delimiter: str | None) -> None:
    if len(line) > MAX_LINE_BYTES:
        raise ValueError(
            f"it has a line of more than {MAX_LINE_BYTES:,} bytes, which is the limit. {_REMEDY}"
        )
    line = line.replace(b"\0", b"")  # in UTF-16, half of each character
    if line.lstrip(_BEFORE_TEXT).startswith((b"#", b"%", b"//")):
        return
    marks = delimiter.strip(" ") if delimiter else "\t;|,"
    # The first mark that occurs sets the cells apart. Later ones may be within numbers.
    counts = (line.count(mark.encode()) for mark in marks)
    n_cells = next((count + 1 for count in counts if count), None) or len(line.split())
    if n_cells > MAX_COLUMNS:
        raise ValueError(f"it has more than {MAX_COLUMNS:,} columns, which is the limit. {_REMEDY}")


# Workbooks and Parquet

CELL_BYTES = 32  # what calamine takes for a cell, be it empty
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)(\d+)["'][^>/]*>""")  # of a filled cell


def load_workbook(path: Path) -> dict[str, list[list[Any]]]:
    calamine = require("python_calamine", extra="formats", purpose="An Excel workbook")
    with as_damage("an Excel workbook without a password"):
        _require_modest_sheets(path)
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            return {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }


def _as_line(values: list[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t").writerow(map(as_cell, values))
    return line.getvalue().removesuffix("\r\n")


def _require_modest_sheets(path: Path) -> None:
    """Refuse a workbook that would take too much memory.

    A sheet is made whole up to its farthest cell, with a copy of a shared text for each use.
    """
    n_cells = n_texts = longest_text = 0
    with zipfile.ZipFile(path) as archive:
        require_modest_zip(path, archive)
        archive.getinfo("xl/workbook.xml")  # raises for any other kind of zip file
        for member in archive.namelist():
            content = archive.read(member)
            if "sharedstrings" in member.lower():
                longest_text = max(map(len, content.split(b"si>")))
                continue
            letters, n_rows = set(), 0
            for address in _ADDRESS.finditer(content):
                letters.add(address[1])
                n_rows = max(n_rows, int(address[2]))
            n_cells += n_rows * max(map(_column_number, letters), default=0)
            n_texts += content.count(b't="s"')
    require_modest(path, n_cells * CELL_BYTES + n_texts * longest_text)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def load_parquet(path: Path) -> pd.DataFrame:
    with as_damage("a Parquet file"):
        require_modest_parquet(path, parquet_library().read_metadata(path))
        return pd.read_parquet(path)


def parquet_library() -> Any:
    return require("pyarrow.parquet", extra="parquet", purpose="Parquet")


def require_modest_parquet(path: Path, metadata: Any) -> None:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    sizes = (max(c.total_uncompressed_size, c.num_values * SAMPLE_BYTES) for c in chunks)
    require_modest(path, sum(sizes))
