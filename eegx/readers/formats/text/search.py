"""Whether a file is a recording in text, judged by its beginning."""

import os
import re
from pathlib import Path

FEWEST_ROWS = 50
# Lists of subjects have rows that begin with a name too, but they are short and few.
FEWEST_NAMED_ROWS, FEWEST_NUMBERS_IN_A_LONG_ROW = 1000, 64

_HEADERS = (".vhdr", ".dap", ".lay")  # of formats that may keep their samples as text
_EYELINK = b"** "
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_STARTS_WITH_NUMBER = re.compile(rb'[\s",;]*[-+.]?\d')
_NUMBER = re.compile(rb"(?<![\w.])\d[\d.]*")


def has_rows_of_numbers(file: Path) -> bool:
    """Tells a recording from a note or a list of subjects."""
    lines = _head(file, 2**18).splitlines()
    rows = [line for line in lines if _STARTS_WITH_NUMBER.match(line)]
    if len(rows) >= FEWEST_ROWS and _is_mostly_numbers(rows):
        return True
    if len(lines) >= FEWEST_NAMED_ROWS:
        return _is_mostly_numbers(lines)
    long_rows = [row for row in lines if len(_NUMBER.findall(row)) >= FEWEST_NUMBERS_IN_A_LONG_ROW]
    return _is_mostly_numbers(long_rows)


def is_text_table(file: Path) -> bool:
    """For a file whose extension does not say so."""
    if not os.path.isfile(file) or not os.access(file, os.R_OK):  # noqa: PTH113  (never raises)
        return False
    head = _head(file, 2**14)
    if _BINARY.search(head) or head.startswith(_EYELINK):
        return False
    if any(file.with_suffix(extension).exists() for extension in _HEADERS):
        return False
    past_any_header = head[len(head) // 2 :]
    is_divided = len(_NUMBER.findall(past_any_header)) > 1
    return is_divided and _is_mostly_numbers([past_any_header])


def _head(file: Path, n_bytes: int) -> bytes:
    with file.open("rb") as stream:
        return stream.read(n_bytes).replace(b"\0", b"")  # in UTF-16, half of each character


def _is_mostly_numbers(lines: list[bytes]) -> bool:
    text = b"".join(lines)
    n_letters = len(re.findall(rb"[A-DF-Za-df-z\x80-\xff]", text))
    n_digits = len(re.findall(rb"\d", text))
    return n_letters < min(len(text) / 4, n_digits)
