"""The files in a folder, by one set of rules for recordings and for archives.

Hidden names, such as ``.snapshot`` and ``.git``, are left out. Links are followed, and a file that
is reached in two ways counts once.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path


@dataclass
class Listing:
    files: list[Path] = field(default_factory=list)  # with links that lead nowhere
    unreadable: dict[Path, str] = field(default_factory=dict)  # folders, each with its message


def walk(top: Path, is_closed: Callable[[Path], bool] = lambda folder: False) -> Listing:
    """List `top` throughout, by name. A folder that `is_closed` is listed as if it were a file."""
    listing = Listing()

    def visit(folder: Path, above: frozenset[str]) -> None:
        real = os.path.realpath(folder)
        if real in above:  # a link has led back
            return
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError as error:
            listing.unreadable[folder] = (
                f"{folder} cannot be listed: {error.strerror}. Check its permissions."
            )
            return
        for entry in entries:
            if entry.name.startswith("."):
                continue
            path = folder / entry.name
            if _is_folder(entry) and not is_closed(path):
                visit(path, above | {real})
            else:
                listing.files.append(path)

    visit(top, frozenset())
    return listing


def distinct(files: Iterable[Path]) -> list[Path]:
    """Each file once, and without links to the others.

    Two links to a file that is not among them are two files: git-annex keeps equal content once.
    """
    real_folder = cache(os.path.realpath)
    by_place: dict[Path, Path] = {}
    for file in files:
        place = Path(real_folder(file.parent), file.name)
        if place not in by_place or file == place:
            by_place[place] = file
    return [file for place, file in by_place.items() if not _leads_to_another(place, by_place)]


def _leads_to_another(place: Path, places: dict[Path, Path]) -> bool:
    if not os.path.islink(place):  # noqa: PTH114  (this one raises no PermissionError)
        return False
    target = Path(os.path.realpath(place))
    return target != place and target in places


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link to itself
        return False
