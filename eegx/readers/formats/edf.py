"""Read EDF and BDF files.

MNE's reader resamples slow channels, wrongly so when it reads lazily, closes the gaps of EDF+D and
drops the annotations beyond them. The format is a plain table of records, so it is read here.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.annotations import Annotation, on_channels
from eegx.recording.channels import channel_coordinates, infer_type
from eegx.recording.clock import Clock
from eegx.recording.passband import PassBand
from eegx.types import Floats
from eegx.validation import unknown_name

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
        problem = "has extra data" if 0 < claimed <= n_records else "may be truncated"
        warn(
            f"{path.name} {problem}: its header {what}, and its size gives {n_records} whole "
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
    """Tell whether a file has only annotations, as a hypnogram does.

    Only the labels are read, since a search asks this of every file.
    """
    with suppress(ValueError, OSError), path.open("rb") as file:
        n_signals = _count(file.read(BLOCK)[_N_SIGNALS], "number of signals")
        labels = (decode(file.read(_SIGNAL_FIELDS["label"])) for _ in range(n_signals))
        return all(label.strip(" \0") in _ANNOTATION_LABELS for label in labels)
    return False


def decode(text: bytes, encoding: str = "utf-8") -> str:
    """Decode text, or else read it as Latin-1, which many writers use against the standard."""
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
    """Return the header fields of each of `count` signals, by name."""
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
    """Parse a cutoff in Hz from a field such as "HP:0.1Hz LP:75Hz N:50Hz"."""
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


STAMP_ROUNDING = 1e-3  # seconds


@dataclass(frozen=True)
class Timing:
    record_seconds: float
    firsts: list[int]  # the records that start a stretch without a gap


def _record_timing(header: Header, onsets: Floats, longest: int) -> Timing:
    """Find the duration of a record, and the gaps, from the records' onsets.

    `longest` is the number of samples that the fastest channel has in a record.
    """
    seconds = header.record_seconds
    half_sample = 0.5 * seconds / longest
    rounding = max(half_sample, STAMP_ROUNDING)
    # A continuous file's stamps may be rounded more coarsely than its samples.
    slack = half_sample if header.may_have_gaps else 0.5 * seconds
    lateness = np.diff(onsets) - seconds
    if header.may_have_gaps and (lateness < -rounding).any():
        raise ValueError(f"its record {lateness.argmin() + 1} starts before the one before it ends")
    is_gap = lateness > slack
    stated = Timing(seconds, [0, *(np.flatnonzero(is_gap) + 1).tolist()])
    if np.abs(_drift(stated, onsets)).max() <= max(slack, rounding):
        return stated
    if np.abs(lateness[~is_gap]).max() > rounding:  # no drift: a continuous file's stamps are wrong
        return stated

    # Differences too small to be gaps have added up. If they are steady, the rate is another.
    excess = float(lateness[~is_gap].mean())
    steady = Timing(float(f"{seconds + excess:.12g}"), stated.firsts)
    keeps_gaps = (lateness[is_gap] - excess > slack).all()
    if keeps_gaps and np.abs(_drift(steady, onsets)).max() <= slack:
        return steady

    broken = Timing(seconds, _where_late(onsets, seconds, slack))
    if (lead := -_drift(broken, onsets).min()) > max(slack, rounding):
        warn(
            f"The records' time stamps run unevenly ahead of the samples, by up to {lead:.3g} s, "
            "so annotations may be as much too early. Export the file again with steady stamps."
        )
    return broken


def _drift(timing: Timing, onsets: Floats) -> Floats:
    """Return how much later each record is stamped than `timing` puts it."""
    lateness = onsets - timing.record_seconds * np.arange(len(onsets))
    lengths = np.diff(timing.firsts, append=len(onsets))
    return lateness - np.repeat(lateness[timing.firsts], lengths)


def _where_late(onsets: Floats, seconds: float, slack: float) -> list[int]:
    """Start a new stretch whenever the records have fallen behind by more than `slack`."""
    lateness = (onsets - seconds * np.arange(len(onsets))).tolist()
    firsts = [0]
    for record in range(1, len(lateness)):
        behind = lateness[record] - lateness[firsts[-1]]
        if behind > 1.01 * slack:  # by a margin, so that the gap shows in `time` despite rounding
            firsts.append(record)
    return firsts


READ_BYTES = 2**23
TRIGGER_BITS = 2**16 - 1  # the higher bits of BioSemi's Status report on the amplifier
BIOSEMI_GAIN = 1 / 32  # µV a step

_TIME_STAMP = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?")


def read(
    path: Path,
    *,
    encoding: str = "utf-8",
    include: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] = (),
) -> Source:
    header = read_header(path)
    signals = [signal for signal in header.signals if not signal.holds_annotations]
    if not signals:
        raise ValueError(
            "it holds annotations only, such as a hypnogram. Open the recording that it belongs "
            "to, and pass this file as annotations="
        )
    left_out = _left_out([signal.label for signal in signals], include, exclude)
    signals = [signal for signal in signals if signal.label not in left_out]
    if not 1e-7 < header.record_seconds < 1e7:
        raise ValueError(f"its header is damaged: a record lasts {header.record_seconds:g} s")
    channels = _channels(signals, path)

    record_onsets, annotations = read_annotations(path, header, encoding)
    longest = max((signal.n_samples for signal in signals), default=1)
    timing = _record_timing(header, record_onsets, longest)
    notes = []
    if timing.record_seconds != header.record_seconds:
        notes.append(
            f"The rate follows the time stamps, by which a record lasts {timing.record_seconds} s "
            f"and not the header's {header.record_seconds:g} s"
        )

    annotations = on_channels(annotations, channels)
    if left_out:  # their annotations are still the recording's
        others = channel_coordinates(left_out, ["eeg"] * len(left_out), [""] * len(left_out))
        annotations = on_channels(annotations, others)
    origin = float(record_onsets[0])  # the first sample may come after the header's start time
    return Source(
        channels,
        _clocks(signals, timing, record_onsets),
        _Records(path, header, signals),
        [annotation._replace(onset=annotation.onset - origin) for annotation in annotations],
        files=[path],
        start=None if header.start is None else header.start + origin,
        notes=notes,
        passbands=[signal.passband for signal in signals],
    )


def _left_out(
    labels: list[str], include: str | Sequence[str] | None, exclude: str | Sequence[str]
) -> list[str]:
    include = include or labels
    wanted = [include] if isinstance(include, str) else include
    unwanted = [exclude] if isinstance(exclude, str) else exclude
    if unknown := [name for name in wanted if name not in labels]:
        raise ValueError(unknown_name("label to include", unknown[0], labels))
    return [label for label in labels if label not in wanted or label in unwanted]


def _channels(signals: list[Signal], path: Path) -> xr.Coordinates:
    unscaled = [signal.label for signal in signals if np.isnan(signal.gain)]
    if unscaled:
        warn(
            f"{path.name} gives no range for {', '.join(unscaled)}, which are read without a unit."
        )
    return channel_coordinates(
        [signal.label for signal in signals],
        [infer_type(signal.label, signal.unit) for signal in signals],
        [units.recognise("" if signal.label in unscaled else signal.unit) for signal in signals],
    )


def _clocks(signals: list[Signal], timing: Timing, record_onsets: Floats) -> list[Clock]:
    """Return each signal's clock. Their rates may differ, but they share their gaps."""
    onsets = tuple((record_onsets[timing.firsts] - record_onsets[0]).tolist())
    record_bounds = [*timing.firsts, len(record_onsets)]
    by_length = {}
    for n_samples in {signal.n_samples for signal in signals}:
        bounds = tuple(n_samples * record for record in record_bounds)
        by_length[n_samples] = Clock(n_samples / timing.record_seconds, bounds, onsets)
    return [by_length[signal.n_samples] for signal in signals]


