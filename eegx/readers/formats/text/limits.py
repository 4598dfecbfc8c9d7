"""What no text file may exceed. It is checked a block at a time, before the file is read whole."""

from pathlib import Path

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
