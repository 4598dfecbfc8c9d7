"""Infer the types of a recording's channels, name them, look them up and pick them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from eegx.recording import units
from eegx.recording.electrodes import (
    bare,
    contacts_among,
    is_scalp_site,
    other_names,
    standard_positions,
    standard_spelling,
)
from eegx.settings import Picks
from eegx.types import Floats
from eegx.validation import some_of, unknown_name


class Guess(NamedTuple):
    kind: str  # MNE's name for the type
    reason: str  # for `eegx info`


BAND = r"(delta|theta|alpha|sigma|beta|gamma)"
BAND_POWER = Guess("misc", "a band power or a device's score, by its name")
_BODY_SENSOR = Guess("misc", "a body or motion sensor, by its name")


def _word(choices: str) -> str:
    """Make a pattern that matches anywhere in a label, but not as part of a longer word."""
    return rf"(?<![a-z])({choices})(?![a-z])"


# The first match wins. Labels come in lower case, with spaces between their words. A keyword may
# have a side or a number attached, as in VEOGu and ECG1.
_PATTERNS = {
    Guess("seeg", "sEEG, by its name"): r"^s\W?eeg\b",
    Guess("ecog", "ECoG, by its name"): r"^ecog\b",
    Guess("dbs", "DBS, by its name"): r"^dbs\b",
    Guess("eog", "EOG, by its name"): r"eog|^(eeg )?([lr]oc|[hv]eo[lru]?|e[12]-[ma][12])\b",
    Guess("ecg", "ECG, by its name"): r"e[ck]g",
    Guess("emg", "EMG, by its name"): r"emg|^(chin|submental|[lr]?\W?leg)(?![a-z])",
    Guess("stim", "a trigger, by its name"): (
        r"^(status|trig(ger)?s?|stim?|markers?|events?)(?![a-z])"
    ),
    Guess("resp", "breathing, by its name"): (
        r"resp(?!onse)|flow|breath|^(thor|abd|chest|nasal|snor)"
    ),
    Guess("temperature", "a temperature, by its name"): r"^(skin ?)?temp(erature)?(?![a-z])",
    Guess("gsr", "skin conductance, by its name"): r"^(gsr|eda)(?![a-z])",
    _BODY_SENSOR: (
        r"s[ap]o2|^(etco2|co2|pleth?|position|body|light|sound|mic|erg)(?![a-z])|"
        r"^(hr|pr|ibi|bp|acc|[ag][xyz])$|"
        + _word(
            r"ppg|bvp|hrv|bpm|pulse\W?(rate|ox\w*)|heart\w*|oxi\w+|blood|pressure|pupil\w*|gaze|"
            r"accel\w*|(acc|mag|gyr)\W?[xyz]|gyro\w*|magnetometer|quaternion|imu|mot(?= )"
        )
    ),
    Guess("misc", "an auxiliary input, by its name"): (
        r"^(aux|misc|photic|bursts|suppr)(?![a-z])|\baux\b|"
        r"^(pol |eeg )?dc\W?\d|^(pol )?\$|^(pol x\d+|(pol )?e)$"
    ),
    Guess("misc", "contact quality, by its name"): _word(
        r"[ce]q(?!\d)|hsi|quality|impedances?|imp(?= )|poor ?signal\w*|head ?band ?on|is ?good|rssi"
    ),
    BAND_POWER: (
        rf"(?<![a-z]){BAND}([lh]$|\W?\d|\W+[a-z])|(low|mid|high|\W){BAND}|^(pow|pm) [a-z]|"
        + _word(r"power|psd|attention|medit?ation|mellow|concentration|engagement|blinks?")
    ),
    Guess("misc", "a counter, a clock or an ID, by its name"): _word(
        r"counter|sequence|seq(?!\d)|n ?seq|index|idx|packets?|time ?(stamp)?s?|id(?!\d)|"
        r"(subject|participant|patient|session|trial|epoch|video|user)(id)?(?! ?\d)"
    ),
    Guess("misc", "a device's flag, by its name"): _word(
        r"status|flags?|battery|interpolated|valid(ation)?|checksum|saturat\w+"
    ),
    Guess("misc", "a label, by its name"): (
        r"(?<!un)label|" + _word(r"class|target|condition|stage|state|detection|markers?|response")
    ),
}
_NOT_STATED = re.compile(
    r"|n/a|-|\?|au|a\.u\.|none|unknown|dimensionless|(adc ?)?(counts?|units?)|ad[cu]|lsb|bits?|raw"
)
# Which tell oxygen from the electrode O2, and a force from F1.
_OTHER_QUANTITY = re.compile(r"%|bpm|hz|db|n|g|m?s|k?pa|mmhg|cmh2o|k?ohms?|(°|deg ?)[cf]?")
_MIDWORD_CAPITAL = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")


def infer_type(label: str, unit: str = "") -> str:
    """Return MNE's name for the type. A channel is EEG unless its label or unit says otherwise."""
    guess = guess_type(label, unit)
    return guess.kind if guess else "eeg"


