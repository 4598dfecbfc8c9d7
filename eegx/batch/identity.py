"""Identify a recording from one run to the next, by its place and by its samples."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from eegx.files import BLOCK_BYTES, digest, fingerprint, stamp
from eegx.readers.formats.registry import parts_of

HASH_DIGITS = 3  # enough to pick a few names from a folder, and too few to give one away


@dataclass(frozen=True)
class Recording:
    """A recording's file. Each digest is taken when first needed, and is empty if reading fails."""

    path: Path

    @cached_property
    def real_path(self) -> Path:
        """The path with linked folders resolved, but not a linked file: git-annex shares those."""
        return Path(os.path.realpath(self.path.parent), self.path.name)

    @cached_property
    def place(self) -> str:
        return place_of(self.real_path)

    @property
    def path_hashes(self) -> str:
        return "/".join(map(_short_hash, self.real_path.parts[1:]))

    @cached_property
    def parts(self) -> list[Path]:
        """The recording's files, of which the first holds the samples."""
        with suppress(OSError):
            return parts_of(self.path)
        return [self.path]

    @cached_property
    def size(self) -> int:
        with suppress(OSError):
            return self.parts[0].stat().st_size
        return 0

    @cached_property
    def samples(self) -> str:
        with suppress(OSError):
            return fingerprint(self.parts[0])
        return ""

    @cached_property
    def content(self) -> str:
        """A digest of the two ends of the file that is opened, or of a folder's files' stamps."""
        with suppress(OSError):
            if self.path.is_dir():
                stamps = [(s.size, s.modified) for s in map(stamp, self.path.glob("*"))]
                return digest(str(sorted(stamps)).encode())
            with self.path.open("rb") as file:
                head = file.read(BLOCK_BYTES)
                file.seek(max(0, file.seek(0, os.SEEK_END) - BLOCK_BYTES))
                return digest(head + file.read())
        return ""


def place_of(real_path: Path) -> str:
    return digest(os.fsencode(real_path))


def split_name(name: str) -> tuple[str, str]:
    """Split a name into its stem and its extension, leaving out any ``.gz``."""
    stem, extension = os.path.splitext(name.removesuffix(".gz"))  # noqa: PTH122
    return stem, extension.removeprefix(".")


class PathFinder:
    """A search for a recording at the place where its archive says that it was.

    An archive may be shared, so it names no folder. It holds a short hash of each name in the
    path. These lead down from the root, and the digest of the whole path confirms the find.
    """

    def __init__(self) -> None:
        self._listings: dict[Path, dict[str, list[str]] | None] = {}

    def is_gone(self, path_hashes: str, place: str, near: Path) -> bool:
        """Tell whether a file is surely gone. The names in `near` get past unreadable folders."""
        paths = [Path(near.anchor)]
        for name_hash in path_hashes.split("/"):
            hints = [name for name in near.parts[1:] if _short_hash(name) == name_hash]
            below = set()
            for folder in paths:
                listing = self._listing(folder)
                if listing is None and not hints:
                    return False
                below |= {folder / name for name in [*hints, *(listing or {}).get(name_hash, [])]}
            paths = [path for path in below if os.path.lexists(path)]
        return place not in map(place_of, paths)

    def _listing(self, folder: Path) -> dict[str, list[str]] | None:
        """Return the names in a folder by their hashes, or None if it may not be listed."""
        if folder not in self._listings:
            listing: dict[str, list[str]] = {}
            self._listings[folder] = listing
            try:
                for child in folder.iterdir():
                    listing.setdefault(_short_hash(child.name), []).append(child.name)
            except PermissionError:
                self._listings[folder] = None
            except OSError:  # it is no folder
                pass
        return self._listings[folder]


def _short_hash(name: str) -> str:
    return digest(os.fsencode(name))[:HASH_DIGITS]
