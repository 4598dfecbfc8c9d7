"""Read the Bonn epilepsy data of Andrzejak et al., Phys. Rev. E 64, 061907 (2001)."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from eegx.files import PathLike, existing
from eegx.recording.arrays import from_array
from eegx.types import Floats
from eegx.validation import unknown_name

SFREQ = 173.61
N_SAMPLES = 4097
FILE_LETTER = {"A": "Z", "B": "O", "C": "N", "D": "F", "E": "S"}


def open_bonn(folder: PathLike, *, sets: Iterable[str] = "ABCDE") -> xr.DataArray:
    """Read the Bonn epilepsy data, one file a segment.

    The data is that of Andrzejak et al., Phys. Rev. E 64, 061907 (2001), and is not shipped with
    eegx. Sets A and B are scalp EEG of healthy people with eyes open and closed. C and D are
    intracranial EEG between seizures, outside and inside the epileptogenic zone. E is seizures.

    Parameters
    ----------
    folder
        Holds the files ``Z001.txt`` to ``S100.txt``, directly or in subfolders.
    sets
        The letters of the sets to read.

    Returns
    -------
    xarray.DataArray
        (channel, segment, time) with one channel, in memory, in the files' own numbers. ``label``
        is the set's letter and ``recording`` the file's name.
    """
    root = existing(folder)
    found = {path.stem.upper(): path for path in root.rglob("[A-Za-z][0-9][0-9][0-9].[tT][xX][tT]")}
    labels: dict[str, str] = {}
    for letter in sets:
        if letter not in FILE_LETTER:
            raise ValueError(unknown_name("set", letter, FILE_LETTER))
        names = sorted(name for name in found if name[0] == FILE_LETTER[letter])
        if not names:
            raise FileNotFoundError(
                f"{folder} has no file of set {letter}, such as {FILE_LETTER[letter]}001.txt. "
                "Unpack the set there, or leave it out of sets=."
            )
        labels |= dict.fromkeys(names, letter)
    if not labels:
        raise ValueError("sets is empty. Give letters from A to E.")
    signals = np.array([[_read(found[name]) for name in labels]])
    return from_array(signals, SFREQ, channels=["EEG"]).assign_coords(
        onset=("segment", np.zeros(len(labels)), {"units": "s"}),
        label=("segment", list(labels.values())),
        bad_segment=("segment", np.zeros(len(labels), bool)),
        recording=("segment", list(labels)),
    )


def _read(path: Path) -> Floats:
    try:
        return np.array(path.read_bytes().split(), np.float64).reshape(N_SAMPLES)
    except ValueError:
        raise ValueError(
            f"{path} does not hold {N_SAMPLES} numbers, as a Bonn file does. Download it again."
        ) from None
