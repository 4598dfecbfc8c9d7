"""Which of the files that were found are a recipe's recordings."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eegx.archive.index import Index
from eegx.batch.discovery import Found
from eegx.batch.identity import Recording
from eegx.batch.names import known_archives
from eegx.batch.recipe import Recipe
from eegx.notices import warn
from eegx.readers.annotations.files import lists_many_recordings
from eegx.validation import printable, some_of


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
