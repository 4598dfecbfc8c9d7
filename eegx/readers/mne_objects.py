"""MNE's Raw and Epochs objects as sources."""

import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr
from mne.io.constants import FIFF

from eegx.kernels.jit import Floats
from eegx.readers import mne_private
from eegx.readers.mne_geometry import describe_geometry
from eegx.readers.source import Source, picked_rows, to_recording
from eegx.readers.source_estimates import are_estimates, estimates_source
from eegx.recording import units
from eegx.recording.annotations import Annotation, bad_marks, on_channels
from eegx.recording.channels import Picks, channel_coordinates
from eegx.recording.clock import Clock
from eegx.recording.geometry import Geometry
from eegx.recording.passband import PassBand
from eegx.recording.provenance import recipe_with

_UNITS = {
    FIFF.FIFF_UNIT_V_M2: units.CSD,
    FIFF.FIFF_UNIT_V: "V",
    FIFF.FIFF_UNIT_T: "T",
    FIFF.FIFF_UNIT_T_M: "T/m",
}
_log_level_lock = threading.RLock()


def from_mne(raw_or_epochs: Any, *, picks: Picks = None) -> xr.DataArray:
    """Make a recording from an MNE object.

    A ``Raw`` gives (channel, time) and ``Epochs`` give (channel, segment, time). What MNE has not
    loaded stays lazy. Later changes to the object do not reach the result, nor do changes to the
    ``Raw`` of lazy ``Epochs``, which is copied. An epoch's ``onset`` is its event's time as MNE
    counts it, which includes the recording's ``first_time``.

    Types and values are taken as MNE has them. For a file, prefer `open_recording`, which mends
    what MNE's readers get wrong.

    Parameters
    ----------
    raw_or_epochs
        An ``mne.io.Raw`` or ``mne.Epochs`` of any kind; or a real, scalar source estimate, or a
        list of them, which gives segments.
    picks
        Channel names, types or positions, as for `open_recording`.

    Examples
    --------
    >>> import mne, numpy as np, eegx
    >>> info = mne.create_info(["EEG CZ-REF", "pulse"], 100, ["eeg", "ecg"])
    >>> recording = eegx.from_mne(mne.io.RawArray(np.zeros((2, 500)), info, verbose=False))
    >>> recording.channel.item(), recording.shape
    ('Cz', (1, 500))
    """
    if are_estimates(raw_or_epochs):
        source = estimates_source(raw_or_epochs)
        recording = to_recording(source, picked_rows(source, picks), None, None)
        return recording.assign_attrs(recipe=recipe_with(recording, picks=picks))
    if not isinstance(raw_or_epochs, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"Expected an MNE Raw or Epochs, not {type(raw_or_epochs).__name__}. "
            "For a file use eegx.open_recording, and for an array eegx.from_array."
        )
    own = raw_or_epochs if raw_or_epochs.preload else mne_private.independent_copy(raw_or_epochs)
    if isinstance(own, mne.io.BaseRaw):
        source = raw_source(own)
    else:
        if getattr(own, "filename", None):  # it holds an open file, which no worker could receive
            own.load_data()
        source = epochs_source(own)
        raw = mne_private.underlying_raw(own)
        if raw is not None and not raw.preload:  # so that a file that is rewritten is noticed
            source.files = [Path(file) for file in raw.filenames]
    rows = picked_rows(source, picks)
    is_lazy_raw = isinstance(own, mne.io.BaseRaw) and not own.preload
    if is_lazy_raw and (mne_private.slowdowns(own)[rows] != 1).any():
        raise ValueError(
            "Some picked channels have a lower rate than the file's fastest, and MNE reads those "
            "wrongly in parts. Use eegx.open_recording, or call load_data() first."
        )
    recording = to_recording(source, rows, None, None if own.preload else uuid.uuid4().hex)
    if files := [file for file in getattr(own, "filenames", ()) if file]:
        recording.attrs["source"] = Path(files[0]).name
    return recording.assign_attrs(recipe=recipe_with(recording, picks=picks))


@contextmanager
def log_level(level: str) -> Iterator[None]:
    """MNE's level is the whole process's, so threads take turns to change it."""
    with _log_level_lock, mne.use_log_level(level):
        yield


