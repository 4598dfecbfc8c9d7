"""Each recording's own annotations file, by a template such as ``{stem}_hypnogram.txt``."""

import glob
import os
from collections.abc import Callable
from pathlib import Path

from eegx.batch.identity import Recording, split_name
from eegx.batch.pattern import Pattern
from eegx.batch.placeholders import STEM, Placeholder, split_fields
from eegx.validation import printable, some_of, unknown_name


def is_template(text: str) -> bool:
    """A file that exists is itself, whatever signs its name has."""
    has_signs = any(sign in text for sign in "{}*?[")
    return has_signs and not os.path.lexists(Path(text).expanduser())


class Template:
    def __init__(self, text: str, pattern: Pattern | None) -> None:
        self.text, self._pattern = text, pattern
        self._parts = split_fields(text.replace("\\", "/"), "annotations template")
        known = [STEM, *(pattern.names if pattern else [])]
        for part in self._parts:
            if not isinstance(part, Placeholder):
                continue
            if part.name not in known:
                raise ValueError(
                    f"{unknown_name('field of the annotations template', part.name, known)} "
                    "Any field but {stem} must be in the pattern."
                )
            if part.limit:
                raise ValueError(
                    f"Write {{{part.name}}} in the annotations template. Only the pattern takes "
                    "a length or choices."
                )

    def file_for(self, recording: Path) -> Path:
        files = self.matches(recording)
        if len(files) == 1:
            return files[0]
        wanted = self._filled(recording, escape=str)
        if files:
            names = some_of(os.path.relpath(file, recording.parent) for file in files)
            problem = f"{len(files)} files match {wanted}: {names}. Make the template narrower"
        elif Path(wanted).is_absolute():
            problem = f"there is no {wanted}. Check the template"
        else:
            folders = " or ".join(map(str, self._folders(recording)))
            problem = f"there is no {wanted} in {folders}. Check the template"
        raise ValueError(printable(f"{recording.name} needs one annotations file, but {problem}."))

    def matches(self, recording: Path) -> list[Path]:
        """In the first folder that has any. The recording itself is never one."""
        wanted = self._filled(recording, glob.escape)
        for folder in self._folders(recording):
            names = glob.glob(wanted, root_dir=folder, recursive=True)  # noqa: PTH207
            files = [folder / name for name in sorted(names)]
            if others := [file for file in files if _is_another_file(file, recording)]:
                return others
        return []

    def _filled(self, recording: Path, escape: Callable[[str], str]) -> str:
        stem, _ = split_name(recording.name)
        values = {STEM: stem} | (self._pattern.fields_of(recording) if self._pattern else {})
        texts = [
            escape(values[part.name]) if isinstance(part, Placeholder) else part
            for part in self._parts
        ]
        if isinstance(self._parts[0], str):  # a recording's name may start with ~ too
            texts[0] = os.path.expanduser(texts[0])  # noqa: PTH111  (keeps the last slash)
        return "".join(texts)

    def _folders(self, recording: Path) -> list[Path]:
        """The recording's own, the one where the pattern starts, and the working folder."""
        folders = [recording.parent]
        if self._pattern:
            folders += Path(os.path.normpath(recording)).parents[: self._pattern.depth][-1:]
        return list(dict.fromkeys([*folders, Path.cwd()]))


def _is_another_file(file: Path, recording: Path) -> bool:
    return not file.is_dir() and Recording(file).place != Recording(recording).place
