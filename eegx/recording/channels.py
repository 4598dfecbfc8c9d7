"""Channel coordinates, standard electrode names and picks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from eegx.kernels.jit import Floats
from eegx.recording.electrodes import (
    contacts_among,
    other_names,
    standard_positions,
    standard_spelling,
)
from eegx.validation import unknown_name

Picks = str | int | Iterable[str | int] | None

BRAIN_TYPES = ("eeg", "mag", "grad", "seeg", "ecog", "dbs", "csd", "source")
ELECTRODE_TYPES = ("eeg", "seeg", "ecog", "dbs")
POSITION = ("sensor_x", "sensor_y", "sensor_z")
DESCRIPTION = ("channel", "source_label", "channel_type", "unit", "bad_channel", *POSITION)
HEAD_RADIUS = 0.095  # metres
LARGEST_HEAD_RADIUS = 0.3


def channel_coordinates(
    labels: Sequence[str],
    types: Sequence[str],
    units: Sequence[str],
    bad: ArrayLike = False,
    positions: ArrayLike = np.nan,
) -> xr.Coordinates:
    """Describe channels. EEG electrodes get their standard names and, if need be, positions."""
    eeg = {label for label, kind in zip(labels, types, strict=True) if kind == "eeg"}
    on_cap = eeg - contacts_among(eeg)
    names = _standard_names(labels, on_cap)
    xyz = _stated_positions(positions, types)
    for row, name in enumerate(names):
        if types[row] == "eeg" and labels[row] in on_cap and np.isnan(xyz[row]).any():
            xyz[row] = standard_positions().get(name, np.nan)
    columns: dict[str, Any] = {
        "channel": np.array(names, dtype=str),
        "source_label": ("channel", np.array(labels, dtype=str)),
        "channel_type": ("channel", np.array(types, dtype=str)),
        "unit": ("channel", np.array(units, dtype=str)),
        "bad_channel": ("channel", np.full(len(labels), bad, dtype=bool)),
    }
    for axis, values in zip(POSITION, xyz.T, strict=True):
        columns[axis] = ("channel", values, {"units": "m"})
    return xr.Coordinates(columns)


def _stated_positions(positions: ArrayLike, types: Sequence[str]) -> Floats:
    """(channel, axis) in metres, with NaN where a position is unknown."""
    xyz = np.array(np.broadcast_to(positions, (len(types), 3)), dtype=np.float64)
    xyz[(xyz == 0).all(axis=1)] = np.nan  # how some formats say "unknown"
    on_scalp = (np.array(types) == "eeg") & np.isfinite(xyz).all(axis=1)
    if on_scalp.any():
        radius = np.median(np.linalg.norm(xyz[on_scalp], axis=1))
        if radius > LARGEST_HEAD_RADIUS:  # they are on a unit sphere, or in millimetres
            xyz[on_scalp] *= HEAD_RADIUS / radius
    return xyz


def default_names(n_channels: int) -> list[str]:
    return [f"ch{row}" for row in range(n_channels)]


def source_names(vertices: Iterable[Iterable[int]]) -> list[str]:
    """By source space and vertex, as MNE numbers them."""
    return [f"source{space}-{vertex}" for space, used in enumerate(vertices) for vertex in used]


def pick(channels: xr.Coordinates, picks: Picks) -> list[int]:
    """The positions of the picked channels, in the order asked for."""
    types = channels["channel_type"].values.tolist()
    if picks is None:
        if brain := [row for row, kind in enumerate(types) if kind in BRAIN_TYPES]:
            return brain
        raise ValueError(
            f"There is no EEG or MEG channel, only {', '.join(sorted(set(types)))}. "
            "Choose channels with picks, or say what they are with channel_types."
        )

    groups = _rows_by_name(channels)
    is_several = isinstance(picks, Iterable) and not isinstance(picks, str)
    items: Any = picks if is_several else [picks]
    rows: list[int] = []
    for item in items:
        if isinstance(item, Integral) and not isinstance(item, bool):
            if not -len(types) <= int(item) < len(types):
                raise ValueError(f"There is no channel {item}; pick from 0 to {len(types) - 1}.")
            rows.append(int(item) % len(types))
        elif isinstance(item, str) and item in groups:
            rows += groups[item]
        else:
            raise ValueError(unknown_name("channel or channel type", item, groups))
    if not rows:
        raise ValueError("picks is empty. Give channel names, types or positions.")
    return list(dict.fromkeys(rows))


def _rows_by_name(channels: xr.Coordinates) -> dict[str, list[int]]:
    """All that ``picks`` may name. A channel's name goes before a file's label, and that before
    a type."""
    types = channels["channel_type"].values.tolist()
    names = channels["channel"].values.tolist()
    groups = {"all": list(range(len(types)))}
    for alias, row in other_names(names).items():
        if types[row] == "eeg":
            groups[alias] = [row]
    for row, kind in enumerate(types):
        groups.setdefault(kind, []).append(row)
        if kind in ("mag", "grad"):
            groups.setdefault("meg", []).append(row)
    groups |= rows_by_key(channels["source_label"].values.tolist())
    groups |= rows_by_key(names)
    return groups


def rows_by_key(keys: Iterable[str]) -> dict[str, list[int]]:
    """The positions at which each key occurs."""
    rows: dict[str, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    return rows


def _standard_names(labels: Sequence[str], on_cap: set[str]) -> list[str]:
    """Labels that would come to share a standard name stay as they are."""
    standard = {label: standard_spelling(label) for label in on_cap}
    names = [standard.get(label) or label for label in labels]
    uses = Counter(names)
    names = [name if uses[name] == 1 else label for name, label in zip(names, labels, strict=True)]
    return _numbered_if_repeated(names)


def _numbered_if_repeated(names: list[str]) -> list[str]:
    """As MNE does: T8-P8 twice becomes T8-P8-0 and T8-P8-1."""
    uses = Counter(names)
    taken = set(names)
    unique = []
    for name in names:
        if uses[name] > 1 or not name:
            name = _first_free_name(name or "ch", taken)
            taken.add(name)
        unique.append(name)
    return unique


def _first_free_name(stem: str, taken: set[str]) -> str:
    number = 0
    while f"{stem}-{number}" in taken:
        number += 1
    return f"{stem}-{number}"