def read_annotations(
    path: Path, header: Header, encoding: str = "utf-8"
) -> tuple[Floats, list[Annotation]]:
    """Read each record's onset and the annotations, in seconds from the header's start time."""
    onsets = np.arange(header.n_records, dtype=np.float64) * header.record_seconds
    places = [signal.place for signal in header.signals if signal.holds_annotations]
    stamped = np.full(header.n_records, np.nan)
    annotations: list[Annotation] = []
    with path.open("rb", buffering=0) as file:
        for record in range(header.n_records if places else 0):
            for place in places:
                file.seek(header.size + record * header.record_bytes + place.start)
                found = _parse_lists(file.read(place.stop - place.start), encoding)
                if place is places[0] and found and not found[0].label:
                    stamped[record] = found[0].onset
                annotations += [annotation for annotation in found if annotation.label]
    if (np.diff(stamped) > 0).all() and not np.isnan(stamped[0]):
        onsets = stamped
    elif header.may_have_gaps:
        raise ValueError("it is EDF+D, but its records' onsets are missing or out of order")
    return onsets, sorted(annotations, key=lambda annotation: annotation.onset)


def _parse_lists(block: bytes, encoding: str) -> list[Annotation]:
    """Parse time-stamped annotation lists. A record's own onset is an annotation with no text."""
    found = []
    for entry in block.rstrip(b"\0").split(b"\0"):
        first, *texts = entry.split(b"\x14")
        stamp = _TIME_STAMP.fullmatch(first)
        if not stamp:
            continue
        for position, text in enumerate(texts[:-1]):
            # Nihon Kohden leaves out the zero byte between the record's onset and the next list.
            if position == 1 and not texts[0] and (inner := _TIME_STAMP.fullmatch(text)):
                stamp = inner
            else:
                found.append(
                    Annotation(float(stamp[1]), float(stamp[2] or 0), decode(text, encoding))
                )
    return found


