"""A channel's type, from its label and unit, for formats that do not record it."""

import re
from functools import lru_cache

from eegx.recording import units

# The first match wins. A keyword may have a side or a number attached, as in VEOGu and ECG1.
_PATTERNS = {
    "seeg": r"^s\W?eeg\b",
    "ecog": r"^ecog\b",
    "dbs": r"^dbs\b",
    "eog": r"eog|^(eeg )?([lr]oc|e[12]-[ma][12])\b",
    "ecg": r"e[ck]g",
    "emg": r"emg|^(chin|submental|[lr]?\W?leg)(?![a-z])",
    "stim": r"^(status|trig(ger)?s?|stim?|markers?|events?)(?![a-z])",
    "resp": r"resp|flow|^(thor|abd|chest|nasal|snor)",
    "temperature": r"^temp(erature)?(?![a-z])",
    "gsr": r"^(gsr|eda)(?![a-z])",
    "misc": (
        r"s[ap]o2|^(etco2|co2|pleth?|ppg|pulse\W?rate|position|body|light|sound|mic|aux|"
        r"erg|accel\w*|acc\W?[xyz]|gyro\w*|battery|counter|photic|bursts|suppr)(?![a-z])|"
        r"^(pol |eeg )?dc\W?\d|^(pol )?\$|^(pol x\d+|(pol )?e|hr|pr|ibi)$|\baux\b"
    ),
}
_NOT_STATED = ("", "n/a", "-", "?", "au", "a.u.", "none", "unknown", "dimensionless")


@lru_cache(maxsize=2**12)  # a study repeats its labels
def infer_type(label: str, unit: str = "") -> str:
    """MNE's name for the type. A channel is EEG unless its label or unit says otherwise."""
    text = label.strip().lower().replace("_", " ")
    for kind, pattern in _PATTERNS.items():
        if re.search(pattern, text):
            return kind
    si = units.to_si(units.recognise(unit))[0]
    if si in ("T", "T/m"):
        return "mag" if si == "T" else "grad"
    is_voltage = si == "V" or unit.strip().lower() in _NOT_STATED
    return "eeg" if is_voltage or text.startswith("eeg") else "misc"