def raw_source(raw: Any) -> Source:
    date = raw.info["meas_date"]
    return Source(
        describe_channels(raw.info),
        [Clock(float(raw.info["sfreq"]), (0, int(raw.n_times)))] * raw.info["nchan"],
        partial(_read_raw, raw),
        convert_annotations(raw.annotations, raw.first_time),
        files=[] if raw.preload else [Path(file) for file in raw.filenames],
        start=None if date is None else date.timestamp() + raw.first_time,
        notes=notes_on(raw),
        passbands=passbands_of(raw.info),
        geometry=geometry_from(raw.info),
    )


def epochs_source(epochs: Any, reopen: Callable[[], Any] | None = None) -> Source:
    if not epochs.preload:
        with log_level("warning"):
            epochs.drop_bad()  # until then, their number is unknown
    if len(epochs) == 0:
        raise ValueError("There are no epochs; all were dropped. See the Epochs' drop_log.")
    clock = Clock(float(epochs.info["sfreq"]), (0, len(epochs.times)), (float(epochs.times[0]),))
    # Events count samples at the rate of the recording, from the start of the acquisition.
    events = epochs.events[:, 0] / mne_private.event_rate(epochs)
    starts = events + epochs.times[0]
    annotations = convert_annotations(epochs.annotations, 0.0) if epochs.annotations else []
    channels = describe_channels(epochs.info)
    stops = starts + clock.n_samples / clock.sfreq
    marks = bad_marks(on_channels(annotations, channels), channels, starts, stops)
    names = {code: text for text, code in epochs.event_id.items()}
    labels = np.array([names.get(code, str(code)) for code in epochs.events[:, 2]])
    return Source(
        channels,
        [clock] * epochs.info["nchan"],
        _Epochs(reopen or epochs),
        epochs={
            "onset": ("segment", events, {"units": "s"}),
            "label": ("segment", labels),
            **marks,
        },
        notes=notes_on(epochs),
        passbands=passbands_of(epochs.info),
        geometry=geometry_from(epochs.info),
    )


def describe_channels(info: Any, types: Any = None, stated: Any = None) -> xr.Coordinates:
    return channel_coordinates(
        info["ch_names"],
        types or info.get_channel_types(),
        stated or [_UNITS.get(channel["unit"], units.UNKNOWN) for channel in info["chs"]],
        bad=[name in info["bads"] for name in info["ch_names"]],
        positions=[channel["loc"][:3] for channel in info["chs"]],
    )


def convert_annotations(annotations: Any, first_time: float) -> list[Annotation]:
    """MNE counts onsets from the start of the acquisition, which may precede the first sample."""
    onsets = (annotations.onset - first_time).tolist()
    durations = np.nan_to_num(annotations.duration).tolist()
    labels = [str(text) for text in annotations.description]
    channels = [tuple(map(str, names)) for names in annotations.ch_names]
    return [Annotation(*row) for row in zip(onsets, durations, labels, channels, strict=True)]


def passbands_of(info: Any) -> list[PassBand]:
    return [PassBand.stated(info["highpass"], info["lowpass"])] * info["nchan"]


def geometry_from(info: Any) -> Geometry:
    with log_level("error"):  # a poor fit is of no concern to most readers
        return describe_geometry(info)


def notes_on(instance: Any) -> list[str]:
    notes = []
    if waiting := [p["desc"] for p in instance.info["projs"] if not p["active"]]:
        notes.append(f"Projectors that are not applied: {', '.join(waiting)}")
    if grade := instance.compensation_grade:
        notes.append(f"Compensation grade {grade}, kept as stored")
    return notes


def _read_raw(raw: Any, rows: list[int], start: int, stop: int) -> Floats:
    return raw.get_data(rows, start, stop)


@dataclass(frozen=True, eq=False)
class _Epochs:
    epochs: Any  # or a function that opens them

    def __call__(self, rows: list[int], start: int, stop: int) -> Floats:
        with log_level("error"):
            epochs = self.epochs() if callable(self.epochs) else self.epochs
            return epochs.get_data(rows, item=slice(start, stop)).swapaxes(0, 1)
