"""Read MATLAB files: the structures of EEGLAB and FieldTrip, and plain arrays."""

import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.readers.formats import named_arrays
from eegx.readers.formats.guards import SAMPLE_BYTES, Refusal, as_damage, require_modest
from eegx.readers.source import (
    Source,
    as_label,
    epoch_coordinates,
    loaded_source,
    named_channels,
    with_runs,
)
from eegx.recording.annotations import BOUNDARY, Annotation
from eegx.recording.channels import default_names
from eegx.recording.clock import Clock
from eegx.types import Floats
from eegx.validation import require, some_of

_EEGLAB_KIND = "an EEGLAB dataset"
_EEGLAB_FIELDS = {"data", "srate", "nbchan"}
_EEGLAB_TYPES = ("eog", "ecg", "emg", "misc", "stim", "seeg", "ecog")


def _read_eeglab(struct: dict[str, Any], label_column: str | int | None) -> Source:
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
    channels = _eeglab_channels(struct.get("chanlocs"), n_channels)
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


def _struct_column(records: Any, field: str) -> list[Any]:
    """Return one field of an array of structs, with None where it is empty.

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
    return (_struct_column(records, field) + [None] * length)[:length]


def _eeglab_channels(chanlocs: Any, n_channels: int) -> xr.Coordinates:
    labels = zip(_padded(chanlocs, "labels", n_channels), default_names(n_channels), strict=True)
    kinds = [str(kind).lower() for kind in _padded(chanlocs, "type", n_channels)]
    nose, left, up = (np.array(_padded(chanlocs, axis, n_channels), float) for axis in "XYZ")
    return named_channels(
        [default if label is None else as_label(label) for label, default in labels],
        ["uV"] * n_channels,
        [kind if kind in _EEGLAB_TYPES else None for kind in kinds],
        np.transpose([-left, nose, up]),
    )


def _events(records: Any, rate: float, label_field: str | int | None) -> list[Annotation]:
    latencies = _struct_column(records, "latency")  # in samples, from 1
    if label_field is not None and all(
        v is None for v in _struct_column(records, str(label_field))
    ):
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


_FIELDTRIP_KIND = "FieldTrip's raw data"
_FIELDTRIP_FIELDS = {"trial", "time", "label"}
# FieldTrip calls any electrode "eeg", so that type is left to the name.
_FIELDTRIP_TYPES = {
    "megmag": "mag",
    "meggrad": "mag",  # axial, and so in T
    "megaxial": "mag",
    "megplanar": "grad",
    "refmag": "ref_meg",
    "refgrad": "ref_meg",
    "megref": "ref_meg",
    "trigger": "stim",
    "digital trigger": "stim",
    "analog trigger": "stim",
    "eog": "eog",
    "ecg": "ecg",
    "emg": "emg",
    "misc": "misc",
    "headloc": "misc",
    "clock": "misc",
    "adc": "misc",
}


def _read_fieldtrip(struct: dict[str, Any], label_column: str | int | None) -> Source:
    channels = _fieldtrip_channels(struct)
    n_channels = channels.sizes["channel"]
    trials = [np.atleast_2d(trial) for trial in _cells(struct["trial"], 2)]
    times = _cells(struct["time"], 1)
    if any(len(trial) != n_channels or trial.dtype.kind not in "fiu" for trial in trials):
        raise Refusal(f"its trials are not real numbers in {n_channels} rows, one for each label")
    rate = float(struct["fsample"]) if "fsample" in struct else Clock.fit(times[0]).sfreq
    if not 0 < rate < np.inf:
        raise Refusal(f"its fsample is {rate:g}. Mend it in MATLAB")
    lengths = [trial.shape[1] for trial in trials]
    labels = _labels(struct, len(trials), label_column)
    starts = _starts(struct, lengths) / rate

    if len(trials) > 1 and len(set(lengths)) == 1:
        tmin = _common_tmin(times, rate)
        clock = Clock(rate, (0, lengths[0]), (tmin,))
        source = loaded_source(np.stack(trials, axis=1), channels, clock)
        source.epochs = epoch_coordinates(len(trials), labels, starts - tmin)
        return source
    # Trials of several lengths are laid end to end, as the runs of one recording.
    clock = Clock(rate, (0, sum(lengths)))
    source = loaded_source(np.concatenate(trials, axis=1), channels, clock)
    if labels:
        source.annotations = _over_trials(labels, lengths, rate)
    return with_runs(source, lengths, starts) if len(trials) > 1 else source


def _common_tmin(times: list[NDArray[Any]], rate: float) -> float:
    """Return the trials' first time, or 0 if they keep a recording's time and have no event."""
    firsts = np.array([time[0] for time in times])
    return float(firsts[0]) if np.ptp(firsts) < 0.5 / rate else 0.0


def _over_trials(labels: list[str], lengths: list[int], rate: float) -> list[Annotation]:
    firsts = np.cumsum([0, *lengths[:-1]]).tolist()
    return [
        Annotation(first / rate, length / rate, label)
        for first, length, label in zip(firsts, lengths, labels, strict=True)
    ]


def _cells(value: Any, ndim: int) -> list[NDArray[Any]]:
    """Return the items of a cell array, which the libraries unwrap if it has only one."""
    if isinstance(value, np.ndarray) and value.dtype != object and value.ndim <= ndim:
        return [value]
    return [np.asarray(item) for item in value]


def _fieldtrip_channels(struct: dict[str, Any]) -> xr.Coordinates:
    names = _texts(struct["label"])

    def stated(field: str) -> list[str]:
        """Look up a field by channel name, since the header also lists removed channels."""
        by_name: dict[str, str] = {}
        for part in (struct.get("grad"), struct.get("hdr")):
            if isinstance(part, dict) and {"label", field} <= part.keys():
                by_name.update(zip(_texts(part["label"]), _texts(part[field]), strict=False))
        return [by_name.get(name, "") for name in names]

    return named_channels(
        names, stated("chanunit"), list(map(_FIELDTRIP_TYPES.get, stated("chantype")))
    )


def _texts(value: Any) -> list[str]:
    return [str(item).strip() for item in np.ravel(np.array(value, object))]


def _labels(struct: dict[str, Any], n_trials: int, column: str | int | None) -> list[str] | None:
    info = struct.get("trialinfo", [])
    is_matrix = np.asarray(info).dtype.kind in "fiu" and np.size(info) >= n_trials
    table = np.reshape(info, (n_trials, -1)) if is_matrix else np.empty((n_trials, 0))
    n_columns = table.shape[1]
    if column is not None and str(column) not in map(str, range(n_columns)):
        raise Refusal(
            f"its trialinfo has {n_columns} columns of numbers, counted from 0, and no "
            f"label_column={column!r}"
        )
    if column is None and n_columns > 1:
        warn(
            f"The labels are the first of the {n_columns} columns of trialinfo. "
            "Choose one with label_column, counted from 0."
        )
    return list(map(as_label, table[:, int(column or 0)])) if n_columns else None


def _starts(struct: dict[str, Any], lengths: list[int]) -> Floats:
    """Return each trial's first sample in its recording, or NaN if it is unknown at this rate."""
    spans = np.ravel(struct.get("sampleinfo", [])).astype(np.float64)
    firsts, lasts = spans[::2], spans[1::2]
    if len(spans) == 2 * len(lengths) and (lasts - firsts + 1 == lengths).all():
        return firsts - 1
    return np.full(len(lengths), np.nan)


