"""Finding files, and knowing them again."""

import os
import socket
from pathlib import Path

PathLike = str | os.PathLike[str]
Stamp = tuple[Path, int, int]


def existing(path: PathLike) -> Path:
    """The absolute path of something that is there and is not an empty file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected the path of a file, not {type(path).__name__}.")
    found = Path(path).expanduser().absolute()
    if not found.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if found.is_file() and found.stat().st_size == 0:
        raise ValueError(f"{path} is empty (0 bytes). Copy or export it again.")
    return found


def stamp(file: Path) -> Stamp:
    """Changes when the file does."""
    status = file.stat()
    return file, status.st_size, status.st_mtime_ns


def require_unchanged(state: Stamp) -> None:
    file = state[0]
    if not file.exists():
        raise FileNotFoundError(
            f"{socket.gethostname()} cannot see {file}. It has moved, or a worker lacks that file "
            "system: every worker must see the file under this path."
        )
    if stamp(file) != state:
        raise OSError(f"{file} has changed since it was opened. Open it again.")
