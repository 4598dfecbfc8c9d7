"""Channels one by one, while sidecars, options and guesses change them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from eegx.recording.channels import POSITION, channel_coordinates, guess_type, rows_by_key
from eegx.recording.electrodes import bare, other_names, standard_positions, standard_spelling

Position = tuple[float, ...]

_CTF_SUFFIX = re.compile(r"(?<=\d)-\d{3,4}$")  # the serial number in MLC11-4302


@dataclass
class Channel:
    label: str  # from which its name is made
    source_label: str
    kind: str
    unit: str
    is_bad: bool
    position: Position | None  # None for the standard one of its name, if there is one
    is_guessed: bool  # whether nobody has stated its type
    reason: str  # for its type

    def retype(self, kind: str, reason: str) -> None:
        self.kind, self.reason, self.is_guessed = kind, reason, False


def from_coordinates(coords: xr.Coordinates, are_guessed: bool) -> list[Channel]:
    names = coords.variables["channel"].values.tolist()
    labels = coords.variables["source_label"].values.tolist()
    types = coords.variables["channel_type"].values.tolist()
    units = coords.variables["unit"].values.tolist()
    is_bad = coords.variables["bad_channel"].values.tolist()
    positions = np.transpose([coords.variables[axis].values for axis in POSITION])
    channels = []
    for row, (name, label) in enumerate(zip(names, labels, strict=True)):
        channel = Channel(
            label=label if standard_spelling(label) == name else name,
            source_label=label,
            kind=types[row],
            unit=units[row],
            is_bad=is_bad[row],
            position=_own_position(name, positions[row].tolist()),
            is_guessed=are_guessed,
            reason=_reason_for_type(label, types[row], are_guessed),
        )
        channels.append(channel)
    return channels


def _own_position(name: str, position: list[float]) -> Position | None:
    """None if it is unknown, or is just the standard one, which must follow a change of name."""
    if not all(map(math.isfinite, position)):
        return None
    standard = standard_positions().get(name)
    if standard is not None and position == standard.tolist():
        return None
    return tuple(position)


def _reason_for_type(label: str, kind: str, is_guessed: bool) -> str:
    guess = guess_type(label) if is_guessed and kind != "eeg" else None
    if guess and guess.kind == kind:
        return guess.reason
    return "by its type or unit in the file"


def to_coordinates(channels: list[Channel]) -> xr.Coordinates:
    coords = channel_coordinates(
        [channel.label for channel in channels],
        [channel.kind for channel in channels],
        [channel.unit for channel in channels],
        [channel.is_bad for channel in channels],
    )
    coords["source_label"] = ("channel", [channel.source_label for channel in channels])
    for axis, name in enumerate(POSITION):
        pairs = zip(channels, coords.variables[name].values, strict=True)
        values = [own.position[axis] if own.position else standard for own, standard in pairs]
        coords[name] = ("channel", values, coords.variables[name].attrs)
    return coords


class Directory:
    """Finds channels by a name that a user or a table has for them. The closest spelling wins."""

    def __init__(self, channels: list[Channel]) -> None:
        self._channels = channels
        names = [standard_spelling(channel.label) or channel.label for channel in channels]
        self._exact = rows_by_key(channel.label for channel in channels)
        self._loose = rows_by_key(_loosely(channel.label) for channel in channels)
        self._former = rows_by_key(channel.source_label for channel in channels)
        self._aliases = {_loosely(name): [row] for name, row in other_names(names).items()}

    def find(self, name: str) -> list[Channel]:
        return self.match([name])[name]

    def match(self, names: list[str]) -> dict[str, list[Channel]]:
        """Each channel goes to one of the names at most."""
        matches: dict[str, list[Channel]] = {name: [] for name in names}
        taken: set[int] = set()
        ways: list[tuple[dict[str, list[int]], Callable[[str], str]]] = [
            (self._exact, str),
            (self._loose, _loosely),
            (self._former, str),
            (self._aliases, _loosely),
        ]
        for rows_of, key in ways:
            unmatched = [name for name in names if not matches[name]]
            for name in unmatched:
                rows = [row for row in rows_of.get(key(name), []) if row not in taken]
                matches[name] = [self._channels[row] for row in rows]
                taken.update(rows)
        return matches


def _loosely(name: str) -> str:
    return _CTF_SUFFIX.sub("", bare(name))
