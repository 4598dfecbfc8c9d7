"""Describe a file's channels: their names, types and units.

These come from the file, from BIDS's ``channels.tsv``, from guesses, and from the user's options.
Dropping real EEG is the worse mistake of a guess. So a label that names an electrode or a pair
always stays, and a numbered one goes only for values that no amplifier gives.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.readers.source import Source
from eegx.readers.tables import read_table
from eegx.recording import units
from eegx.recording.channels import (
    BAND,
    BAND_POWER,
    BRAIN_TYPES,
    POSITION,
    ChannelLookup,
    channel_coordinates,
    check_types,
    guess_type,
    words_of,
)
from eegx.recording.electrodes import (
    bare,
    contacts_among,
    is_scalp_site,
    standard_positions,
    standard_spelling,
)
from eegx.types import Floats
from eegx.validation import some_of, unknown_name

Position = tuple[float, ...]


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
    """Return the position, or None if it is unknown or standard and so must follow a new name."""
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


def match_channels(channels: list[Channel], names: list[str]) -> dict[str, list[Channel]]:
    """Find the channels that each name stands for. Each goes to one of the names at most."""
    lookup = ChannelLookup(
        (each.label for each in channels), (each.source_label for each in channels)
    )
    return {name: [channels[row] for row in rows] for name, rows in lookup.match(names).items()}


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
    matches = match_channels(channels, list(rows))
    for name, row in rows.items():
        for channel in matches[name]:
            _apply_row(channel, row, path)
    if unmatched := [name for name in rows if not matches[name] and name not in _NO_CHANNELS]:
        warn(
            f"{path.name} lists {some_of(unmatched)}, which the recording lacks, so those rows "
            "are not used. Name the channels as the recording does."
        )


def read_rows(path: Path, *required: str) -> dict[str, dict[str, str]]:
    """Read the rows of a BIDS table, keyed by their ``name``."""
    try:
        rows = read_table(path, "name", *required).records()
    except ValueError as error:
        raise ValueError(
            f"{path.name} cannot be read: {error}. To do without it, move it away."
        ) from None
    return {row["name"]: row for row in rows if row["name"]}


def _apply_row(channel: Channel, row: dict[str, str], path: Path) -> None:
    stated = row.get("type", "").upper()
    if stated not in ("", "N/A") and not stated.startswith("MEG"):  # MEG files know their sensors
        channel.retype(_TYPES.get(stated, "misc"), f"by {path.name}")
    if channel.unit == units.UNKNOWN and channel.kind != "stim":
        channel.unit = units.recognise(row.get("units", ""))
    status = row.get("status", "").lower()
    if status in ("good", "bad"):
        channel.is_bad = status == "bad"


MAX_VALUES = 2**20  # that are looked at, of all channels together
N_STRETCHES = 16  # over which those are spread
MIN_SAMPLES = 64
MAX_CHANGING_SHARE = 0.05  # of the samples, in a channel that holds its value
MIN_REGULAR_SHARE = 0.9  # of the steps, in a counter that starts again
MAX_CLASSES = 10
MAX_CODE = 255
MIN_BANDS = 3
MIN_CONTACTS = 4

_NUMBERED = re.compile(r"(ch|chan|channel|exg( channel)?|e|el|electrode)?\W*\d+")
# Words for a signal, or for a place on or in the head.
_MAY_BE_BRAIN = re.compile(
    r"\d|eeg|exg|lfp|raw|signal|chan|elec|ref|grid|strip|depth|left|right|mast|\bear|ear\b|vertex|"
    r"head|scalp|front|centr|pariet|tempor|occip|cort|hipp|amy|thal|insul|cing|sphen|nose|data"
)
_ABBREVIATION = re.compile(r"[A-Z][A-Z']{0,3}[a-z]?|[a-z]{2}")  # such as LM, for the left mastoid
# Temporal, the hippocampus's body and a microwire, in a series; else sensors.
_SHAFT_OR_SENSOR = re.compile(r"(temp|body|mic)\W?\d+")
_SPARE_INPUT = re.compile(r"x\d|cm[fs]?|drl|gnd|ground")
_EARS = ({"a1", "a2"}, {"m1", "m2"})


class Name(Enum):
    """The evidence that a label gives for its channel being EEG."""

    ELECTRODE = auto()  # or a pair of them
    NUMBERED = auto()
    POSSIBLE = auto()
    NOTHING = auto()


def leave_out_others(channels: list[Channel], source: Source) -> None:
    _keep_shafts(channels)
    for channel in _candidates(channels):
        if guess := guess_type(channel.label, channel.unit):
            channel.retype(*guess)
    _by_bands(channels)
    if not source.files and not source.epochs:  # so the samples are in memory
        _by_values(channels, source)
    candidates = _candidates(channels)
    _by_other_channels(candidates)
    if _is_a_cap(candidates):
        _leave_out_spare_inputs(candidates)


def _says_eeg(label: str) -> bool:
    return _name(label) is Name.ELECTRODE or words_of(label).startswith("eeg")


def _candidates(channels: list[Channel]) -> list[Channel]:
    return [channel for channel in channels if _passes_for_eeg(channel)]


def _passes_for_eeg(channel: Channel) -> bool:
    return channel.is_guessed and channel.kind == "eeg"


def _parts(label: str) -> list[str]:
    return re.split(r"[\s_:/.-]+", bare(label))


def _name(label: str) -> Name:
    if any(map(is_scalp_site, _parts(label))):
        return Name.ELECTRODE
    if _NUMBERED.fullmatch(words_of(bare(label))):
        return Name.NUMBERED
    if _MAY_BE_BRAIN.search(words_of(label)) or _ABBREVIATION.fullmatch(label):
        return Name.POSSIBLE
    return Name.NOTHING


def _keep_shafts(channels: list[Channel]) -> None:
    series: dict[str, list[Channel]] = {}
    for channel in channels:
        if channel.is_guessed and (found := _SHAFT_OR_SENSOR.fullmatch(words_of(channel.label))):
            series.setdefault(found[1], []).append(channel)
    for members in series.values():
        if len(members) >= MIN_CONTACTS and all(one.unit.endswith("V") for one in members):
            for channel in members:
                channel.retype("eeg", "a series of contacts")


def _by_bands(channels: list[Channel]) -> None:
    """Retype channels named after several bands as powers. A lone ``alpha`` may be a rhythm."""
    bands = [channel for channel in channels if re.search(BAND, channel.label.lower())]
    if len(bands) >= MIN_BANDS:
        for channel in _candidates(bands):
            channel.retype(*BAND_POWER)


def _by_other_channels(candidates: list[Channel]) -> None:
    names = [_name(channel.label) for channel in candidates]
    plain = [
        channel
        for channel, name in zip(candidates, names, strict=True)
        if name in (Name.ELECTRODE, Name.NUMBERED)
    ]
    are_most_plain = 2 * len(plain) > len(candidates)
    are_in_volts = bool(plain) and all(channel.unit != units.UNKNOWN for channel in plain)
    for channel, name in zip(candidates, names, strict=True):
        if name is Name.NOTHING and are_in_volts and channel.unit == units.UNKNOWN:
            channel.retype("misc", "it has no unit, where the electrodes have one")
        elif name is Name.NOTHING and are_most_plain:
            channel.retype("misc", "it names no electrode, where most channels do")


def _is_a_cap(candidates: list[Channel]) -> bool:
    """Tell whether most name scalp electrodes, and none a contact of a shaft such as A1 to A8."""
    n_electrodes = sum(_name(channel.label) is Name.ELECTRODE for channel in candidates)
    if len(candidates) < 2 or 2 * n_electrodes <= len(candidates):
        return False
    parts = {part for channel in candidates for part in _parts(channel.label)}
    series = {contact.rstrip("0123456789'") for contact in contacts_among(parts)}
    return not any(len(letters) == 1 for letters in series)


def _leave_out_spare_inputs(candidates: list[Channel]) -> None:
    """Retype a cap's spare inputs. Among depth contacts, X1 and A1-A2 would be contacts too."""
    for channel in candidates:
        if _SPARE_INPUT.fullmatch(bare(channel.label)):
            channel.retype("misc", "it names no electrode, where most channels do")
        elif set(_parts(channel.label)) in _EARS:
            channel.retype("misc", "one reference against the other")


