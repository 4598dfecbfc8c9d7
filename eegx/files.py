"""Find files in folders, and tell when they have changed.

Hidden names, such as ``.snapshot`` and ``.git``, are left out. Links are followed, and a file that
is reached in two ways counts once.
"""

import hashlib
import os
import socket
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

PathLike = str | os.PathLike[str]

BLOCK_BYTES = 2**16


class Stamp(NamedTuple):
    """A file's size and time of modification, which change when the file does."""

    path: Path
    size: int
    modified: int  # in nanoseconds


def existing(path: PathLike) -> Path:
    """Return the absolute path. Refuse one that is missing or is an empty file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected the path of a file, not {type(path).__name__}.")
    found = Path(path).expanduser().absolute()
    if not found.exists():
        if found.is_symlink():
            raise FileNotFoundError(broken_link(found))
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if found.is_file() and found.stat().st_size == 0:
        raise ValueError(f"{path} is empty (0 bytes). Copy or export it again.")
    return found


def beside(file: Path, extension: str) -> Path | None:
    """Find the file of the same name with another extension, in lower case or capitals."""
    spellings = (file.with_suffix(extension), file.with_suffix(extension.upper()))
    return next((other for other in spellings if other.exists()), None)


def broken_link(link: Path) -> str:
    return (
        f"{link} is a link that leads to no file. Mend or remove it; "
        "in a DataLad dataset, fetch it with `datalad get`."
    )


def stamp(file: Path) -> Stamp:
    status = file.stat()
    return Stamp(file, status.st_size, status.st_mtime_ns)


def is_unchanged(earlier: Stamp) -> bool:
    try:
        return stamp(earlier.path) == earlier
    except OSError:
        return False


def require_unchanged(earlier: Stamp) -> None:
    if is_unchanged(earlier):
        return
    if earlier.path.exists():
        raise OSError(f"{earlier.path} has changed since it was opened. Open it again.")
    raise FileNotFoundError(
        f"{socket.gethostname()} cannot see {earlier.path}. It has moved, or a worker lacks that "
        "file system: every worker must see the file under this path."
    )


def fingerprint(file: Path) -> str:
    """Hash a file's size, start, middle and end, which identify it under another name."""
    with file.open("rb") as stream:
        size = stream.seek(0, os.SEEK_END)
        blocks = [str(size).encode()]
        for start in (0, size // 2, max(0, size - BLOCK_BYTES)):
            stream.seek(start)
            blocks.append(stream.read(BLOCK_BYTES))
    return digest(b"".join(blocks))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass
class Listing:
    files: list[Path] = field(default_factory=list)  # with links that lead nowhere
    unreadable: dict[Path, str] = field(default_factory=dict)  # folders, each with its message


def walk(top: Path, is_closed: Callable[[Path], bool] = lambda folder: False) -> Listing:
    """List `top` recursively, by name. A folder that `is_closed` is listed as if it were a file."""
    listing = Listing()

    def visit(folder: Path, above: frozenset[str]) -> None:
        real = os.path.realpath(folder)
        if real in above:  # a link has led back
            return
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError as error:
            listing.unreadable[folder] = (
                f"{folder} cannot be listed: {error.strerror}. Check its permissions."
            )
            return
        for entry in entries:
            if entry.name.startswith("."):
                continue
            path = folder / entry.name
            if _is_folder(entry) and not is_closed(path):
                visit(path, above | {real})
            else:
                listing.files.append(path)

    visit(top, frozenset())
    return listing


def distinct(files: Iterable[Path]) -> list[Path]:
    """Return each file once, without links to the others.

    Two links to a file that is not among them are two files: git-annex keeps equal content once.
    """
    real_folder = cache(os.path.realpath)
    by_place: dict[Path, Path] = {}
    for file in files:
        place = Path(real_folder(file.parent), file.name)
        if place not in by_place or file == place:
            by_place[place] = file
    return [file for place, file in by_place.items() if not _leads_to_another(place, by_place)]


def _leads_to_another(place: Path, places: dict[Path, Path]) -> bool:
    if not os.path.islink(place):  # noqa: PTH114  (this one raises no PermissionError)
        return False
    target = Path(os.path.realpath(place))
    return target != place and target in places


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link to itself
        return False
