"""Tell whether an archive is up to date: its recording, recipe and features are as they were."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from eegx.archive.origin import Origin
from eegx.batch.identity import Recording
from eegx.batch.recipes import Recipe
from eegx.files import Stamp, digest, existing, is_unchanged, stamp
from eegx.notices import warn
from eegx.readers import bids
from eegx.readers.montages import montage_file


def is_current(origin: Origin, recording: Recording, recipe: Recipe) -> bool:
    return origin.revisions == recipe.revisions and has_same_inputs(origin, recording, recipe)


def has_same_inputs(origin: Origin, recording: Recording, recipe: Recipe) -> bool:
    try:
        stamps = list(map(stamp, _inputs(recording, origin.files, recipe)))
        forms = (recipe.normal_form, recipe.spelt_out_form)
        if all(origin.state != _state(stamps, recording, recipe, form) for form in forms):
            return False
    except (OSError, ValueError):
        return False
    has_same_samples = not origin.samples or origin.samples == recording.samples
    return has_same_samples and origin.content == recording.content


class Snapshot:
    """A recording's files as they are before it is read.

    If one is replaced meanwhile, the archive then counts as stale, and not as current.
    """

    def __init__(self, recording: Recording, recipe: Recipe) -> None:
        self._recording, self._recipe = recording, recipe
        known = _inputs(recording, _relative(recording, recording.parts), recipe)
        self._stamps = {file: stamp(file) for file in known}
        self._content, self._samples = recording.content, recording.samples

    def origin(self, opened: Iterable[Path]) -> Origin:
        """Make the origin. `opened` are the files that the reader found, as of a split FIF."""
        recording = self._recording
        if not all(map(is_unchanged, self._stamps.values())):
            warn("It changed while it was read. The next run extracts it again.")
        names = _relative(recording, [*recording.parts, *opened])
        inputs = _inputs(recording, names, self._recipe)
        stamps = [self._stamps.get(file) or stamp(file) for file in inputs]
        return Origin(
            path=recording.place,
            content=self._content,
            files=names,
            state=_state(stamps, recording, self._recipe, self._recipe.normal_form),
            samples=self._samples,
            trail=recording.path_hashes,
            revisions=self._recipe.revisions,
        )


def _relative(recording: Recording, files: Iterable[Path]) -> list[str]:
    folder = recording.real_path.parent
    return sorted({os.path.relpath(file.parent.resolve() / file.name, folder) for file in files})


def _inputs(recording: Recording, names: list[str], recipe: Recipe) -> list[Path]:
    files = [recording.real_path.parent / name for name in names]
    files += bids.sidecars(recording.path).values()
    if annotations := recipe.annotations_for(recording.path):
        files.append(existing(annotations))
    if montage := montage_file(recipe.montage):
        files.append(existing(montage))
    return files + list(map(existing, recipe.files_of_steps))


def _state(stamps: Iterable[Stamp], recording: Recording, recipe: Recipe, form: object) -> str:
    versions = [(each.size, each.modified) for each in stamps]
    state: list[object] = [versions, form]
    if fields := recipe.fields_of(recording.path):  # a move to another group's folder changes them
        state.append(fields)
    if recipe.template:  # two scorers' files can have one size and time
        file = recipe.template.file_for(recording.path)
        state.append(os.path.relpath(file, recording.path.parent))
    return digest(json.dumps(state, sort_keys=True).encode())
