"""Which of the files that were found are a recipe's recordings."""

import os
from dataclasses import replace
from pathlib import Path

from eegx.archive.index import Index
from eegx.batch.discovery import Found
from eegx.batch.identity import Recording
from eegx.batch.names import known_archives
from eegx.batch.recipe import Recipe
from eegx.notices import warn
from eegx.validation import printable, some_of


def select(found: Found, recipe: Recipe) -> Found:
    return _matching(found, recipe)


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


def _matching(found: Found, recipe: Recipe) -> Found:
    pattern = recipe.path_pattern
    if pattern is None or not found.recordings:
        return found
    matching, unmatched = [], []
    for path in found.recordings:
        is_kept = pattern.matches(path) or not _is_there(path)  # then it fails, by name
        (matching if is_kept else unmatched).append(path)
    if not matching:
        raise ValueError(
            f"No recording matches the pattern {pattern.text!r}. It must describe the end of a "
            f"path such as {printable(unmatched[0])}, in whole names of folders and files."
        )
    return replace(found, recordings=matching, unmatched=unmatched)


def _is_there(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (never raises)
