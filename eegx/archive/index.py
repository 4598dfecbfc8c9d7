"""Cache the outlines of a folder's archives in one file, since each takes milliseconds to open.

The index is a cache and never the truth. An entry is used only while its archive is unchanged, and
an index that is missing, damaged or cannot be written costs time and nothing else.

An entry is a list of pieces: JSON texts that each hold one attribute, size, coordinate or feature.
The archives of a study share most of their pieces, which are stored and decoded once.
"""

import base64
import gzip
import json
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegx._version import __version__
from eegx.archive.drafts import draft_beside, publish
from eegx.archive.storage import Field, Outline, read_outline
from eegx.files import Stamp

NAME = ".eegx-index.json.gz"
_PARTS = ("attrs", "sizes", "coords", "features")  # of an Outline


class Version(NamedTuple):
    """The size and times of an archive's file. Unlike `modified`, `changed` cannot be set back."""

    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, path: Path) -> "Version":
        status = path.stat()
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


class Entry(NamedTuple):
    version: Version
    pieces: tuple[str, ...]


class _Piece(NamedTuple):
    part: str
    name: str
    value: Any


class Index:
    """The cached outlines of the archives that lie directly in one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._entries = _load(folder / NAME)
        self._is_saved = True

    def outline(self, name: str) -> Outline:
        path = self._folder / name
        entry = self._entries.get(name)
        if entry is None or entry.version != Version.of(path):
            entry = read_entry(path)
            self.add(name, entry)
        parts: dict[str, dict[str, Any]] = {part: {} for part in _PARTS}
        for piece in map(_unpack_piece, entry.pieces):
            parts[piece.part][piece.name] = piece.value
        return Outline(Stamp(path, entry.version.size, entry.version.modified), **parts)

    def add(self, name: str, entry: Entry) -> None:
        self._entries[name] = _sharing_pieces(entry)
        self._is_saved = False

    def save(self) -> None:
        if self._is_saved:
            return
        with suppress(OSError), draft_beside(self._folder / NAME) as draft:
            present = {path.name for path in self._folder.iterdir()}
            entries = _load(self._folder / NAME) | self._entries  # another run may have added some
            _dump({name: entry for name, entry in entries.items() if name in present}, draft)
            publish(draft, self._folder / NAME)
        self._is_saved = True


def read_entry(path: Path, known: Outline | None = None) -> Entry:
    """Read an archive's entry. The outline `known` is reused if the file is still the same."""
    version = Version.of(path)  # first, so that a file replaced meanwhile is read again
    now = Stamp(path, version.size, version.modified)
    if known is None or known.stamp._replace(path=path) != now:
        known = read_outline(path)
    return _sharing_pieces(Entry(version, tuple(_pack_pieces(known))))


def _sharing_pieces(entry: Entry) -> Entry:
    return entry._replace(pieces=tuple(map(sys.intern, entry.pieces)))


def _dump(entries: dict[str, Entry], path: Path) -> None:
    numbers: dict[str, int] = {}
    archives = {}
    for name, entry in entries.items():
        own = [numbers.setdefault(piece, len(numbers)) for piece in entry.pieces]
        archives[name] = {"version": entry.version, "pieces": own}
    content = {"eegx_version": __version__, "pieces": list(numbers), "archives": archives}
    # gzip's checksum finds damage that would still be JSON.
    path.write_bytes(gzip.compress(json.dumps(content).encode(), compresslevel=1))


def _load(path: Path) -> dict[str, Entry]:
    entries = {}
    try:
        content = json.loads(gzip.decompress(path.read_bytes()))
        if content["eegx_version"] != __version__:  # its decoder may have differed
            return {}
        pieces = list(map(sys.intern, content["pieces"]))
        for name, stored in content["archives"].items():
            own = tuple(pieces[number] for number in stored["pieces"])
            entries[name] = Entry(Version(*stored["version"]), own)
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError, AttributeError):
        return {}
    return entries


def _pack_pieces(outline: Outline) -> Iterator[str]:
    for part in _PARTS:
        for name, value in getattr(outline, part).items():
            yield json.dumps({"part": part, "name": name, "value": _pack(value)})


@lru_cache(maxsize=1024)
def _unpack_piece(text: str) -> _Piece:
    stored = json.loads(text)
    return _Piece(stored["part"], stored["name"], _unpack(stored["value"]))


def _pack(value: Any) -> dict[str, Any]:
    if isinstance(value, Field):
        return {
            "dims": value.dims,
            "attrs": {key: _pack(item) for key, item in value.attrs.items()},
            "dtype": value.dtype.str,
            "values": _pack(value.values),
        }
    if not isinstance(value, np.ndarray | np.generic):
        return {"json": value}
    packed = {"dtype": value.dtype.str, "shape": value.shape}
    if value.dtype.kind == "U":
        return packed | {"text": value.tolist()}
    return packed | {"bytes": base64.b64encode(value.tobytes()).decode()}


def _unpack(packed: dict[str, Any]) -> Any:
    if "json" in packed:
        return packed["json"]
    dtype = np.dtype(packed["dtype"])
    if "dims" in packed:
        attrs = {key: _unpack(item) for key, item in packed["attrs"].items()}
        return Field(tuple(packed["dims"]), attrs, dtype, _unpack(packed["values"]))
    if "text" in packed:
        array = np.array(packed["text"], dtype)
    else:
        array = np.frombuffer(base64.b64decode(packed["bytes"]), dtype)
    return array.reshape(packed["shape"])[()]
