"""The warnings of a study's recordings. Each kind is said once, however many recordings give it."""

import re
from dataclasses import dataclass

from eegx.notices import warn
from eegx.validation import some_of

_NUMBER = re.compile(r"\b\d+(\.\d+)?(e[-+]?\d+)?\b")


@dataclass(frozen=True, order=True)
class _Remark:
    recording: str
    text: str


class Remarks:
    """Warnings that differ only in the file's name and in their numbers are of one kind."""

    def __init__(self) -> None:
        self._kinds: dict[str, list[_Remark]] = {}

    def add(self, recording: str, warnings: list[str]) -> None:
        for text in warnings:
            kind = _NUMBER.sub("", text.replace(recording, ""))
            self._kinds.setdefault(kind, []).append(_Remark(recording, text))

    def warn(self) -> None:
        for remarks in self._kinds.values():
            first, *others = sorted(remarks)  # whatever order they finished in
            text = first.text
            if first.recording not in text:
                text = f"{first.recording}: {text}"
            if others:
                text += f" Likewise for {some_of([other.recording for other in others])}."
            warn(text)
