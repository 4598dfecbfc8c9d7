"""Which archive belongs to which recording, and whether it is up to date.

Each archive carries its own entry, in the attribute ``eegx_job``, so there is no shared file for
two runs to fight over. The entry holds digests, and neither a folder's name nor a date.
"""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegx.archive.origin import ATTRIBUTE as JOB
from eegx.batch.recipe import DEFAULT_DURATION, Recipe
from eegx.storage import bids
from eegx.storage.files import existing, stamp
from eegx.storage.netcdf import reading

_HEAD_BYTES = 2**16

Entry = dict[str, Any]


def make_entry(recording: Path, files: Iterable[Path], recipe: Recipe) -> str:
    folder = recording.parent.resolve()
    names = sorted({os.path.relpath(file.parent.resolve() / file.name, folder) for file in files})
    entry = {"path": _place(recording), "content": _content(recording), "files": names}
    return json.dumps(entry | {"state": _state(recording, names, recipe)})


def read_entry(archive: Path) -> Entry | None:
    """None for a file that no batch wrote."""
    with suppress(PermissionError), reading(archive) as file:
        if file and JOB in file.ncattrs():
            return json.loads(file.getncattr(JOB))
    return None


def is_current(archive: Path, recording: Path, recipe: Recipe) -> bool:
    entry = read_entry(archive) if archive.is_file() else None
    if entry is None or entry["content"] != _content(recording):
        return False
    try:
        return entry["state"] == _state(recording, entry["files"], recipe)
    except FileNotFoundError:
        return False


def assign_archives(recordings: list[Path], folder: Path) -> list[Path]:
    """A recording keeps the archive that it has. A new one gets the shortest name that is free."""
    options = {recording: _names(recording) for recording in recordings}
    wanted = Counter(name.lower() for names in options.values() for name in set(names))
    present = {path.name[:-3].lower(): path for path in folder.glob("*.nc")}
    entries = {name: read_entry(path) for name, path in present.items() if name in wanted}

    assigned: dict[Path, Path] = {}
    unclaimed = {name: entry for name, entry in entries.items() if entry}
    for key, identify in [("path", _place), ("content", _content)]:  # the second finds moved files
        for recording, names in options.items():
            for name in map(str.lower, names):
                entry = None if recording in assigned else unclaimed.get(name)
                if entry and entry[key] == identify(recording):
                    assigned[recording] = present[name]
                    del unclaimed[name]
    for recording, names in options.items():
        free = (
            name for name in names if wanted[name.lower()] == 1 and not entries.get(name.lower())
        )
        assigned.setdefault(recording, folder / f"{next(free, names[-1])}.nc")
    return [assigned[recording] for recording in recordings]


def _names(recording: Path) -> list[str]:
    """``rest``, ``rest_edf``, ``day1_rest``, ``anna_day1_rest``, …, and last one that is unique."""
    stem, extension = os.path.splitext(recording.name.removesuffix(".gz"))  # noqa: PTH122
    folders = recording.resolve().parent.parts[1:][-4:]
    longer = ["_".join([*folders[at:], stem]) for at in reversed(range(len(folders)))]
    return [stem, f"{stem}_{extension[1:]}", *longer, f"{stem}_{_place(recording)}"]


def _state(recording: Path, names: list[str], recipe: Recipe) -> str:
    files = [recording.parent.resolve() / name for name in names]
    files += [
        *bids.sidecars(recording).values(),
        *map(existing, filter(None, [recipe.get("annotations")])),
    ]
    # 4 and 4.0 are one duration, and only among bands does the order of keys matter.
    spelt_out = {"duration": DEFAULT_DURATION, "overlap": 0} | recipe | {"annotations": None}
    settings = json.loads(json.dumps(spelt_out, default=str), parse_int=float)
    if isinstance(settings.get("bands"), dict):
        settings["bands"] = list(settings["bands"].items())
    stamps = [stamp(file)[1:] for file in files]
    return _digest(json.dumps([stamps, settings], sort_keys=True).encode())


def _place(recording: Path) -> str:
    return _digest(os.fsencode(recording.parent.resolve() / recording.name))


def _content(recording: Path) -> str:
    """Of the file's two ends: enough to know it again after a move."""
    try:
        with recording.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            file.seek(max(0, file.seek(0, os.SEEK_END) - _HEAD_BYTES))
            return _digest(head + file.read())
    except OSError:  # a folder, or unreadable
        return _digest(str(sorted(stamp(file)[1:] for file in recording.glob("*"))).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
