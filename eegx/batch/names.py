"""Decide which archive belongs to which recording.

An archive is only ever given to the recording that it was made from. The rules, in order:

1. A recording that is where it was keeps its archive, whatever has become of its samples.
2. A recording that has moved keeps its archive: it has the same samples, and the old file is gone.
   If it was renamed too, it gets an archive under its new name, and the old archive is removed.
3. Any other recording gets the shortest name that is free.
"""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from eegx.archive.index import Index
from eegx.archive.origin import Origin
from eegx.archive.upgrading import origin_in
from eegx.batch.freshness import has_same_inputs
from eegx.batch.identity import PathFinder, Recording, place_of, split_name
from eegx.batch.recipes import Recipe
from eegx.files import stamp
from eegx.readers.netcdf import fault_in

MAX_FOLDERS_IN_A_NAME = 4


@dataclass(frozen=True)
class ArchiveName:
    """The name of the archive that is assigned to a recording."""

    archive: Path
    origin: Origin | None = None  # of the archive that has the name now
    # For a name that was free: another, in case a second run takes it first.
    spare: Path | None = None
    superseded: Path | None = None  # the archive under the recording's former name


@dataclass(frozen=True)
class KnownArchive:
    """An archive that a batch has written."""

    path: Path
    origin: Origin
    source: str  # its recording's file name


ArchivesByName = dict[
    str, KnownArchive
]  # by name in lower case, since some file systems ignore case
ArchiveNames = dict[Recording, ArchiveName]
IsOwn = Callable[[KnownArchive, Recording], bool]  # whether an archive is a recording's own


def assign_archives(
    recordings: list[Recording], folder: Path, index: Index, recipe: Recipe
) -> ArchiveNames:
    known = known_archives(folder, index)
    unassigned = dict(known)
    assigned = _match_by_name(recordings, unassigned, _is_in_place)
    others = [recording for recording in recordings if recording not in assigned]
    has_moved = partial(_has_moved, PathFinder(), recipe)
    assigned |= _match_by_name(others, unassigned, has_moved)
    new = [recording for recording in others if recording not in assigned]
    renamed = _former_archives(new, unassigned, has_moved)
    for recording, name in _shortest_free_names(new, recordings, set(known)).items():
        assigned[recording] = ArchiveName(
            archive=folder / f"{name}.nc",
            spare=folder / f"{_unique_name(recording)}.nc",
            superseded=renamed.get(recording),
        )
    return assigned


def _is_in_place(known: KnownArchive, recording: Recording) -> bool:
    return known.origin.path == recording.place


def _has_moved(
    finder: PathFinder, recipe: Recipe, known: KnownArchive, recording: Recording
) -> bool:
    origin = known.origin
    if not origin.trail:
        return _seems_to_have_moved(recipe, known, recording)
    if origin.samples != recording.samples:
        return False
    return finder.is_gone(origin.trail, origin.path, near=recording.real_path)


def _shortest_free_names(
    new: list[Recording], everyone: list[Recording], taken: set[str]
) -> dict[Recording, str]:
    """Name the `new` recordings. A name that two could have goes to neither, whatever the order."""
    if not new:
        return {}
    wanted: Counter[str] = Counter()
    for recording in everyone:
        wanted.update({name.lower() for name in _plain_names(recording.real_path)})

    def is_free(name: str) -> bool:
        return wanted[name.lower()] == 1 and name.lower() not in taken

    names = {}
    for recording in new:
        free = filter(is_free, _plain_names(recording.real_path))
        names[recording] = next(free, _unique_name(recording))
    return names


def _seems_to_have_moved(recipe: Recipe, known: KnownArchive, recording: Recording) -> bool:
    """Guess at a move for an archive of eegx 0.1, which has no path hashes and no fingerprint."""
    origin = known.origin
    if origin.content != recording.content:
        return False
    if known.source != recording.path.name:  # it can be followed within its folder only
        former = recording.real_path.with_name(known.source)
        is_gone = place_of(former) == origin.path and not os.path.lexists(former)
        return is_gone and len(origin.files) == 1
    if len(origin.files) == 1:
        return True
    # `content` is of a header, which other recordings may share. Their times tell them apart,
    # unless those are in whole seconds.
    has_fine_time = stamp(recording.parts[0]).modified % 10**9 > 0
    return has_fine_time and has_same_inputs(origin, recording, recipe)


def _match_by_name(
    recordings: list[Recording], unassigned: ArchivesByName, is_own: IsOwn
) -> ArchiveNames:
    """Find each recording's archive among the names that fit, and remove it from `unassigned`."""
    if not unassigned:
        return {}
    assigned = {}
    for recording in recordings:
        for name in _names_it_may_have(recording):
            known = unassigned.get(name)
            if known and is_own(known, recording):
                assigned[recording] = ArchiveName(known.path, known.origin)
                del unassigned[name]
                break
    return assigned


def _former_archives(
    recordings: list[Recording], unassigned: ArchivesByName, is_own: IsOwn
) -> dict[Recording, Path]:
    """Find the old archives of the recordings that have been renamed."""
    by_samples: dict[str, list[KnownArchive]] = {}
    for known in filter(_was_named_by_eegx, unassigned.values()):
        by_samples.setdefault(known.origin.samples or known.origin.content, []).append(known)
    if not by_samples:  # then no recording need be read for its fingerprint
        return {}
    former = {}
    for recording in recordings:
        alike = by_samples.get(recording.samples) or by_samples.get(recording.content, [])
        own = next((known for known in alike if is_own(known, recording)), None)
        if own:
            former[recording] = own.path
            alike.remove(own)
    return former


def known_archives(folder: Path, index: Index) -> ArchivesByName:
    known = {}
    for path in sorted(folder.glob("[!.]*.nc")):
        with suppress(ValueError, OSError):  # another kind of file, which is never replaced
            outline = index.outline(path.name)
            if origin := origin_in(outline):
                known[path.stem.lower()] = KnownArchive(
                    path, origin, outline.attrs.get("source", "")
                )
    return known


def _names_it_may_have(recording: Recording) -> list[str]:
    names = _plain_names(recording.real_path)
    if os.path.islink(recording.path):  # noqa: PTH114  (eegx 0.1 took the target's folders)
        names += _plain_names(Path(os.path.realpath(recording.path)).with_name(recording.path.name))
    return [name.lower() for name in [*names, _unique_name(recording)]]


def _was_named_by_eegx(known: KnownArchive) -> bool:
    """Tell whether eegx chose this name. A copy under a user's own name is left alone."""
    stem, extension = split_name(known.source)
    own = (stem, f"{stem}_{extension}", f"{stem}_{known.origin.path}")
    return known.path.stem in own or known.path.stem.endswith(f"_{stem}")


def _plain_names(path: Path) -> list[str]:
    """List names to try: ``rest``, ``rest_edf``, ``day1_rest``, ``anna_day1_rest`` and so on."""
    stem, extension = split_name(path.name)
    names = [stem, f"{stem}_{extension}"]
    longer = stem
    folders = path.parent.parts[1:]  # without the root
    for folder in reversed(folders[-MAX_FOLDERS_IN_A_NAME:]):
        if fault_in(folder):
            break
        longer = f"{folder}_{longer}"
        names.append(longer)
    return names


def _unique_name(recording: Recording) -> str:
    stem, _ = split_name(recording.path.name)
    return f"{stem}_{recording.place}"
