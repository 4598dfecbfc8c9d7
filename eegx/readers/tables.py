"""Read delimited text: its encoding, its separator and its decimal mark."""

import codecs
import csv
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegx.notices import collecting, warn
from eegx.readers.formats.guards import SAMPLE_BYTES, as_damage, require_modest, require_modest_zip
from eegx.validation import require

LONGEST_LINE = 1_000_000  # bytes
MOST_COLUMNS = 5_000

_REMEDY = (
    "Transpose it, or say what a row is with the reader option axes=['channel', 'time'] or "
    "axes=['segment', 'time']"
)
_BEFORE_TEXT = b" \t\xef\xbb\xbf\xff\xfe"  # spaces and byte-order marks


def require_modest_lines(path: Path, delimiter: str | None = None) -> None:
    with path.open("rb") as file:
        unfinished = b""
        while block := file.read(LONGEST_LINE):
            # An interrupted copy can leave any number of zeros at the end.
            lines = (unfinished + block.rstrip(b"\0")).replace(b"\r", b"\n").split(b"\n")
            unfinished = lines[-1]
            for line in lines:
                if len(line) >= MOST_COLUMNS:
                    _check(line, delimiter)


def _check(line: bytes, delimiter: str | None) -> None:
    if len(line) > LONGEST_LINE:
        raise ValueError(
            f"it has a line of more than {LONGEST_LINE:,} bytes, which is the limit. {_REMEDY}"
        )
    line = line.replace(b"\0", b"")  # in UTF-16, half of each character
    if line.lstrip(_BEFORE_TEXT).startswith((b"#", b"%", b"//")):
        return
    marks = delimiter.strip(" ") if delimiter else "\t;|,"
    # The first mark that occurs sets the cells apart. Later ones may be within numbers.
    counts = (line.count(mark.encode()) for mark in marks)
    n_cells = next((count + 1 for count in counts if count), None) or len(line.split())
    if n_cells > MOST_COLUMNS:
        raise ValueError(
            f"it has more than {MOST_COLUMNS:,} columns, which is the limit. {_REMEDY}"
        )


MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
SAMPLED_LINES, SAMPLED_CELLS = 400, 4000
SMALLEST_BLOCK, LARGEST_BLOCK = 2**18, 2**20  # characters

COMMENT_MARKS = ("#", "%", "//")
ALIGNED = "  "  # stands for two or more spaces, between cells that may hold single ones
DELIMITERS = ("\t", ";", "|", ",", ALIGNED, " ")
MOST_LINES_ABOVE = 200  # a header
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\x1a": None})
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
        """Raises ValueError for text."""
        if cell.lower() in MISSING:
            return float("nan")
        whole, mark, rest = cell.partition(self.decimal)
        if not is_number(cell) or re.search(r"[.,' ](?!\d{3}(?!\d))", whole):
            raise ValueError(cell)
        return float(re.sub(r"[.,' ]", "", whole) + ("." if mark else "") + rest)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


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


def read_lines(path: Path, encoding: str | None) -> list[str]:
    return [line for block in blocks_of_lines(path, encoding) for line in block]


def blocks_of_lines(path: Path, encoding: str | None) -> Iterator[list[str]]:
    """The file's lines, a few at a time, so that its whole text is never in memory."""
    encoding = encoding or encoding_of(path)
    errors = "replace" if encoding == "cp1252" else "strict"  # it leaves five bytes undefined
    block_size = min(max(path.stat().st_size // 64, SMALLEST_BLOCK), LARGEST_BLOCK)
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


def detect(lines: list[str], delimiter: str | None, decimal: str | None) -> Dialect:
    """From lines that are neither empty nor comments."""
    later = lines[min(len(lines) // 2, 50) :]  # past any title and header
    sample = later[:: max(1, len(later) // SAMPLED_LINES)]
    delimiter = delimiter or _delimiter(sample, lines[:50], decimal)
    rows = [split(line, delimiter) for line in sample]
    if len(lines) < 100:  # too few to do without the first half
        earlier = (split(line, delimiter) for line in lines[1 : len(lines) // 2])
        rows += [row for row in earlier if 2 * sum(map(is_number, row)) > len(rows[0])]
    rows = rows[:: len(rows) * len(rows[0]) // SAMPLED_CELLS + 1]
    cells = [cell for row in rows for cell in row if is_number(cell)]
    return Dialect(delimiter, decimal or decimal_of(cells, delimiter))


def _plain(text: str) -> str:
    if "\0" in text:
        raise ValueError("it is not a text file")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\x1a", "") if text.isascii() else text.translate(_PLAIN)


def encoding_of(path: Path) -> str:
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
    if has_letters and b"\0" not in head:
        warn(
            f"{path.name} is not UTF-8, so its names are read as Windows-1252. If they look wrong, "
            "pass encoding=."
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
        while part := file.read(SMALLEST_BLOCK):
            yield part


def _delimiter(sample: list[str], head: list[str], decimal: str | None) -> str:
    for candidate in "\t;|":
        if sum(candidate in line.strip(" ") for line in sample) > len(sample) / 2:
            return candidate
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


def decoded_lines(path: Path) -> list[str]:
    with collecting() as doubts:  # their remedy, encoding=, is for recordings
        try:
            lines = read_lines(path, None)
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


CELL_BYTES = 32  # what calamine takes for a cell, be it empty
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)(\d+)["'][^>/]*>""")  # of a filled cell


def load_sheets(path: Path) -> dict[str, list[list[Any]]]:
    calamine = require("python_calamine", extra="formats", purpose="An Excel workbook")
    with as_damage("an Excel workbook without a password"):
        _require_modest_sheets(path)
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            return {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }


def _require_modest_sheets(path: Path) -> None:
    """A sheet is made whole up to its farthest cell, with a copy of a shared text for each use."""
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


def parquet_library() -> Any:
    return require("pyarrow.parquet", extra="parquet", purpose="Parquet")


def expanded_bytes(metadata: Any) -> int:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    return sum(max(c.total_uncompressed_size, c.num_values * SAMPLE_BYTES) for c in chunks)