@dataclass(frozen=True, eq=False)
class _Records:
    path: Path
    header: Header
    signals: list[Signal]

    def __call__(self, rows: list[int], start: int, stop: int) -> Floats:
        header = self.header
        signals = [self.signals[row] for row in rows]
        length = signals[0].n_samples  # they are all of one rate
        first_record = start // length
        n_records = math.ceil(stop / length) - first_record
        samples = np.empty((len(rows), n_records, length))
        records_a_read = max(1, READ_BYTES // header.record_bytes)
        with self.path.open("rb") as file:
            file.seek(header.size + first_record * header.record_bytes)
            for at in range(0, n_records, records_a_read):
                count = min(records_a_read, n_records - at)
                content = np.fromfile(file, np.uint8, count * header.record_bytes)
                records = content.reshape(count, -1)
                for signal, out in zip(signals, samples[:, at : at + count], strict=True):
                    integers = _integers(records[:, signal.place], header.sample_bytes)
                    _scale(integers, signal, out)
        skipped = first_record * length
        return samples.reshape(len(rows), -1)[:, start - skipped : stop - skipped]


def _integers(block: Any, sample_bytes: int) -> Any:
    if sample_bytes == 2:
        return block.view("<i2")
    # NumPy has no type of three bytes. The highest byte comes last, and carries the sign.
    low, middle = block[:, 0::3], block[:, 1::3]
    high = block[:, 2::3].view(np.int8).astype(np.int32)
    return (high << 8 | middle) << 8 | low


def _scale(integers: Any, signal: Signal, out: Floats) -> None:
    is_status = signal.label.lower() == "status" and integers.itemsize > 2
    if is_status and _stores_bits(signal):
        out[...] = integers & TRIGGER_BITS
    elif np.isnan(signal.gain):
        out[...] = integers
    else:
        np.multiply(integers, signal.gain, out=out)
        out += signal.offset
        if is_status:
            np.rint(out, out=out)


def _stores_bits(status: Signal) -> bool:
    """Tell whether a BDF's Status is as BioSemi writes it, and not scaled as MNE writes it."""
    if np.isnan(status.gain) or (status.gain == 1 and status.offset == 0):
        return True
    # Some writers state a range that means nothing: that of the EEG, or any other around 0.
    has_eeg_range = math.isclose(status.gain, BIOSEMI_GAIN, rel_tol=1e-4) and abs(status.offset) < 1
    is_centred = abs(status.offset) <= abs(status.gain)
    return has_eeg_range or (status.unit == "Boolean" and is_centred)
