"""FieldTrip's struct of raw data: one trial, trials of one length, or trials of several."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.formats.guards import Refusal
from eegx.readers.formats.loaded import as_label, epoch_coordinates, loaded_source, named_channels
from eegx.readers.formats.runs import with_runs
from eegx.readers.source import Source
from eegx.recording.annotations import Annotation
from eegx.recording.clock import Clock

KIND = "FieldTrip's raw data"
FIELDS = {"trial", "time", "label"}
# FieldTrip calls any electrode "eeg", so that type is left to the name.
_TYPES = {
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


def read(struct: dict[str, Any], label_column: str | int | None) -> Source:
    channels = _channels(struct)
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
    """0 for pieces that were cut from one recording: they keep its time, and have no event."""
    firsts = np.array([time[0] for time in times])
    return float(firsts[0]) if np.ptp(firsts) < 0.5 / rate else 0.0


def _over_trials(labels: list[str], lengths: list[int], rate: float) -> list[Annotation]:
    firsts = np.cumsum([0, *lengths[:-1]]).tolist()
    return [
        Annotation(first / rate, length / rate, label)
        for first, length, label in zip(firsts, lengths, labels, strict=True)
    ]


def _cells(value: Any, ndim: int) -> list[NDArray[Any]]:
    """The libraries unwrap a cell that has one item."""
    if isinstance(value, np.ndarray) and value.dtype != object and value.ndim <= ndim:
        return [value]
    return [np.asarray(item) for item in value]


def _channels(struct: dict[str, Any]) -> xr.Coordinates:
    names = _texts(struct["label"])

    def stated(field: str) -> list[str]:
        """By name, since the header also lists the channels that have been removed."""
        by_name: dict[str, str] = {}
        for part in (struct.get("grad"), struct.get("hdr")):
            if isinstance(part, dict) and {"label", field} <= part.keys():
                by_name.update(zip(_texts(part["label"]), _texts(part[field]), strict=False))
        return [by_name.get(name, "") for name in names]

    return named_channels(names, stated("chanunit"), list(map(_TYPES.get, stated("chantype"))))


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
    """Each trial's first sample in its recording; NaN if that is not known at this rate."""
    spans = np.ravel(struct.get("sampleinfo", [])).astype(np.float64)
    firsts, lasts = spans[::2], spans[1::2]
    if len(spans) == 2 * len(lengths) and (lasts - firsts + 1 == lengths).all():
        return firsts - 1
    return np.full(len(lengths), np.nan)
