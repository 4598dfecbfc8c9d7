"""Recognise the headings and the exports of consumer devices, and read their preambles."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeGuard

from eegx.recording import units

SECONDS_IN = {
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "ns": 1e-9,
}
ELECTRODE = r"(?:fp|af|ft|fc|tp|cp|po|[fctpoi])(?:z|\d\d?)h?"

# Each is matched against the whole heading, as `_words` spells it.
TIME = r"(\w+ )*(time ?(stamp)?s?|date ?time|zeit|temps|tiempo)( .*)?|t|ts|sec(ond)?s?|ms|date"
COUNTER = (
    r"(sample|packet|package|frame)s? ?(index|idx|number|num|no|id|count(er)?)|index|idx|#|n|nr|no|"
    r"row|(\w+ )?(counter|seq|sequence)|unnamed:? \d+|"
)
ID = (
    r"(.* )?id|(subject|subj|participant|patient|user|person|session|trial|run|block|epoch|"
    r"segment|video|recording|file)( ?(id|identifier|name|number|num|no|nr|index))?|name"
)
PERSON = r"(subj|participant|patient|user|person).*|id|name"
LABEL = (
    r"(marker|event|trigger|stim|class|annotation|condition|note|comment)s?(?![a-z]).*|.*label.*|"
    r"elements|stimulus|eye ?(detection|state)|(sleep )?stage"
)
MAYBE_LABEL = r"y|(.* )?(target|state|status|group|category|emotion|task|diagnosis|outcome|seizure)"
UNUSED = r"not used|other.*|(digital|analog) channel.*"
CHANNEL = rf"(eeg )?{ELECTRODE}([ -].*)?|(eeg|exg|ch|chan|channel|electrode|e)( channel)? ?\d+"
NUMBERED = r"[a-z]{0,3}'? ?\d+"  # as the contacts of an electrode or the channels of a cap are
NAME_OF_CHANNEL = r"(ch|chan|channel|electrode|sensor|lead|variable)s?( (name|label|position|id))?"
FEATURE = (
    r"(.*[^a-z])?((low|high|mid)?(delta|theta|alpha|beta|gamma)|mean|std|stddev|var|variance|min|"
    r"max|skew|skewness|kurt|kurtosis|moments|entropy|hjorth|fft|psd|pow|power|coh|covmat|"
    r"correlate|logm|eigen|freq)([^a-z].*)?"
)

_UNIT_IN_NAME = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[_ /]([umnµμ]V|[mnuµ]?s))")


def says(pattern: str, name: str) -> bool:
    spellings = (_words(name), name.lower())
    return any(re.fullmatch(pattern, spelling) for spelling in spellings)


def _words(name: str) -> str:
    """Spell a name as words, so that ``SubjectID`` and ``subject_id`` are both ``subject id``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.\s]+", " ", name)
    return spaced.lower().strip()


def split_unit(heading: str) -> tuple[str, str]:
    found = _UNIT_IN_NAME.fullmatch(heading)
    unit = (found[2] or found[3] or "") if found else ""
    is_unit = units.recognise(unit) != units.UNKNOWN or unit.lower() in SECONDS_IN
    return (found[1], unit) if found and is_unit else (heading, "")


# A computer's clock, which stamps samples as they arrive, never gives one of these exactly.
USUAL_RATES = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)


@dataclass(frozen=True)
class Device:
    """The description of a device's exports.

    Patterns ignore letter case. Those for columns match a whole heading.
    """

    name: str
    # A file is the device's if it has any of these three:
    comment: str = ""  # a pattern in the lines above its samples
    extension: str = ""
    columns: tuple[str, ...] = ()  # all of these, and no electrode that is not in `eeg`

    eeg: str = ".*"  # the columns of EEG. A group marks the channel's name within the heading
    auxiliary: str = ""  # further inputs, in the same unit
    flags: str = ""  # columns that could be taken for labels, but tell of the device
    unit: str = ""
    rates: tuple[float, ...] = ()  # in Hz

    # For files with no header: the columns before and after the EEG, and at the end of the row.
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    last: tuple[str, ...] = ()
    channel_name: str = ""
    first_number: int = 0
    channel_counts: tuple[int, ...] = ()  # the most that fit count, if the file does not say


