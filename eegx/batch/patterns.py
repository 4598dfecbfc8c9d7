"""Patterns that read labels from a path, and templates that make a path from labels."""

import glob
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from string import Formatter
from typing import NamedTuple

from eegx.batch.identity import Recording, split_name
from eegx.recording.schema import RESERVED
from eegx.validation import printable, some_of, unknown_name

STEM = "stem"  # a template's field for the recording's name without its extension

Fields = dict[str, str]


class _Placeholder(NamedTuple):
    name: str
    limit: str  # what follows a colon


def _split_fields(text: str, what: str) -> list[str | _Placeholder]:
    """Split `text` into its plain stretches and its fields. `what` names it in errors."""
    try:
        parsed = list(Formatter().parse(text))
    except ValueError:
        raise ValueError(
            f"The braces of the {what} {text!r} do not pair. Write a field as {{subject}}, and a "
            "brace of the file's name twice."
        ) from None
    parts: list[str | _Placeholder] = []
    for plain, name, limit, conversion in parsed:
        if plain:
            parts.append(plain)
        if name is None:
            continue
        if conversion or not name.strip().isidentifier():
            raise ValueError(
                f"The {what} {text!r} has a field without a valid name. Name it with letters, "
                "digits and underscores, as in {subject}, or write * for text that does not matter."
            )
        parts.append(_Placeholder(name.strip(), limit or ""))
    return parts


MAX_PARTS = 100


_ANY_TEXT = re.compile("[^/]*")
_SOME_TEXT = re.compile("[^/]+")
_ONE_CHARACTER = re.compile("[^/]")


@dataclass(frozen=True)
class _Part:
    """A field, a wildcard, or text that stands for itself."""

    accepted: re.Pattern[str]
    field: str = ""
    literal: str = ""

    @property
    def is_open(self) -> bool:
        """Whether this part has no end of its own, and depends on what follows it."""
        return self.accepted in (_ANY_TEXT, _SOME_TEXT)


class Pattern:
    def __init__(self, text: str) -> None:
        self.text = text
        # Any folders may come before a pattern, so it need not say so.
        path = re.sub(r"^(\./|\*\*/)+", "", text.replace("\\", "/")).rstrip("/")
        self._parts = [part for each in _split_fields(path, "pattern") for part in _parts(each)]
        self.names = list(dict.fromkeys(part.field for part in self._parts if part.field))
        self.depth = path.count("/") + 1
        self._check(path)

    def end_of(self, path: Path) -> str:
        """Return as much of the end of a path as the pattern describes."""
        return "/".join(Path(os.path.normpath(path)).as_posix().split("/")[-self.depth :])

    def matches(self, path: Path) -> bool:
        return bool(self._readings(path))

    def fields_of(self, path: Path) -> Fields:
        readings = self._readings(path)
        if len(readings) == 1:
            return readings[0]
        end = printable(self.end_of(path))
        if not readings:
            raise ValueError(f"{end} does not match the pattern {self.text!r}.")
        first, last = readings[0], readings[-1]
        name = next(name for name in first if first[name] != last[name])
        raise ValueError(
            f"{end} matches the pattern in several ways, such as {_in_words(first)}, or "
            f"{_in_words(last)}. Spell out more of the name in the pattern, or give a field its "
            f"length or its choices, as in {{{name}:{len(first[name])}}} or "
            f"{{{name}:{last[name]}|…}}."
        )

    def _readings(self, path: Path) -> list[Fields]:
        """List the ways to read a path. The pattern may omit the extension or change its case."""
        end = self.end_of(path)
        stem, _ = split_name(end)
        extension = end.removeprefix(stem)
        for ending in dict.fromkeys(["", extension, extension.lower(), extension.upper()]):
            found = {tuple(each.items()): each for each in _read(self._parts, stem + ending, {})}
            if readings := list(found.values()):
                return list(filter(self._is_plain, readings)) or readings
        return []

    def _is_plain(self, reading: Fields) -> bool:
        """Tell whether no field holds an adjacent separator: ``{subject}_*`` ends at a ``_``."""
        for before, after in pairwise(self._parts):
            for part, mark in ((before, after.literal[:1]), (after, before.literal[-1:])):
                is_separator = mark and not mark.isalnum()
                if part.field and part.is_open and is_separator and mark in reading[part.field]:
                    return False
        return True

    def _check(self, path: str) -> None:
        problem = f"The pattern {self.text!r}"
        if not 0 < len(self._parts) <= MAX_PARTS:
            raise ValueError(f"{problem} describes no path. Give one like '{{subject}}_rest.edf'.")
        if "**" in path:
            raise ValueError(f"{problem} is matched from a path's end. Write */ for each folder.")
        for name in self.names:
            if name in RESERVED or name == STEM:
                raise ValueError(
                    f"{problem} has the field {{{name}}}, a name that eegx uses itself. Choose "
                    "another, such as {subject}, {session}, {condition} or {group}."
                )
        for before, after in pairwise(self._parts):
            if before.is_open and after.is_open:
                name = before.field or after.field
                raise ValueError(
                    f"{problem} does not tell where {{{name}}} meets its neighbour. Put the text "
                    f"that parts them between them, or give it a length, as in {{{name}:2}}."
                )


