"""What to check in a BrainVision header before MNE trusts it."""

import re
from pathlib import Path

from eegx.readers.formats.edf_header import decode

_COMPANIONS = ("DataFile", "MarkerFile")


def companions(path: Path) -> list[Path]:
    """The files of samples and of markers, as far as they are there."""
    fields = _fields(decode(path.read_bytes()))
    named = [path.parent / fields[key] for key in _COMPANIONS if fields.get(key)]
    return [file for file in named if file.is_file()]


def check(path: Path) -> None:
    text = decode(path.read_bytes())
    fields = _fields(text)
    for key in _COMPANIONS:
        if fields.get(key) and not (path.parent / fields[key]).exists():
            raise ValueError(
                f"its companion {fields[key]} is missing. Put it in the same folder or, if it was "
                f"renamed, correct the line {key}= in the header"
            )
    claimed, described = fields.get("NumberOfChannels", ""), len(re.findall(r"\nCh\d+=", text))
    if not claimed.isdigit() or int(claimed) > described:
        raise ValueError(f"its header is damaged: NumberOfChannels is {claimed!r}")


def _fields(text: str) -> dict[str, str]:
    return dict(re.findall(r"^(DataFile|MarkerFile|NumberOfChannels)=(.*?)\s*$", text, re.M))
