"""Write a file beside its place and rename it, so that a failure loses nothing."""

import os
import socket
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

# A draft from another host is abandoned once nothing has been written to it for this long.
ABANDONED_SECONDS = 86_400
_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which then takes the place of `path`."""
    remove_abandoned_drafts(path.resolve().parent)
    with draft_beside(path) as draft:
        yield draft
        publish(draft, path)


@contextmanager
def draft_beside(path: Path) -> Iterator[Path]:
    """Yield an empty hidden file, and remove it afterwards unless it has been published."""
    folder = path.resolve().parent
    draft = folder / f".eegx-{_HOST}-{os.getpid()}-{uuid.uuid4().hex}.part"
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.touch()
        except OSError as error:
            raise type(error)(
                f"Cannot write in {folder}: {error.strerror}. Choose another folder."
            ) from None
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def publish(draft: Path, path: Path) -> None:
    _flush(draft)
    draft.replace(path.resolve())  # through a link, replace the file and keep the link


def publish_unless_taken(draft: Path, path: Path) -> bool:
    """Publish a draft if its name is free. Of several processes that try, only one succeeds."""
    _flush(draft)
    try:
        path.hardlink_to(draft)
    except OSError:  # the name is taken, or this file system has no hard links
        if path.exists():
            return False
        publish(draft, path)
    return True


def remove_abandoned_drafts(folder: Path) -> None:
    """Remove the drafts of processes that were killed while they wrote."""
    for draft in folder.glob(".eegx-*-*-*.part"):
        with suppress(OSError, ValueError):
            if _is_abandoned(draft):
                draft.unlink()


def _is_abandoned(draft: Path) -> bool:
    _, host, process, _ = draft.name.split("-")
    if host != _HOST:
        return time.time() - draft.stat().st_mtime > ABANDONED_SECONDS
    try:
        return psutil.Process(int(process)).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _flush(draft: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())


def require_replaceable(path: Path, is_ours: Callable[[Path], bool], kind: str) -> None:
    if not path.exists():
        return
    if path.is_file() and (path.stat().st_size == 0 or is_ours(path)):
        return
    raise FileExistsError(
        f"{path} exists and is not {kind} that eegx wrote; it may be a recording or your own "
        "work. Choose another name, or delete it."
    )
