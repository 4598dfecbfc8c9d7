"""What to check in a BrainVision header before MNE trusts it."""

import re
from pathlib import Path
from typing import Any

import xarray as xr

from eegx.readers.formats.edf_header import decode
from eegx.readers.mne_objects import describe_channels
from eegx.recording import units
from eegx.recording.channels import infer_type

_COMPANIONS = ("DataFile", "MarkerFile")
_KNOWN_TO_MNE = ("V", "mV", "µV", "uV", "nV")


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


def channels(info: Any, path: Path) -> xr.Coordinates:
    """MNE takes a channel in ``?V`` or ``[uV]`` for no EEG, and leaves its values unscaled."""
    text = decode(path.read_bytes()).partition("[Coordinates]")[0]
    spellings = dict(re.findall(r"^Ch\d+=([^,\n]*),[^,\n]*,[^,\n]*,([^,\r\n]*)", text, re.M))
    types = info.get_channel_types()
    stated = describe_channels(info)["unit"].values.tolist()
    for row, label in enumerate(info["ch_names"]):
        spelling = spellings.get(label, "").strip()
        unit = units.recognise(spelling)
        if types[row] == "misc" and unit.endswith("V") and spelling not in _KNOWN_TO_MNE:
            types[row], stated[row] = "eeg", unit
        if types[row] == "eeg":
            types[row] = infer_type(label)
    return describe_channels(info, types, stated)


def _fields(text: str) -> dict[str, str]:
    return dict(re.findall(r"^(DataFile|MarkerFile|NumberOfChannels)=(.*?)\s*$", text, re.M))
