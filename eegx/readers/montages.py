"""Read the positions of electrodes from a montage or from BIDS's ``electrodes.tsv``."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegx.files import existing
from eegx.notices import warn
from eegx.readers.channels import Channel, Position, match_channels, read_rows
from eegx.readers.mne_objects import log_level
from eegx.recording.channels import ELECTRODE_TYPES, HEAD_RADIUS, MAX_HEAD_RADIUS
from eegx.recording.electrodes import builtin_montages, montage_positions
from eegx.validation import is_number, some_of, unknown_name

Positions = dict[str, Position]

NOWHERE = (math.nan,) * 3
_METRES_IN = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_MIN_HEAD_RADIUS = 0.005  # metres
# In these, x points to the nose and y to the left. In eegx, x points right and y to the nose.
_NOSE_FIRST = ("ctf", "4dbti", "kityokogawa", "eeglab", "eeglab-hj")
_MEG = ("mag", "grad", "ref_meg")
_DIGITISED = {".fif": "read_dig_fif", ".bvct": "read_dig_captrak", ".hpts": "read_dig_hpts"}


def apply_montage(channels: list[Channel], montage: Any) -> None:
    positions = read_montage(montage)
    if not _place(channels, positions):
        raise ValueError(
            f"The montage has {some_of(positions) or 'no position'}, but the recording "
            f"{some_of(channel.label for channel in channels)}. Choose another montage, or rename "
            "the channels with channels=."
        )
    if missing := [channel.label for channel in channels if channel.position is NOWHERE]:
        warn(
            f"The montage lacks {some_of(missing)}, which get no position. Rename them with "
            "channels=, or say what they are with channel_types=."
        )


def apply_electrodes(channels: list[Channel], table: Path, coordsystem: Path | None) -> str:
    """Give the channels the positions in a BIDS table, and return a note for ``eegx info``."""
    system, unit = _coordinate_system(coordsystem)
    positions = _read_electrodes(table, system, unit)
    if not positions:
        return f"{table.name} is not used: it holds no position in three dimensions"
    if not _place(channels, positions):
        warn(f"{table.name} names no channel of the recording, and is not used. Mend its names.")
        return f"{table.name} names no channel"
    if system.lower() in ("", "other", "n/a"):
        return (
            f"Positions are as in {table.name}, whose axes are not stated. Maps take x to point "
            "right and y to the nose; if they do not, give a montage"
        )
    return f"Positions are from {table.name}, in the system {system}"


def read_montage(montage: Any) -> Positions:
    """Return the positions of a montage, in metres and head coordinates."""
    if isinstance(montage, mne.channels.DigMontage):
        return _from_mne(montage)
    if isinstance(montage, Mapping):
        return _from_mapping(montage)
    if not isinstance(montage, str | os.PathLike):
        raise TypeError(
            f"montage must be a name, a file or a DigMontage, not {type(montage).__name__}."
        )
    if file := montage_file(montage):
        return _from_file(existing(file))
    by_lower = {name.lower(): own for name, own in builtin_montages().items()}
    if str(montage).lower() not in by_lower:
        raise ValueError(unknown_name("montage", montage, builtin_montages()))
    return _known(montage_positions(by_lower[str(montage).lower()]))


def montage_file(montage: Any) -> Path | None:
    """Return the path of a montage, or None for a built-in name or an object."""
    if not isinstance(montage, str | os.PathLike):
        return None
    path = Path(montage).expanduser()
    return path if path.suffix[1:].isalpha() else None  # GSN-HydroCel-64_1.0 is a name


def montage_for_recipe(montage: Any) -> Any:
    """Convert a path to text and a ``DigMontage`` to positions, so that the recipe runs again."""
    if montage is None:  # naming DigMontage would import much of MNE
        return None
    if isinstance(montage, mne.channels.DigMontage):
        return {name: list(position) for name, position in _from_mne(montage).items()}
    return str(montage) if isinstance(montage, os.PathLike) else montage


def _place(channels: list[Channel], positions: Positions) -> bool:
    """Set the positions of the named channels, and return whether there are any.

    If so, the other electrodes lose their positions, which have another origin.
    """
    electrodes = [channel for channel in channels if channel.kind not in _MEG]
    matches = match_channels(electrodes, list(positions))
    if not any(matches.values()):
        return False
    for channel in electrodes:
        channel.position = NOWHERE if channel.kind in ELECTRODE_TYPES else None
    for name, found in matches.items():
        for channel in found:
            channel.position = positions[name]
    return True


def _from_mne(montage: Any) -> Positions:
    with log_level("error"):  # without fiducials, MNE warns and takes the positions as they are
        in_head = mne.channels.transform_to_head(montage)
    return _in_metres(_known(in_head.get_positions()["ch_pos"] or {}))


def _from_mapping(montage: Mapping[str, Any]) -> Positions:
    for name, position in montage.items():
        is_list = isinstance(position, list | tuple | np.ndarray)
        if not is_list or len(position) != 3 or not all(map(is_number, position)):
            raise ValueError(f"The montage has {position!r} for {name}. Give x, y and z in metres.")
    return _in_metres(_known(montage))


def _from_file(path: Path) -> Positions:
    if path.name.endswith("electrodes.tsv"):
        beside = path.with_name(path.name.replace("electrodes.tsv", "coordsystem.json"))
        return _read_electrodes(path, *_coordinate_system(beside if beside.exists() else None))
    read = getattr(mne.channels, _DIGITISED.get(path.suffix, "read_custom_montage"))
    try:
        with log_level("error"):
            positions = _from_mne(read(path))
        if not positions:
            raise ValueError("no position")
    except Exception as error:  # a damaged file can make a reader fail in any way
        raise ValueError(
            f"{path.name} cannot be read as a montage. Give a .loc, .sfp, .elc, .elp, .csd, .bvef, "
            ".bvct, .xyz or .fif file, or a .csv or .tsv with the columns name, x, y and z."
        ) from error
    return positions


def _read_electrodes(path: Path, system: str, unit: str) -> Positions:
    if "pixels" in (system.lower(), unit):  # on a photograph
        return {}
    positions = {}
    for name, row in read_rows(path, "x", "y").items():
        cells = [row.get(axis, "").lower() for axis in "xyz"]
        try:
            positions[name] = list(map(_coordinate, cells))
        except ValueError:
            raise ValueError(
                f"{path.name} has {' '.join(cells)} for {name}. Write numbers, or n/a."
            ) from None
    if system.lower() in _NOSE_FIRST:
        positions = {name: [-y, x, z] for name, (x, y, z) in positions.items()}
    return _in_metres(_known(positions), unit)


def _coordinate(cell: str) -> float:
    if cell in ("", "n/a"):
        return math.nan
    return float(cell.replace(",", "."))  # no position is large enough to group its thousands


def _coordinate_system(path: Path | None) -> tuple[str, str]:
    """Return the name and the unit of the system, each empty if it is not stated."""
    if path is None:
        return "", ""
    try:
        fields = dict(json.loads(path.read_text("utf-8-sig", errors="replace")))
    except (ValueError, TypeError):
        raise ValueError(f"{path.name} is no JSON object. Mend it, or move it away.") from None
    kind = "iEEG" if "iEEGCoordinateSystem" in fields or "iEEGCoordinateUnits" in fields else "EEG"
    system, unit = (fields.get(f"{kind}Coordinate{key}", "") for key in ("System", "Units"))
    return str(system), str(unit).lower()


def _known(positions: Mapping[str, Any]) -> Positions:
    return {
        str(name): tuple(map(float, xyz))
        for name, xyz in positions.items()
        if np.isfinite(xyz).all() and np.any(xyz)
    }


def _in_metres(positions: Positions, unit: str = "") -> Positions:
    """Scale positions to metres by `unit` if that gives a head, or else by the unit that does.

    A unit sphere is scaled to the size of a head.
    """
    if not positions:
        return positions
    radius = float(np.median(np.linalg.norm(list(positions.values()), axis=1)))
    factor = _METRES_IN.get(unit, 1.0)
    if not _MIN_HEAD_RADIUS < radius * factor < MAX_HEAD_RADIUS:
        factor = _factor_to_a_head(radius)
    return {name: tuple(factor * value for value in xyz) for name, xyz in positions.items()}


def _factor_to_a_head(radius: float) -> float:
    for factor in _METRES_IN.values():
        if MAX_HEAD_RADIUS / 10 < radius * factor < MAX_HEAD_RADIUS:
            return factor
    return HEAD_RADIUS / radius
