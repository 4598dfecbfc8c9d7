"""What BIDS's ``channels.tsv`` says about a recording."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from eegx.recording.channels import POSITION, channel_coordinates

_SAME_AS_MNE = ("EEG", "SEEG", "ECOG", "DBS", "EOG", "ECG", "EMG", "RESP", "GSR")
_TYPES = {name: name.lower() for name in _SAME_AS_MNE} | {
    "VEOG": "eog",
    "HEOG": "eog",
    "TRIG": "stim",
}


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
