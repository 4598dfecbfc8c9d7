"""What a BIDS name and its sidecar tables say about a recording."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from eegx.recording.channels import POSITION, channel_coordinates

ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "run": "run"}
RECORDING_NAME = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_(eeg|meg|ieeg)\..+")

_SAME_AS_MNE = ("EEG", "SEEG", "ECOG", "DBS", "EOG", "ECG", "EMG", "RESP", "GSR")
_TYPES = {name: name.lower() for name in _SAME_AS_MNE} | {
    "VEOG": "eog",
    "HEOG": "eog",
    "TRIG": "stim",
}


def entities(name: str) -> dict[str, str]:
    return dict(re.findall(r"(?:^|[_/])([a-z]+)-([A-Za-z0-9+]+)(?=[_./]|$)", name))


def sidecars(file: Path) -> dict[str, Path]:
    """The nearest ``channels`` and ``events`` tables that apply, by BIDS's rule of inheritance."""
    if not RECORDING_NAME.fullmatch(file.name):
        return {}
    own = entities(file.name).items()
    roots = [at for at, folder in enumerate(file.parents[:4]) if is_root(folder)]
    found: dict[str, Path] = {}
    for folder in file.parents[: roots[0] + 1 if roots else 1]:
        for kind in ("channels", "events"):
            tables = [t for t in folder.glob(f"*{kind}.tsv") if entities(t.name).items() <= own]
            if tables := [table for table in tables if not table.name.startswith(".")]:
                found.setdefault(kind, max(tables, key=lambda table: len(table.name)))
    return found


def is_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").exists()


def with_channel_table(channels: xr.Coordinates, path: Path) -> xr.Coordinates:
    """Take types and bad flags from ``channels.tsv``."""
    table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    if "name" not in table:
        raise ValueError(f"{path.name} has no column 'name'. Mend it, or move it away.")
    rows = {row["name"]: row for row in table.to_dict("records")}
    labels, names, types, is_bad = (
        channels[name].values.tolist()
        for name in ("source_label", "channel", "channel_type", "bad_channel")
    )
    for at, label in enumerate(labels):
        row = rows.get(label) or rows.get(names[at], {})
        stated = row.get("type", "N/A").upper()
        if stated != "N/A" and not stated.startswith("MEG"):  # MEG files know their own sensors
            types[at] = _TYPES.get(stated, "misc")
        is_bad[at] |= row.get("status", "").lower() == "bad"
    positions = np.transpose([channels[axis].values for axis in POSITION])
    return channel_coordinates(labels, types, channels["unit"].values.tolist(), is_bad, positions)