def _by_values(channels: list[Channel], source: Source) -> None:
    rows = [row for row, channel in enumerate(channels) if _passes_for_eeg(channel)]
    names = {row: _name(channels[row].label) for row in rows}
    if len(rows) < 2 or set(names.values()) == {Name.ELECTRODE}:
        return
    reasons = {}
    has_signal = False
    for row in rows:
        values = _excerpt(source, row, MAX_VALUES // len(rows))
        if len(values) < MIN_SAMPLES:
            continue
        reason = _why_no_signal(values, names[row])
        has_signal |= reason is None and values.min() < values.max()
        if reason and names[row] is not Name.ELECTRODE:
            reasons[row] = reason
    if has_signal:  # else there is nothing to tell them from
        for row, reason in reasons.items():
            channels[row].retype("misc", reason)


def _excerpt(source: Source, row: int, size: int) -> Floats:
    n_samples = source.clocks[row].n_samples
    if n_samples <= size:
        values = source.read([row], 0, n_samples)[0]
    else:
        length = size // N_STRETCHES
        starts = np.linspace(0, n_samples - length, N_STRETCHES).astype(int).tolist()
        values = np.concatenate([source.read([row], start, start + length)[0] for start in starts])
    return values[np.isfinite(values)]


def _why_no_signal(values: Floats, name: Name) -> str | None:
    steps = np.diff(values)
    are_whole = (values == np.rint(values)).all()
    usual = np.median(steps)
    if are_whole and usual > 0 and (steps == usual).mean() > MIN_REGULAR_SHARE:
        return "a counter, by its values"
    is_constant = not steps.any()
    if is_constant:  # as a dead electrode is
        return "a constant, under a name that is no electrode's" if name is Name.NOTHING else None
    if (steps >= 0).all() and (steps > 0).mean() > MAX_CHANGING_SHARE:
        return "a counter or a clock, by its values"

    is_held = (steps != 0).mean() < MAX_CHANGING_SHARE
    are_codes = are_whole and values.min() >= -1 and values.max() <= MAX_CODE
    if is_held and (are_codes or name is Name.NOTHING):
        return "a label or a flag, by its values"
    if name is Name.NOTHING and are_whole and len(np.unique(values)) <= MAX_CLASSES:
        return "a label or a flag, by its values"
    return None


def check_names(given: Any) -> None:
    names = [*given, *given.values()] if isinstance(given, Mapping) else given
    if not isinstance(names, list) or not all(isinstance(n, str) and n.strip() for n in names):
        raise ValueError(
            f"channels={given!r} is not valid; it must be a list of names, or a mapping from old "
            "names to new ones."
        )
    _require_unique(list(given.values()) if isinstance(given, Mapping) else names)


def apply_names(channels: list[Channel], given: list[str] | Mapping[str, str]) -> None:
    check_names(given)
    if isinstance(given, Mapping):
        changes = [
            (channel, new)
            for old, new in given.items()
            for channel in _find(old, channels, "channels")
        ]
    elif len(given) == len(channels):
        changes = list(zip(channels, given, strict=True))
    else:
        raise ValueError(
            f"channels has {len(given)} names, but the file has {len(channels)} channels: "
            f"{some_of(channel.label for channel in channels)}. Name them all, or map old names "
            "to new ones. To choose channels, use picks."
        )
    for channel, label in changes:
        if label != channel.label:
            _rename(channel, label)
    new = {bare(label) for _, label in changes}
    _require_unique([channel.label for channel in channels if bare(channel.label) in new])

    # After a swap, a former label would lead picks and BAD spans to the wrong channel.
    for channel in channels:
        if bare(channel.source_label) in new - {bare(channel.label)}:
            channel.source_label = channel.label


def apply_types(channels: list[Channel], given: Mapping[str, str]) -> None:
    check_types(given)
    for name, kind in given.items():
        for channel in _find(name, channels, "channel_types"):
            channel.retype(kind.lower(), "by channel_types")


def _rename(channel: Channel, label: str) -> None:
    """Rename a channel, and keep its type unless the new name implies one."""
    channel.label = label
    if channel.kind in ("mag", "grad", "ref_meg"):
        return
    if guess := guess_type(label):
        channel.retype(*guess)
    elif _says_eeg(label) and channel.kind not in BRAIN_TYPES:
        channel.retype("eeg", "EEG, by its name")
    else:
        channel.reason = channel.reason.replace("its name", "its former name")


def _find(name: str, channels: list[Channel], option: str) -> list[Channel]:
    if found := match_channels(channels, [name])[name]:
        return found
    labels = [channel.label for channel in channels]
    raise ValueError(f"{option}: {unknown_name('channel', name, labels)}")


def _require_unique(labels: list[str]) -> None:
    uses = Counter(map(bare, labels))
    if repeated := [label for label in labels if uses[bare(label)] > 1]:
        raise ValueError(f"With channels, {repeated[0]!r} would name two channels. Rename one.")
