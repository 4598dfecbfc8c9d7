"""What to check in a BrainVision header before MNE trusts it."""

import re
from pathlib import Path

from eegx.readers.formats.edf_header import decode


def check(path: Path) -> None:
    text = decode(path.read_bytes())
    fields = dict(
        re.findall(r"^(DataFile|MarkerFile|NumberOfChannels)=(.*?)\s*$", text, re.MULTILINE)
    )
    for key in ("DataFile", "MarkerFile"):
        if fields.get(key) and not (path.parent / fields[key]).exists():
            raise ValueError(
                f"its companion {fields[key]} is missing. Put it in the same folder or, if it was "
                f"renamed, correct the line {key}= in the header"
            )
    claimed, described = fields.get("NumberOfChannels", ""), len(re.findall(r"\nCh\d+=", text))
    if not claimed.isdigit() or int(claimed) > described:
        raise ValueError(f"its header is damaged: NumberOfChannels is {claimed!r}")
