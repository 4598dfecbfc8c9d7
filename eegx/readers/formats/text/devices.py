"""What eegx knows of the devices that export text. To add one, add a row."""

import re
from dataclasses import dataclass

from eegx.readers.formats.text.names import ELECTRODE

# A computer's clock, which stamps samples as they arrive, never gives one of these exactly.
USUAL_RATES = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)


@dataclass(frozen=True)
class Device:
    """Patterns ignore letter case. Those for columns match a whole heading."""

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
