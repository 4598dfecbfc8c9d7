"""NumPy's archives of named arrays."""

import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegx.notices import warn
from eegx.readers.formats import bag, named_arrays
from eegx.readers.formats.guards import as_damage, require_modest_zip
from eegx.readers.source import Source
from eegx.validation import some_of


def read(
    path: Path,
    *,
    sfreq: float | None,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
    label_column: str | None = None,
) -> Source:
    return named_arrays.read(_load(path), sfreq, variable, axes, label_column)


def has_signals(path: Path) -> bool:
    return bag.has_signals(_load(path))


def _load(path: Path) -> bag.Bag:
    arrays, pickled = {}, []
    with as_damage("a NumPy archive"), zipfile.ZipFile(path) as archive:
        require_modest_zip(path, archive)
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            if name == member:
                continue
            try:
                with archive.open(member) as file:
                    array = np.lib.format.read_array(file, allow_pickle=False).squeeze()
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
                continue
            arrays[name] = np.char.decode(array, "latin-1") if array.dtype.kind == "S" else array
    if pickled:
        reason = (
            f"holds {some_of(pickled)} as a pickle, which could run code and is not loaded. "
            "Save numbers and text as plain arrays, as in np.array(names, dtype=str)"
        )
        if not bag.has_signals(arrays):
            raise ValueError(f"it {reason}")
        warn(f"{path.name} {reason}.")
    return arrays