_MUSE = ("TP9", "AF7", "AF8", "TP10")

DEVICES = (
    Device(
        "OpenBCI",
        comment="openbci",
        columns=("Sample Index", "EXG Channel 0"),
        unit="uV",
        rates=(125, 200, 250, 500, 1000, 1600),
        before=("Sample Index",),
        after=("Accel Channel 0", "Accel Channel 1", "Accel Channel 2"),
        channel_name="EXG Channel {}",
        channel_counts=(4, 8, 16),
    ),
    Device(
        "Mind Monitor",
        columns=tuple(f"RAW[_ ]{name}" for name in _MUSE),
        eeg=r"RAW[_ ](.*)",
        auxiliary=r"AUX.*",
        flags=r"HeadBandOn|HSI_.*|Battery|Mellow|Concentration",
        unit="uV",
        rates=(220, 256, 500),
    ),
    Device(
        "Muse",
        columns=_MUSE,
        eeg="|".join(_MUSE),
        auxiliary=r".*AUX.*",
        unit="uV",
        rates=(220, 256, 500),
    ),
    Device(
        "EmotivPRO",
        comment=r"headset type:|sampling rate:eeg_",
        columns=(r"EEG\.Counter",),
        eeg=rf"(?:EEG\.)?({ELECTRODE})",
        flags=r"Marker(Index|Type)|(CQ|EQ|PM|MOT|POW|FE|MC)\..*|EEG\.(Interp|RawCq|Batt|Fw).*",
        unit="uV",
        rates=(128, 256),
    ),
    Device(
        "Emotiv",
        columns=("COUNTER", "INTERPOLATED"),
        eeg=ELECTRODE,
        flags=r"INTERPOLATED|.*CQ.*|SYNC|BATTERY.*|TIME_STAMP_.*",
        rates=(128, 256),
    ),
    Device(
        "NeuroSky",
        columns=(r"(eeg)?[ _]?raw[ _]?(value|eeg|wave)?", "attention", "meditation"),
        eeg=r".*raw.*",
        flags=r"attention|meditation|blink.*|.*(poor|quality).*",
        rates=(512,),
    ),
    Device(
        "Unicorn",
        columns=("EEG ?1", "EEG ?8", "Counter", "Validation ?Indicator"),
        eeg=r"EEG ?\d",
        flags=r"Validation.*|Battery.*",
        unit="uV",
        rates=(250,),
    ),
    Device(
        "DSI",
        comment=r"DSI-Streamer|Headset_Name\W+DSI",
        flags=r"ADC_Status|Time_Offset",
        auxiliary=r"CM|X\d",
        rates=(300, 600),
    ),
    Device("BITalino", comment="OpenSignals", eeg=r"(A|CH)\d", flags=r"(D?I|D?O)\d?"),
    Device(
        "Enobio",
        extension=".easy",
        unit="nV",
        rates=(500,),
        last=("Trigger", "Timestamp"),
        channel_name="Ch{}",
        first_number=1,
        channel_counts=(8, 20, 32),
    ),
)
UNKNOWN = Device("")


def identify(preamble: str, extension: str, names: list[str]) -> Device:
    for device in DEVICES:
        is_named = device.comment and re.search(device.comment, preamble, re.IGNORECASE)
        has_extension = device.extension and device.extension == extension.lower()
        if is_named or has_extension or _has_columns(device, names):
            return device
    return UNKNOWN


def match(pattern: str, name: str) -> re.Match[str] | None:
    return re.fullmatch(pattern, name, re.IGNORECASE) if pattern else None


def _has_columns(device: Device, names: list[str]) -> bool:
    found = (any(match(column, name) for name in names) for column in device.columns)
    if not device.columns or not all(found):
        return False
    # A full cap has a Muse's four electrodes too.
    return all(match(device.eeg, name) for name in names if match(ELECTRODE, name))


