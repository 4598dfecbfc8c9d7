"""Replacing files safely."""

import os
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

# A draft from another host is abandoned once nothing has been written to it for this long.
ABANDONED_SECONDS = 86_400
_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"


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