def _parts(written: str | _Placeholder) -> list[_Part]:
    if isinstance(written, _Placeholder):
        return [_Part(_accepted_by(written), field=written.name)]
    wildcards = {"*": _Part(_ANY_TEXT), "?": _Part(_ONE_CHARACTER)}
    return [
        wildcards.get(text) or _Part(re.compile(re.escape(text)), literal=text)
        for text in re.findall(r"[*?]|[^*?]+", written)
    ]


def _accepted_by(field: _Placeholder) -> re.Pattern[str]:
    if not field.limit:
        return _SOME_TEXT
    if re.fullmatch(r"[1-9]\d{0,2}", field.limit):
        return re.compile(f"[^/]{{{int(field.limit)}}}")
    choices = field.limit.split("|")
    if len(choices) < 2 or not all(choices):
        raise ValueError(
            f"{{{field.name}:{field.limit}}} is not valid in a pattern. After the colon comes a "
            f"length, as in {{{field.name}:2}}, or choices, as in {{{field.name}:rest|task}}."
        )
    return re.compile("|".join(map(re.escape, choices)))


def _read(parts: list[_Part], text: str, known: Fields) -> Iterator[Fields]:
    """Yield every way to read `text`, where a regular expression would give only one."""
    if not parts:
        if not text:
            yield known
        return
    part, *later = parts
    for length in [len(part.literal)] if part.literal else range(len(text) + 1):
        value = text[:length]
        if part.accepted.fullmatch(value) and known.get(part.field, value) == value:
            own = {part.field: value} if part.field else {}
            yield from _read(later, text[length:], known | own)


def _in_words(fields: Fields) -> str:
    return " and ".join(f"{name} {value!r}" for name, value in fields.items())


def is_template(text: str) -> bool:
    """Tell whether `text` is a template. The name of a file that exists never is."""
    has_signs = any(sign in text for sign in "{}*?[")
    return has_signs and not os.path.lexists(Path(text).expanduser())


class Template:
    def __init__(self, text: str, pattern: Pattern | None) -> None:
        self.text, self._pattern = text, pattern
        self._parts = _split_fields(text.replace("\\", "/"), "annotations template")
        known = [STEM, *(pattern.names if pattern else [])]
        for part in self._parts:
            if not isinstance(part, _Placeholder):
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
        """Return the matches in the first folder that has any, but never the recording itself."""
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
            escape(values[part.name]) if isinstance(part, _Placeholder) else part
            for part in self._parts
        ]
        if isinstance(self._parts[0], str):  # a recording's name may start with ~ too
            texts[0] = os.path.expanduser(texts[0])  # noqa: PTH111  (keeps the last slash)
        return "".join(texts)

    def _folders(self, recording: Path) -> list[Path]:
        """Return the recording's folder, the one where the pattern starts, and the working one."""
        folders = [recording.parent]
        if self._pattern:
            folders += Path(os.path.normpath(recording)).parents[: self._pattern.depth][-1:]
        return list(dict.fromkeys([*folders, Path.cwd()]))


def _is_another_file(file: Path, recording: Path) -> bool:
    return not file.is_dir() and Recording(file).place != Recording(recording).place
