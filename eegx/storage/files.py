"""Finding files, and replacing them safely."""

import os
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

PathLike = str | os.PathLike[str]
Stamp = tuple[Path, int, int]

# A draft from another host is abandoned once nothing has been written to it for this long.
ABANDONED_SECONDS = 86_400
_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"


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


def remove_abandoned_drafts(folder: Path) -> None:
    """Clear up after processes that were killed while they wrote."""
    for draft in folder.glob(".eegx-*-*-*.part"):
        with suppress(OSError, ValueError):
            _, host, process, _ = draft.name.split("-")
            is_old = time.time() - draft.stat().st_mtime > ABANDONED_SECONDS
            if not psutil.pid_exists(int(process)) if host == _HOST else is_old:
                draft.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a file to write beside `path`, which takes its place only once it is whole."""
    path = path.resolve()  # through a link, replace the file and keep the link
    draft = path.with_name(f".eegx-{_HOST}-{os.getpid()}-{uuid.uuid4().hex}.part")
    remove_abandoned_drafts(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise type(error)(
            f"Cannot write in {path.parent}: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