_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sampling(?=:)|sfreq|srate|\bfs)(?:[\W_]*hz)?\W*(?:eeg_)?"
    r"(\d+(?:[.,]\d+)?) *(k?)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"units?\b[\"']?\s*[=:][\s,;\"']*(\w+)", re.IGNORECASE)
_CHANNEL_COUNT = re.compile(r"Number of (?:EEG )?channels\W+(\d+)")
_NUMBERED_CHANNEL = re.compile(r"^\s*Channel \d+: *(.+?)\s*$", re.MULTILINE)
_LISTED_NAMES = re.compile(r"\blabels:([^,;\n]+)")
_ARFF_NAME = re.compile(r"^@attribute\s+['\"]?([^\s'\"]+)", re.IGNORECASE | re.MULTILINE)
_KEYS_OF_NAMES = ("column", "columns", "ch_names", "channel_names", "channels", "labels", "label")


def stated_rate(preamble: str) -> float | None:
    found = _RATE.search(preamble)
    if not found:
        return None
    # Nothing is recorded at 2.048 Hz, so that mark sets off the thousands.
    is_grouped = not found[2] and re.fullmatch(r"[1-9][.,]\d{3}|\d\d,000", found[1])
    number = re.sub("[.,]", "" if is_grouped else ".", found[1])
    return float(number) * (1000 if found[2] else 1) or None


def stated_unit(preamble: str) -> str:
    spellings = (found[1] for found in _UNIT.finditer(preamble))
    return next((unit for unit in spellings if units.recognise(unit) != units.UNKNOWN), "")


def listed_names(preamble: str, width: int) -> list[str] | None:
    """Return the column names in a JSON or ARFF header, or in a list like ``labels:AF3 F7``."""
    lists = [record.get(key) for record in _records(preamble) for key in _KEYS_OF_NAMES]
    lists += [found[1].split() for found in _LISTED_NAMES.finditer(preamble)]
    lists.append(_ARFF_NAME.findall(preamble))
    return next((names for names in lists if _is_names(names) and len(names) == width), None)


def sensors(preamble: str) -> dict[str, str]:
    """Return the sensor at each input, if a JSON header such as OpenSignals' states them."""
    for record in _records(preamble):
        labels, kinds = record.get("label"), record.get("sensor")
        if _is_names(labels) and _is_names(kinds):
            return dict(zip(labels, kinds, strict=False))
    return {}


def device_names(device: Device, preamble: str, width: int) -> list[str] | None:
    """Name the columns of a file with no header by the order in which its device writes them."""
    room = width - len(device.before) - len(device.last)
    fitting = [count for count in device.channel_counts if count <= room]
    stated = _CHANNEL_COUNT.search(preamble)
    n_channels = int(stated[1]) if stated else max(fitting, default=0)
    if not device.channel_name or not n_channels:
        return None
    if n_channels > room:
        raise ValueError(
            f"it is said to have {n_channels} channels, but has room for {room}. Mend that count"
        )
    channels = _NUMBERED_CHANNEL.findall(preamble)[:n_channels]
    if len(channels) < n_channels:
        channels = [device.channel_name.format(device.first_number + n) for n in range(n_channels)]
    names = [*device.before, *channels, *device.after, *["Other"] * width]
    return [*names[: width - len(device.last)], *device.last]


def _is_names(value: Any) -> TypeGuard[list[str]]:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _records(preamble: str) -> Iterator[dict[str, Any]]:
    """Yield the object of a JSON header, and those directly within it."""
    text = re.sub(r"(?m)^\s*(#|%|//)", "", preamble)
    header: dict[str, Any] = {}
    with suppress(ValueError, RecursionError):
        header = json.JSONDecoder().raw_decode(text[text.index("{") :])[0]
    yield header
    yield from (value for value in header.values() if isinstance(value, dict))
