"""What BIDS's ``channels.tsv`` says about a recording."""

import csv
from pathlib import Path

from eegx.notices import warn
from eegx.readers.channels.records import Channel, Directory
from eegx.readers.formats.edf_header import decode
from eegx.recording import units
from eegx.validation import some_of

_SAME_AS_MNE = ("EEG", "SEEG", "ECOG", "DBS", "EOG", "ECG", "EMG", "RESP", "GSR")
_TYPES = {name: name.lower() for name in _SAME_AS_MNE} | {
    "VEOG": "eog",
    "HEOG": "eog",
    "TRIG": "stim",
}
_NO_CHANNELS = ("EDF Annotations", "BDF Annotations")


def apply_channel_table(channels: list[Channel], path: Path) -> None:
    """Take types and status, and the units that the recording itself does not state."""
    rows = read_rows(path)
    matches = Directory(channels).match(list(rows))
    for name, row in rows.items():
        for channel in matches[name]:
            _apply_row(channel, row, path)
    if unmatched := [name for name in rows if not matches[name] and name not in _NO_CHANNELS]:
        warn(
            f"{path.name} lists {some_of(unmatched)}, which the recording lacks, so those rows "
            "are not used. Name the channels as the recording does."
        )


def read_rows(path: Path, *required: str) -> dict[str, dict[str, str]]:
    """The rows of a BIDS table, by their ``name``."""
    lines = decode(path.read_bytes()).removeprefix("\ufeff").splitlines()
    try:
        table = [[cell.strip() for cell in cells] for cells in csv.reader(lines, delimiter="\t")]
    except csv.Error:
        raise ValueError(f"{path.name} is no table with tabs. Mend it, or move it away.") from None
    header = [cell.lower() for cell in table[0]] if table else []
    for column in ("name", *required):
        if column not in header:
            raise ValueError(f"{path.name} has no column {column!r}. Mend it, or move it away.")
    rows = [dict(zip(header, cells, strict=False)) for cells in table[1:]]
    return {row["name"]: row for row in rows if row.get("name")}


def _apply_row(channel: Channel, row: dict[str, str], path: Path) -> None:
    stated = row.get("type", "").upper()
    if stated not in ("", "N/A") and not stated.startswith("MEG"):  # MEG files know their sensors
        channel.retype(_TYPES.get(stated, "misc"), f"by {path.name}")
    if channel.unit == units.UNKNOWN and channel.kind != "stim":
        channel.unit = units.recognise(row.get("units", ""))
    status = row.get("status", "").lower()
    if status in ("good", "bad"):
        channel.is_bad = status == "bad"