HEADER_BYTES, TAG_BYTES, BLOCK_BYTES = 128, 8, 2**14
COMPRESSED = 15  # the type of an element


class _Toolbox(NamedTuple):
    kind: str
    fields: set[str]
    read: Callable[[dict[str, Any], str | int | None], Source]


_TOOLBOXES = (
    _Toolbox(_FIELDTRIP_KIND, _FIELDTRIP_FIELDS, _read_fieldtrip),
    _Toolbox(_EEGLAB_KIND, _EEGLAB_FIELDS, _read_eeglab),
)


def read(
    path: Path,
    *,
    sfreq: float | None,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    values = dict(_walk("", _load(path)))
    structs = _toolbox_structs(values)
    if variable is None and len(structs) > 1:
        raise ValueError(f"it holds the recordings {some_of(structs)}. Name one with variable=")
    name = next(iter(structs), None) if variable is None else variable
    if name not in structs:
        labels = None if label_column is None else str(label_column)
        return named_arrays.read(_as_bag(values), sfreq, variable, axes, labels)
    if axes is not None:
        raise ValueError("it is a struct that states its axes. Leave axes out")
    toolbox = structs[name]
    with as_damage(toolbox.kind):
        return toolbox.read(values[name], label_column)


def is_matlab(path: Path) -> bool:
    """Tell whether a file is MATLAB's. Version 4 has no signature, only a small first number."""
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
    return head.startswith(b"MATLAB") or head.endswith((b"IM", b"MI")) or 0 in head[:4]


def has_signals(path: Path) -> bool:
    values = dict(_walk("", _load(path)))
    return bool(_toolbox_structs(values)) or named_arrays.has_signals(_as_bag(values))


def _toolbox_structs(values: dict[str, Any]) -> dict[str, _Toolbox]:
    """Find the structs that a toolbox wrote."""
    return {
        name: toolbox
        for name, value in values.items()
        for toolbox in _TOOLBOXES
        if isinstance(value, dict) and value.keys() >= toolbox.fields
    }


def _walk(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield every value, also those in structs and cells, under names such as ``runs[0].eeg``."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list) and all(isinstance(item, str | int | float) for item in value):
        value = np.array(value)
    if isinstance(value, dict) and "freq" in str(value.get("dimord")):
        return  # FieldTrip's spectra, which would pass for epochs
    yield name, value
    if isinstance(value, dict):
        for field, item in value.items():
            if field != "cfg":  # FieldTrip's history, which may hold copies of anything
                yield from _walk(f"{name}.{field}".lstrip("."), item)
    elif isinstance(value, list):
        for at, item in enumerate(value):
            yield from _walk(f"{name}[{at}]", item)


def _as_bag(values: dict[str, Any]) -> named_arrays.Bag:
    arrays = {
        name: np.asarray(value).squeeze()
        for name, value in values.items()
        if isinstance(value, np.ndarray | np.generic | str | int | float)
    }
    for name, value in values.items():
        if name.endswith("chanlocs"):  # EEGLAB's list of channels, saved beside a plain array
            labels = _struct_column(value, "labels")
            arrays[f"{name}.labels"] = np.array(list(map(str, labels)), str).squeeze()
    return arrays


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import matlab  # slow to import

    # The libraries warn of MATLAB objects, which hold no samples that they could give.
    with as_damage("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        with path.open("rb") as file:
            version, _ = matlab.matfile_version(file)
            if version == 1:
                _require_modest_elements(path, file)
        if version == 2:
            variables = _load_hdf5(path)
        else:
            shapes = [shape for _, shape, kind in matlab.whosmat(path) if kind != "sparse"]
            require_modest(path, SAMPLE_BYTES * sum(map(math.prod, shapes)))
            variables = matlab.loadmat(path, simplify_cells=True)
    return {name: value for name, value in variables.items() if name[:1].isalpha()}


def _require_modest_elements(path: Path, file: BinaryIO) -> None:
    """Check the size of the compressed variables by inflating them: a stated size may be false."""
    file.seek(0)
    order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
    expanded = 0
    while tag := file.read(TAG_BYTES):
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        inflater = zlib.decompressobj()
        while kind == COMPRESSED and (block := file.read(min(BLOCK_BYTES, end - file.tell()))):
            expanded += len(inflater.decompress(block))
            require_modest(path, expanded)
        file.seek(end)


def _load_hdf5(path: Path) -> dict[str, Any]:
    h5py = require("h5py", extra="formats", purpose="MATLAB 7.3")
    pymatreader = require("pymatreader", extra="formats", purpose="MATLAB 7.3")
    sizes = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda name, item: sizes.append(getattr(item, "nbytes", 0)))
    require_modest(path, sum(sizes))
    return pymatreader.read_mat(path, ignore_fields=["cfg", "#subsystem#"])
