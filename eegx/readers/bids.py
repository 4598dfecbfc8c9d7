"""Parse the BIDS name of a recording, and find its dataset and its sidecar files."""

import os
import re
import time
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "run": "run"}
RECORDING_NAME = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_(eeg|meg|ieeg)\..+")
MAX_DEPTH = 4  # folders from the root to a recording: the root, subject, session and modality
MTIME_RESOLUTION_SECONDS = 2  # the coarsest step of any file system's clock


def entities(name: str) -> dict[str, str]:
    return dict(re.findall(r"(?:^|[_/])([a-z]+)-([A-Za-z0-9+]+)(?=[_./]|$)", name))


def is_root(folder: Path) -> bool:
    return os.path.exists(folder / "dataset_description.json")  # noqa: PTH110  (never raises)


class Trees:
    """A cache of which folders are in a BIDS tree, for a search that starts at `top`."""

    def __init__(self, top: Path) -> None:
        # From above, only a subject's folder counts: who names sourcedata/ wants what is in it.
        folders = [top, *top.parents]
        subjects = [folder for folder in folders if folder.name.startswith("sub-")]
        self._known = {top.parent: any(is_root(folder.parent) for folder in subjects)}

    def holds(self, path: Path) -> bool:
        folder = path.parent
        if folder not in self._known:
            self._known[folder] = self.holds(folder) or is_root(folder)
        return self._known[folder]


def sidecars(file: Path) -> dict[str, Path]:
    """Find the nearest sidecar of each kind that applies, by BIDS's rule of inheritance.

    The kinds are ``channels``, ``events``, ``electrodes`` and the ``coordsystem`` of those.
    """
    if not RECORDING_NAME.fullmatch(file.name):
        return {}
    own = entities(file.name)
    folders = _up_to_root(file)
    electrodes = _nearest_electrodes(folders, own)
    found = {
        "channels": _nearest(folders, own, "channels.tsv"),
        "events": _nearest(folders, own, "events.tsv"),
        "electrodes": electrodes,
    }
    if electrodes:
        space = entities(electrodes.name).get("space", "")
        found["coordsystem"] = _nearest(folders, own | {"space": space}, "coordsystem.json")
    return {kind: path for kind, path in found.items() if path}


def _up_to_root(file: Path) -> Sequence[Path]:
    """Return the folders up to the BIDS root, the nearest first, or only its own if it has none."""
    for depth, folder in enumerate(file.parents[:MAX_DEPTH], start=1):
        if is_root(folder):
            return file.parents[:depth]
    return [file.parent]


def _nearest(folders: Sequence[Path], own: dict[str, str], suffix: str) -> Path | None:
    """Find the nearest sidecar. Of several in one folder, the longest name is the most specific."""
    for folder in folders:
        if names := _applying(folder, own, suffix):
            return folder / max(names, key=len)
    return None


def _nearest_electrodes(folders: Sequence[Path], own: dict[str, str]) -> Path | None:
    """Find the nearest table of electrodes, whose name may add a ``space``.

    Of several, the one in head coordinates is taken, or else the first.
    """
    for folder in folders:
        if names := _applying(folder, own, "electrodes.tsv", free="space"):
            return folder / min(names, key=_preference)
    return None


def _preference(name: str) -> tuple[bool, int, str]:
    named = entities(name)
    space = named.pop("space", "CapTrak")
    return space != "CapTrak", -len(named), name


def _applying(folder: Path, own: dict[str, str], suffix: str, free: str = "") -> list[str]:
    """List the files with `suffix` whose entities, except `free`, are among the recording's."""
    tables = _tables_in(folder)
    return [
        name
        for name in [*tables.get(own.get("sub", ""), []), *tables.get(None, [])]
        if name.rpartition("_")[2] == suffix
        and all(key == free or own.get(key) == value for key, value in entities(name).items())
    ]


def _tables_in(folder: Path) -> dict[str | None, list[str]]:
    """List a folder's sidecars by subject, with a cache for roots of thousands of subjects."""
    modified = folder.stat().st_mtime
    is_settled = time.time() - modified > MTIME_RESOLUTION_SECONDS
    if not is_settled:  # it could change again, and keep this time
        return _list_tables.__wrapped__(folder, modified)  # without the cache
    return _list_tables(folder, modified)


@lru_cache(maxsize=64)
def _list_tables(folder: Path, modified: float) -> dict[str | None, list[str]]:
    tables: dict[str | None, list[str]] = {}
    for table in [*folder.glob("[!.]*.tsv"), *folder.glob("*coordsystem.json")]:
        tables.setdefault(entities(table.name).get("sub"), []).append(table.name)
    return tables
