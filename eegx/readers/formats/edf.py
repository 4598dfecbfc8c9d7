"""EDF, EDF+ and BDF.

MNE's reader resamples slow channels, wrongly so when it reads lazily, closes the gaps of EDF+D and
drops the annotations beyond them. The format is a plain table of records, so it is read here.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.formats.edf_header import Header, Signal, decode, read_header
from eegx.readers.formats.edf_timing import Timing, record_timing
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.annotations import Annotation, on_channels
from eegx.recording.channels import channel_coordinates, infer_type
from eegx.recording.clock import Clock
from eegx.validation import unknown_name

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
    timing = record_timing(header, record_onsets, longest)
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
    """Of each signal. All have their gaps between the same records, but their rates may differ."""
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
    """Each record's onset, and the annotations, in seconds from the header's start time."""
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
    """Time-stamped annotation lists. A record's own onset is an annotation with no text."""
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
    """Whether a BDF's Status is as BioSemi writes it, and not scaled to its range as by MNE."""
    if np.isnan(status.gain) or (status.gain == 1 and status.offset == 0):
        return True
    # Some writers state a range that means nothing: that of the EEG, or any other around 0.
    has_eeg_range = math.isclose(status.gain, BIOSEMI_GAIN, rel_tol=1e-4) and abs(status.offset) < 1
    is_centred = abs(status.offset) <= abs(status.gain)
    return has_eeg_range or (status.unit == "Boolean" and is_centred)
