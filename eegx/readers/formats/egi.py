"""EGI's simple binary files."""

from pathlib import Path
from typing import Any

import mne

from eegx.readers.formats.guards import as_damage, begins_with

# A file begins with its version. The odd ones are cut into segments.
_CONTINUOUS = [version.to_bytes(4, "big") for version in (2, 4, 6)]
_SEGMENTED = [version.to_bytes(4, "big") for version in (3, 5, 7)]


def is_egi(path: Path) -> bool:
    return begins_with(path, *_CONTINUOUS, *_SEGMENTED)


def open_raw(path: Path, options: dict[str, Any]) -> Any:
    if begins_with(path, *_SEGMENTED):
        raise ValueError("it is a segmented EGI file. Export it from Net Station as continuous")
    with as_damage("EGI's simple binary format"):
        return mne.io.read_raw_egi(path, **options)
