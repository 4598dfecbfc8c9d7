"""Which of the channels that pass for EEG are none, by their company and by their values.

Dropping real EEG is the worse mistake. So a label that names an electrode or a pair always stays,
and a numbered one goes only for values that no amplifier gives.
"""

import re
from enum import Enum, auto

import numpy as np

from eegx.kernels.jit import Floats
from eegx.readers.channels.records import Channel
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.channels import BAND, BAND_POWER, guess_type, words_of
from eegx.recording.electrodes import bare, contacts_among, is_scalp_site

MOST_VALUES = 2**20  # that are looked at, of all channels together
N_STRETCHES = 16  # over which those are spread
FEWEST_SAMPLES = 64
MOST_CHANGES = 0.05  # of the samples, in a channel that holds its value
LEAST_REGULAR = 0.9  # of the steps, in a counter that starts again
MOST_CLASSES = 10
LARGEST_CODE = 255
FEWEST_BANDS = 3
FEWEST_CONTACTS = 4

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
    """What a label says for its channel being EEG."""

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
    _by_company(candidates)
    if _is_a_cap(candidates):
        _leave_out_spare_inputs(candidates)


def says_eeg(label: str) -> bool:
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
        if len(members) >= FEWEST_CONTACTS and all(one.unit.endswith("V") for one in members):
            for channel in members:
                channel.retype("eeg", "a series of contacts")


def _by_bands(channels: list[Channel]) -> None:
    """One channel called ``alpha`` may be a rhythm. Beside other bands it is a power."""
    bands = [channel for channel in channels if re.search(BAND, channel.label.lower())]
    if len(bands) >= FEWEST_BANDS:
        for channel in _candidates(bands):
            channel.retype(*BAND_POWER)


def _by_company(candidates: list[Channel]) -> None:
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
    """Whether most name scalp electrodes, and none is a contact of a shaft such as A1 to A8."""
    n_electrodes = sum(_name(channel.label) is Name.ELECTRODE for channel in candidates)
    if len(candidates) < 2 or 2 * n_electrodes <= len(candidates):
        return False
    parts = {part for channel in candidates for part in _parts(channel.label)}
    series = {contact.rstrip("0123456789'") for contact in contacts_among(parts)}
    return not any(len(letters) == 1 for letters in series)


def _leave_out_spare_inputs(candidates: list[Channel]) -> None:
    """Only for a cap: among depth contacts, X1 is one more, and A1-A2 a pair of them."""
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
        values = _excerpt(source, row, MOST_VALUES // len(rows))
        if len(values) < FEWEST_SAMPLES:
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
    if are_whole and usual > 0 and (steps == usual).mean() > LEAST_REGULAR:
        return "a counter, by its values"
    is_constant = not steps.any()
    if is_constant:  # as a dead electrode is
        return "a constant, under a name that is no electrode's" if name is Name.NOTHING else None
    if (steps >= 0).all() and (steps > 0).mean() > MOST_CHANGES:
        return "a counter or a clock, by its values"

    is_held = (steps != 0).mean() < MOST_CHANGES
    are_codes = are_whole and values.min() >= -1 and values.max() <= LARGEST_CODE
    if is_held and (are_codes or name is Name.NOTHING):
        return "a label or a flag, by its values"
    if name is Name.NOTHING and are_whole and len(np.unique(values)) <= MOST_CLASSES:
        return "a label or a flag, by its values"
    return None
