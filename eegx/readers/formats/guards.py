"""Check for foreign, damaged and inflated files, on behalf of the libraries that read them."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Recordings shrink to a tenth at best. A file is refused once it is past both of these.
ALWAYS_ALLOWED_BYTES = 2**27
MAX_EXPANSION = 100
SAMPLE_BYTES = 8
ZIP = b"PK\x03\x04"


class Refusal(ValueError):
    """An error in eegx's own words, which `as_damage` lets through."""


@contextmanager
def as_damage(kind: str) -> Iterator[None]:
    """Report a library's errors as damage to the file, since they would mean nothing to a user."""
    try:
        yield
    except (Refusal, PermissionError, ImportError):
        raise
    except Exception as error:  # a damaged file can make a reader fail in any way
        raise Refusal(
            f"it is damaged, cut short, or not {kind}. Copy or export it again"
        ) from error


def require_modest(path: Path, expanded_bytes: int) -> None:
    if expanded_bytes > max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * path.stat().st_size):
        raise Refusal(
            f"it would expand to over {ALWAYS_ALLOWED_BYTES >> 20} MiB and over {MAX_EXPANSION} "
            "times its size, which is the limit. If it is a recording, save its samples alone, "
            "without compression"
        )


def require_modest_zip(path: Path, archive: zipfile.ZipFile) -> None:
    require_modest(path, sum(member.file_size for member in archive.infolist()))


def begins_with(path: Path, *signatures: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(max(map(len, signatures))).startswith(signatures)


def is_zip(path: Path) -> bool:
    return begins_with(path, ZIP)