@lru_cache(maxsize=2**12)  # a study repeats its labels
def guess_type(label: str, unit: str = "") -> Guess | None:
    """Guess the type, or return None if neither label nor unit speaks against EEG."""
    text = words_of(label)
    for guess, pattern in _PATTERNS.items():
        if re.search(pattern, text):
            return guess
    si, factor = units.to_si(units.recognise(unit))
    if si in ("T", "T/m"):
        return Guess("mag" if si == "T" else "grad", "MEG, by its unit")
    # In µV it may be a generator's waveform. The other channels of its file decide.
    if re.search(_word("pulse"), text) and factor != 1e-6:
        return _BODY_SENSOR

    spelt = unit.strip().lower()
    is_voltage = si == "V" or _NOT_STATED.fullmatch(spelt)
    is_electrode = is_scalp_site(label) and not _OTHER_QUANTITY.fullmatch(spelt)
    if is_voltage or is_electrode or text.startswith("eeg"):
        return None
    return Guess("misc", "its unit is no voltage")


def words_of(label: str) -> str:
    """Split a label into words, so that ``POW.AF3.lowBeta`` gives ``pow af3 low beta``."""
    return re.sub(r"[_./]", " ", _MIDWORD_CAPITAL.sub(" ", label)).strip().lower()


def check_types(given: Any) -> None:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ValueError(
            f"channel_types={given!r} is not valid; it must map names to types, such as 'eog'."
        )
    if not given:
        return
    import mne  # only now: it is slow to import, and an array needs none of it

    known = [*mne.io.get_channel_type_constants(), "source"]
    for kind in given.values():
        if str(kind).lower() not in known:
            raise ValueError(unknown_name("channel type", kind, known))


BRAIN_TYPES = ("eeg", "mag", "grad", "seeg", "ecog", "dbs", "csd", "source")
ELECTRODE_TYPES = ("eeg", "seeg", "ecog", "dbs")
POSITION = ("sensor_x", "sensor_y", "sensor_z")
HEAD_RADIUS = 0.095  # metres
MAX_HEAD_RADIUS = 0.3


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
    """Return (channel, axis) in metres, with NaN where a position is unknown."""
    xyz = np.array(np.broadcast_to(positions, (len(types), 3)), dtype=np.float64)
    xyz[(xyz == 0).all(axis=1)] = np.nan  # how some formats say "unknown"
    on_scalp = (np.array(types) == "eeg") & np.isfinite(xyz).all(axis=1)
    if on_scalp.any():
        radius = np.median(np.linalg.norm(xyz[on_scalp], axis=1))
        if radius > MAX_HEAD_RADIUS:  # they are on a unit sphere, or in millimetres
            xyz[on_scalp] *= HEAD_RADIUS / radius
    return xyz


def default_names(n_channels: int) -> list[str]:
    return [f"ch{row}" for row in range(n_channels)]


def source_names(vertices: Iterable[Iterable[int]]) -> list[str]:
    """Name sources by source space and vertex, as MNE numbers them."""
    return [f"source{space}-{vertex}" for space, used in enumerate(vertices) for vertex in used]


_CTF_SENSOR = re.compile(r"(m[lrz][a-z]\d\d|[bgpqr]{1,2}\d\d?)-\d{3,4}")  # such as MLC11-4304


