"""The header of an EDF or BDF file, checked against the file's size before it is trusted."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from eegx.notices import warn
from eegx.recording.passband import PassBand

BLOCK = 256
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# Where the fields of the first block lie.
_VERSION = slice(0, 8)
_START = slice(168, 184)
_HEADER_SIZE = slice(184, 192)
_VARIANT = slice(193, 197)  # EDF+C or EDF+D, without the first letter, which is B in a BDF
_N_RECORDS = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_N_SIGNALS = slice(252, 256)
# The widths of the fields that follow. Each is written for all signals before the next field.
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filter": 80,
    "number of samples": 8,
}


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    gain: float  # NaN where the header gives no usable range
    offset: float
    n_samples: int  # in a record
    place: slice  # its bytes in a record
    passband: PassBand

    @property
    def holds_annotations(self) -> bool:
        return self.label in _ANNOTATION_LABELS


@dataclass(frozen=True)
class Header:
    size: int  # in bytes
    sample_bytes: int
    n_records: int
    record_seconds: float
    may_have_gaps: bool
    start: float | None  # a POSIX time
    signals: list[Signal]

    @property
    def record_bytes(self) -> int:
        return self.signals[-1].place.stop


def read_header(path: Path) -> Header:
    file_size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(BLOCK)
        if len(head) < BLOCK or head[_VERSION].strip(b" \0") not in (b"0", b"\xffBIOSEMI"):
            raise ValueError("it does not begin as an EDF or BDF file does")
        n_signals = _count(head[_N_SIGNALS], "number of signals")
        size = BLOCK * (n_signals + 1)
        if _number(head[_HEADER_SIZE], "header size") != size or size > file_size:
            raise ValueError(f"its header is damaged or cut short: it claims {n_signals} signals")
        sample_bytes = 3 if head[0] == 0xFF else 2
        signals = _signals(file.read(size - BLOCK), n_signals, sample_bytes)

    n_records, leftover = divmod(file_size - size, signals[-1].place.stop)
    if n_records == 0:
        raise ValueError(f"it holds no whole record of {signals[-1].place.stop} bytes")
    claimed = int(_number(head[_N_RECORDS], "number of records"))
    if claimed != n_records or leftover:
        what = f"claims {claimed} records" if claimed > 0 else "was never completed"
        verdict = "has extra data" if 0 < claimed <= n_records else "may be truncated"
        warn(
            f"{path.name} {verdict}: its header {what}, and its size gives {n_records} whole "
            "records, which are read."
        )
    return Header(
        size=size,
        sample_bytes=sample_bytes,
        n_records=n_records,
        record_seconds=_number(head[_RECORD_SECONDS], "record duration"),
        may_have_gaps=head[_VARIANT] == b"DF+D",
        start=_start(head[_START]),
        signals=signals,
    )


def holds_annotations_only(path: Path) -> bool:
    """As a hypnogram does. Only the labels are read, since a search asks this of every file."""
    with suppress(ValueError, OSError), path.open("rb") as file:
        n_signals = _count(file.read(BLOCK)[_N_SIGNALS], "number of signals")
        labels = (decode(file.read(_SIGNAL_FIELDS["label"])) for _ in range(n_signals))
        return all(label.strip(" \0") in _ANNOTATION_LABELS for label in labels)
    return False


def decode(text: bytes, encoding: str = "utf-8") -> str:
    """The standard asks for ASCII and UTF-8; many writers use Latin-1."""
    try:
        return text.decode(encoding)
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _signals(block: bytes, count: int, sample_bytes: int) -> list[Signal]:
    signals = []
    first_byte = 0
    for fields in _fields_of_each(block, count):
        signal = _signal(fields, first_byte, sample_bytes)
        signals.append(signal)
        first_byte = signal.place.stop
    return signals


def _fields_of_each(block: bytes, count: int) -> list[dict[str, bytes]]:
    """For each of `count` signals, its fields by name."""
    by_signal: list[dict[str, bytes]] = [{} for _ in range(count)]
    at = 0
    for name, width in _SIGNAL_FIELDS.items():
        for fields in by_signal:
            fields[name] = block[at : at + width]
            at += width
    return by_signal


def _signal(fields: dict[str, bytes], first_byte: int, sample_bytes: int) -> Signal:
    label = decode(fields["label"]).strip(" \0")
    n_samples = _count(fields["number of samples"], "number of samples")

    def limit(name: str) -> float:
        return _number(fields[name], f"{name} of {label!r}")

    physical_minimum = limit("physical minimum")
    physical_range = limit("physical maximum") - physical_minimum
    digital_minimum = limit("digital minimum")
    digital_range = limit("digital maximum") - digital_minimum
    gain = physical_range / digital_range if physical_range and digital_range else math.nan
    filters = decode(fields["filter"])
    return Signal(
        label=label,
        unit=decode(fields["unit"]).strip(" \0"),
        gain=gain,
        offset=physical_minimum - digital_minimum * gain,
        n_samples=n_samples,
        place=slice(first_byte, first_byte + n_samples * sample_bytes),
        passband=PassBand.stated(_cutoff(filters, "HP"), _cutoff(filters, "LP")),
    )


def _cutoff(filters: str, kind: str) -> float | None:
    """In Hz, from a field such as "HP:0.1Hz LP:75Hz N:50Hz"."""
    found = re.search(rf"{kind}F?[\s:=]*(\d*[.,]?\d+)\s*(khz|s)?", filters, re.IGNORECASE)
    if not found:
        return None
    value, unit = float(found[1].replace(",", ".")), (found[2] or "").lower()
    if unit == "s" and value > 0:  # a time constant
        return 1 / (2 * math.pi * value)
    return 1000 * value if unit == "khz" else value


def _number(field: bytes, name: str) -> float:
    text = decode(field).split("\0")[0].strip()
    with suppress(ValueError):
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    raise ValueError(f"its header is damaged: the {name} is {text!r}")


def _count(field: bytes, name: str) -> int:
    value = _number(field, name)
    if value < 1 or not value.is_integer():
        raise ValueError(f"its header is damaged: the {name} is {value:g}")
    return int(value)


def _start(field: bytes) -> float | None:
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d", field))
        year += 1900 if year >= 85 else 2000
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return None
