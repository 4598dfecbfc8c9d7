"""A channel's type, from its label and unit, for formats that do not record it."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from eegx.recording import units
from eegx.recording.electrodes import is_scalp_site
from eegx.validation import unknown_name


class Guess(NamedTuple):
    kind: str  # MNE's name for the type
    reason: str  # for `eegx info`


BAND = r"(delta|theta|alpha|sigma|beta|gamma)"
BAND_POWER = Guess("misc", "a band power or a device's score, by its name")
_BODY_SENSOR = Guess("misc", "a body or motion sensor, by its name")


def _word(choices: str) -> str:
    """Anywhere in a label, but not as part of a longer word."""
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
    """MNE's name for the type. A channel is EEG unless its label or unit says otherwise."""
    guess = guess_type(label, unit)
    return guess.kind if guess else "eeg"


@lru_cache(maxsize=2**12)  # a study repeats its labels
def guess_type(label: str, unit: str = "") -> Guess | None:
    """None if neither label nor unit speaks against EEG."""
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
    """``POW.AF3.lowBeta`` is ``pow af3 low beta``."""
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