class ChannelLookup:
    """A lookup finds channels by any name that a user, a table or MNE has for them.

    The closest spelling wins: the channel's name, its label in the file, either of those in another
    case or without decoration, and last its other name, as T3 is T7's.
    """

    def __init__(self, names: Iterable[Any], source_labels: Iterable[Any] = ()) -> None:
        self._names = list(map(str, names))
        self._labels = list(map(str, source_labels))

    @classmethod
    def of(cls, channels: Mapping[Any, Any]) -> "ChannelLookup":
        """Look among the channels that these coordinates describe."""
        names = channels["channel"]
        has_labels = "source_label" in channels and channels["source_label"].dims == names.dims
        labels = channels["source_label"].values.flat if has_labels else ()
        return cls(names.values.flat, labels)

    def find(self, name: object) -> list[int]:
        """Return the positions of the channels that a name stands for, which are seldom several."""
        return self.match([str(name)])[str(name)]

    def row(self, name: object) -> int:
        """Return the position of the one channel that a name stands for."""
        rows = self.find(name)
        if not rows:
            raise ValueError(unknown_name("channel", name, self._names))
        if len(rows) > 1:
            choices = some_of(self._names[row] for row in rows)
            raise ValueError(f"{name!r} could be any of the channels {choices}. Name one exactly.")
        return rows[0]

    def match(self, names: Sequence[str]) -> dict[str, list[int]]:
        """Find several names at once, so that each channel goes to one of them at most."""
        matches: dict[str, list[int]] = {name: [] for name in names}
        taken: set[int] = set()
        for rows_of, spelt in self._ways:
            for name in [name for name in matches if not matches[name]]:
                matches[name] = [row for row in rows_of.get(spelt(name), []) if row not in taken]
                taken.update(matches[name])
        return matches

    @cached_property
    def _ways(self) -> list[tuple[dict[str, list[int]], Callable[[str], str]]]:
        standard = [standard_spelling(name) or name for name in self._names]
        others = {loose_spelling(name): [row] for name, row in other_names(standard).items()}
        return [
            (_rows_by_key(self._names), str),
            (_rows_by_key(self._labels), str),
            (_rows_by_key(map(loose_spelling, self._names)), loose_spelling),
            (_rows_by_key(map(loose_spelling, self._labels)), loose_spelling),
            (others, loose_spelling),
        ]


def loose_spelling(name: str) -> str:
    """Spell a name without case, decoration, Neuromag's space or CTF's serial number."""
    spelt = re.sub(r"^meg (?=\d)", "meg", bare(name))
    of_ctf = _CTF_SENSOR.fullmatch(spelt)
    return of_ctf[1] if of_ctf else spelt


def pick(channels: xr.Coordinates, picks: Picks) -> list[int]:
    """Return the positions of the picked channels, in the order asked for."""
    types = channels["channel_type"].values.tolist()
    if picks is None:
        if brain := [row for row, kind in enumerate(types) if kind in BRAIN_TYPES]:
            return brain
        raise ValueError(
            f"There is no EEG or MEG channel, only {', '.join(sorted(set(types)))}. "
            "Choose channels with picks, or say what they are with channel_types."
        )

    lookup = ChannelLookup.of(channels)
    by_type = {"all": list(range(len(types)))} | _rows_by_key(types)
    if meg := [row for row, kind in enumerate(types) if kind in ("mag", "grad")]:
        by_type["meg"] = meg
    exact = {*channels["channel"].values.tolist(), *channels["source_label"].values.tolist()}
    is_several = isinstance(picks, Iterable) and not isinstance(picks, str)
    items: Any = picks if is_several else [picks]
    rows: list[int] = []
    for item in items:
        if isinstance(item, Integral) and not isinstance(item, bool):
            if not -len(types) <= int(item) < len(types):
                raise ValueError(f"There is no channel {item}; pick from 0 to {len(types) - 1}.")
            rows.append(int(item) % len(types))
        elif isinstance(item, str) and item in by_type and item not in exact:
            rows += by_type[item]
        elif isinstance(item, str) and (found := lookup.find(item)):
            rows += found
        else:
            choices = [*by_type, *channels["channel"].values.tolist()]
            raise ValueError(unknown_name("channel or channel type", item, choices))
    if not rows:
        raise ValueError("picks is empty. Give channel names, types or positions.")
    return list(dict.fromkeys(rows))


def _rows_by_key(keys: Iterable[str]) -> dict[str, list[int]]:
    """Return the positions at which each key occurs."""
    rows: dict[str, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    return rows


def _standard_names(labels: Sequence[str], on_cap: set[str]) -> list[str]:
    """Give electrodes their standard names. Labels that would share one stay as they are."""
    standard = {label: standard_spelling(label) for label in on_cap}
    names = [standard.get(label) or label for label in labels]
    uses = Counter(names)
    names = [name if uses[name] == 1 else label for name, label in zip(names, labels, strict=True)]
    return _numbered_if_repeated(names)


def _numbered_if_repeated(names: list[str]) -> list[str]:
    """Number repeated names as MNE does: T8-P8 twice becomes T8-P8-0 and T8-P8-1."""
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
