"""EEGLAB's struct in a .mat, under any name. MNE reads it only from a .set."""

from typing import Any

import numpy as np
import xarray as xr

from eegx.readers.formats.guards import Refusal
from eegx.readers.formats.loaded import as_label, epoch_coordinates, loaded_source, named_channels
from eegx.readers.source import Source
from eegx.recording.annotations import BOUNDARY, Annotation
from eegx.recording.channels import default_names
from eegx.recording.clock import Clock

KIND = "an EEGLAB dataset"
FIELDS = {"data", "srate", "nbchan"}
_TYPES = ("eog", "ecg", "emg", "misc", "stim", "seeg", "ecog")


def read(struct: dict[str, Any], label_column: str | int | None) -> Source:
    if isinstance(struct["data"], str):
        raise Refusal(f"its samples are in {struct['data']}. Give it the extension .set")
    rate, n_channels = float(struct["srate"]), int(struct["nbchan"])
    if not 0 < rate < np.inf:
        raise Refusal(f"its srate is {rate:g}. Mend it in MATLAB")
    data = np.asarray(struct["data"])
    if n_channels == 1:  # the libraries drop an axis of one
        data = data[None]
    if len(data) != n_channels or data.ndim not in (2, 3) or data.dtype.kind not in "fiu":
        raise Refusal(f"its data are not real numbers in {n_channels} rows, as nbchan says")
    channels = _channels(struct.get("chanlocs"), n_channels)
    events = _events(struct.get("event"), rate, label_column)
    n_samples = data.shape[1]
    if data.ndim == 2:
        source = loaded_source(data, channels, Clock(rate, (0, n_samples)))
        source.annotations = events
        return source

    tmin = float(struct.get("xmin", 0))
    source = loaded_source(data.swapaxes(1, 2), channels, Clock(rate, (0, n_samples), (tmin,)))
    # Latencies count through the epochs laid end to end. The event at 0 s gives the label.
    by_sample = {round(event.onset * rate): event.label for event in reversed(events)}
    zeros = np.arange(data.shape[2]) * n_samples - round(tmin * rate)
    source.epochs = epoch_coordinates(len(zeros), [by_sample.get(zero, "") for zero in zeros])
    return source


def column(records: Any, field: str) -> list[Any]:
    """One field of an array of structs, with None where it is empty.

    SciPy gives such an array as a list of dicts, and pymatreader as a dict of lists.
    """
    if isinstance(records, dict):
        values = records.get(field, [])
        values = values if isinstance(values, list) else [values]
    elif isinstance(records, list):
        values = [record.get(field) for record in records if isinstance(record, dict)]
    else:
        values = []
    return [value if np.size(value) == 1 else None for value in values]


def _padded(records: Any, field: str, length: int) -> list[Any]:
    return (column(records, field) + [None] * length)[:length]


def _channels(chanlocs: Any, n_channels: int) -> xr.Coordinates:
    labels = zip(_padded(chanlocs, "labels", n_channels), default_names(n_channels), strict=True)
    kinds = [str(kind).lower() for kind in _padded(chanlocs, "type", n_channels)]
    nose, left, up = (np.array(_padded(chanlocs, axis, n_channels), float) for axis in "XYZ")
    return named_channels(
        [default if label is None else as_label(label) for label, default in labels],
        ["uV"] * n_channels,
        [kind if kind in _TYPES else None for kind in kinds],
        np.transpose([-left, nose, up]),
    )


def _events(records: Any, rate: float, label_field: str | int | None) -> list[Annotation]:
    latencies = column(records, "latency")  # in samples, from 1
    if label_field is not None and all(v is None for v in column(records, str(label_field))):
        raise Refusal(f"its events have no field {label_field!r}. Leave label_column out")
    kinds, labels, lengths = (
        _padded(records, field, len(latencies))
        for field in ("type", str(label_field or "type"), "duration")
    )
    events = []
    for latency, kind, label, length in zip(latencies, kinds, labels, lengths, strict=True):
        if latency is None:
            continue
        onset = (float(latency) - 1) / rate
        if kind == "boundary":  # its duration is that of what was cut out
            events.append(Annotation(max(onset, 0), 0, BOUNDARY))
        else:
            duration = float(np.nan_to_num(length or 0)) / rate
            events.append(Annotation(onset, duration, "" if label is None else as_label(label)))
    return events
