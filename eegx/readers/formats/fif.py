"""FIF files that are no recordings of their own."""

import re
from pathlib import Path

from eegx.notices import collecting
from eegx.readers.formats import through_mne

_NOT_SIGNALS = re.compile(
    r".*[-_](cov|trans|fwd|inv|ica|eve|proj|bem|sol|src|head|fiducials|annot)\.fif(\.gz)?",
    re.IGNORECASE,
)
_AVERAGES = re.compile(r".*[-_]ave\.fif(\.gz)?", re.IGNORECASE)


def is_accessory(file: Path) -> bool:
    """One of MNE's other kinds of file, a later part of a split recording, or averages that lie
    beside recordings, whose signals they would count again."""
    if _NOT_SIGNALS.fullmatch(file.name):
        return True
    if _AVERAGES.fullmatch(file.name):
        others = (other.name for other in file.parent.glob("[!.]*.fif*"))
        return any(not (_AVERAGES.match(name) or _NOT_SIGNALS.match(name)) for name in others)
    first = file.with_name(re.sub(r"-\d+(\.fif)$", r"\1", file.name))
    if first == file or not first.exists():
        return False
    try:
        with collecting():
            parts = through_mne.read(first, allow_maxshield=True).files
    except Exception:  # its fault is reported when it is extracted
        return False
    return any(map(file.samefile, parts))
