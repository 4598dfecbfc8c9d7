"""Find the recordings of a study, and select those that its recipe asks for."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from eegx.archive.index import Index
from eegx.batch.identity import Recording
from eegx.batch.names import known_archives
from eegx.batch.recipes import Recipe
from eegx.files import PathLike, distinct, walk
from eegx.notices import collecting, warn
from eegx.readers import bids
from eegx.readers.annotations.files import lists_many_recordings
from eegx.readers.formats.registry import (
    BTI,
    UNREAD,
    Format,
    extension_of,
    format_for,
    header_of,
    is_recording_folder,
)
from eegx.validation import printable, some_of

# Files that accompany a recording, and the later parts of a split one.
_NOTE = re.compile(
    r".*\.(json|pnt|21e|elp|hsp|mrk|amrk|dpa|cef|rs3|toml|md|fdt|vmrk|seg|evt)|~\$.*"
    r"|(.*_)?(events|channels|electrodes|scans|sessions|participants)\.tsv"
    r"|.*_(markers|acq-(calibration|crosstalk)_meg)\..*"
    r"|.*_split-0*([2-9]|[1-9]\d+)_.*",
    re.IGNORECASE,
)
_NOT_RAW_DATA = ("derivatives", "sourcedata", "code", "stimuli")


@dataclass
class Found:
    """The result of a search for recordings. All paths are absolute."""

    recordings: list[Path] = field(default_factory=list)
    unreadable: dict[Path, str] = field(default_factory=dict)  # folders, each with its message
    passed_over: list[Path] = field(default_factory=list)  # in another format, or without signals
    unmatched: list[Path] = field(default_factory=list)  # recordings that a pattern leaves out


def find_recordings(inputs: Iterable[PathLike]) -> Found:
    """Find the recordings in `inputs`. A named file that does not exist is kept, to be reported."""
    paths = [Path(item).expanduser().absolute() for item in inputs]
    found = Found()
    for path in paths:
        if matches := _matches(path):
            for match in matches:
                _search(match, found)
        elif len(paths) == 1 or not _is_accessory(header_of(path)):
            # A shell's * also names sidecars, so one counts only if it is named alone.
            found.recordings.append(header_of(path))
    found.recordings = distinct(found.recordings)
    taken = _with_signal_files(found.recordings)
    found.passed_over = [file for file in distinct(found.passed_over) if file not in taken]
    if not found.recordings and not found.unreadable:
        places = ", ".join(map(str, paths)) or "an empty list"
        only = f", only {in_words(tally(found.passed_over))}" if found.passed_over else ""
        raise FileNotFoundError(
            f"There is no recording in {places}{only}. "
            "Check the path, or name the files one by one."
        )
    return found


def _with_signal_files(recordings: list[Path]) -> set[Path]:
    """Add the sample files that WFDB headers name, so that they do not count as passed over."""
    files = set(recordings)
    for file in recordings:
        if file.suffix == ".hea":
            files.update(Recording(file).parts)
    return files


def may_be_recording(file: Path) -> bool:
    """Tell whether a file that was passed over may be a recording."""
    format = format_for(file)
    if format is None:
        return bool(UNREAD.fullmatch(file.name))
    # One with the right signature has been opened, and found to hold no signals.
    return not (format.has_signature and format.has_signature(file))


def tally(files: list[Path]) -> dict[str, int]:
    """Count the files of each extension, the commonest first."""
    kinds = (extension_of(file) or file.name for file in files)
    return dict(Counter(kinds).most_common())


def in_words(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {kind}" for kind, count in counts.items())


def _matches(path: Path) -> list[Path]:
    """Return the paths to search for `path`, or none if it names one recording."""
    if os.path.lexists(path):
        return [path] if _is_folder(path) else []
    return [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]  # noqa: PTH207


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_recording_folder(path)  # noqa: PTH112  (never raises)


def _search(top: Path, found: Found) -> None:
    files = [top]
    if _is_folder(top):
        listing = walk(top, lambda folder: is_recording_folder(folder) or _is_not_raw_data(folder))
        files = [file for file in listing.files if not _is_not_raw_data(file)]
        found.unreadable |= listing.unreadable
    in_bids = bids.Trees(top)
    for file in files:
        if _has_bids_name(file) or not in_bids.holds(file):
            _classify(file, found)


def _has_bids_name(file: Path) -> bool:
    """Tell whether a file has a BIDS name. For a BTi recording, its folder has that name."""
    name = f"{file.parent.name}.bti" if format_for(file) is BTI else file.name
    return bool(bids.RECORDING_NAME.fullmatch(name))


def _is_not_raw_data(folder: Path) -> bool:
    return folder.name in _NOT_RAW_DATA and bids.is_root(folder.parent)


def _classify(file: Path, found: Found) -> None:
    try:
        file = header_of(file)
        if _is_accessory(file):
            return
        format = format_for(file)
        if format and not format.must_be_named:
            if _is_recording(file, format):
                found.recordings.append(file)
            elif format.has_signature:
                found.passed_over.append(file)
        elif file.suffix or may_be_recording(file):
            found.passed_over.append(file)
        elif not file.exists():  # a broken link, which may have led to a folder of recordings
            found.recordings.append(file)
    except OSError:  # it is taken for a recording, so that its fault is reported
        found.recordings.append(file)


def _is_recording(file: Path, format: Format) -> bool:
    if format.has_signature and not format.has_signature(file):
        return False
    try:
        with collecting():  # its warnings and its fault are reported when it is extracted
            return format.has_signals(file)
    except (ValueError, ImportError):
        return True


def _is_accessory(file: Path) -> bool:
    format = format_for(file)
    if file.suffix.lower() == ".log":  # some loggers write their samples to one
        return format is None
    return bool(_NOTE.fullmatch(file.name)) or (format is not None and format.is_accessory(file))


def select(found: Found, recipe: Recipe) -> Found:
    annotations = _annotation_files(found.recordings, recipe)
    # Of several matches, any may be a recording, which must not vanish.
    taken = {Recording(files[0]).place for files in annotations.values() if len(files) == 1}

    def others(files: list[Path]) -> list[Path]:
        return [file for file in files if Recording(file).place not in taken] if taken else files

    recordings = others(found.recordings)
    if found.recordings and not recordings:
        raise ValueError(
            f"The annotations template {recipe.annotations!r} matches every recording. Make it "
            "narrower, so that it matches only their annotation files."
        )
    found = replace(found, recordings=recordings, passed_over=others(found.passed_over))
    found = _matching(found, recipe)
    _warn_of_shared({path: annotations.get(path, []) for path in found.recordings})
    return found


def warn_of_unmatched(found: Found, recipe: Recipe) -> None:
    if found.unmatched and (pattern := recipe.path_pattern):
        ends = some_of(printable(pattern.end_of(path)) for path in found.unmatched)
        total = len(found.unmatched) + len(found.recordings)
        warn(
            f"The pattern {pattern.text!r} leaves out {len(found.unmatched)} of {total} "
            f"recordings: {ends}."
        )


def warn_of_leftovers(found: Found, folder: Path, index: Index) -> None:
    if not found.unmatched:
        return
    places = {Recording(path).place for path in found.unmatched}
    known = known_archives(folder, index).values()
    if names := [each.path.name for each in known if each.origin.path in places]:
        warn(
            f"The output still holds {some_of(names)}, of recordings that this pattern leaves "
            "out. They keep an earlier run's fields. Remove them if they are no part of the study."
        )


def _annotation_files(recordings: list[Path], recipe: Recipe) -> dict[Path, list[Path]]:
    files = {}
    if recipe.template:
        for path in recordings:
            with suppress(OSError, ValueError):  # it is left out, or its task says what is wrong
                files[path] = recipe.template.matches(path)
    return files


def _warn_of_shared(annotations: dict[Path, list[Path]]) -> None:
    users: dict[Path, list[Path]] = {}
    for path, files in annotations.items():
        if len(files) == 1:
            users.setdefault(Recording(files[0]).real_path, []).append(path)
    for file, paths in users.items():
        if len(paths) > 1 and not lists_many_recordings(file):
            warn(
                f"{some_of(path.name for path in paths)} all take their annotations from "
                f"{file.name}. Unless they share its timing, add a field to the template."
            )
            return


def _matching(found: Found, recipe: Recipe) -> Found:
    pattern = recipe.path_pattern
    if pattern is None or not found.recordings:
        return found
    matching: list[Path] = []
    unmatched: list[Path] = []
    for path in found.recordings:
        is_kept = pattern.matches(path) or not _is_there(path)  # a missing file is to be reported
        if is_kept:
            matching.append(path)
        else:
            unmatched.append(path)
    if not matching:
        raise ValueError(
            f"No recording matches the pattern {pattern.text!r}. It must describe the end of a "
            f"path such as {printable(unmatched[0])}, in whole names of folders and files."
        )
    return replace(found, recordings=matching, unmatched=unmatched)


def _is_there(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (never raises)
