"""Label MNE's Raw and Epochs objects."""

import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr
from mne.io.constants import FIFF

from eegx.kernels.jit import Floats
from eegx.recording import units
from eegx.recording.annotations import Annotation, bad_segments, encode
from eegx.recording.arrays import assemble
from eegx.recording.channels import Picks, channel_coordinates, pick
from eegx.recording.chunks import CHUNK_SAMPLES, read_lazily, time_chunk
from eegx.recording.clock import Clock
from eegx.recording.provenance import recipe_with

_UNITS = {FIFF.FIFF_UNIT_V: "V", FIFF.FIFF_UNIT_T: "T", FIFF.FIFF_UNIT_T_M: "T/m"}


def from_mne(raw_or_epochs: Any, *, picks: Picks = None) -> xr.DataArray:
    """Make a recording from an MNE object.

    A ``Raw`` gives (channel, time) and ``Epochs`` give (channel, segment, time). What MNE has not
    loaded stays lazy. Later changes to the object do not reach the result. An epoch's ``onset`` is
    its event's time as MNE counts it, which includes the recording's ``first_time``.

    Parameters
    ----------
    raw_or_epochs
        An ``mne.io.Raw`` or ``mne.Epochs`` of any kind.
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
    if not isinstance(raw_or_epochs, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"Expected an MNE Raw or Epochs, not {type(raw_or_epochs).__name__}. "
            "For a file use eegx.open_recording, and for an array eegx.from_array."
        )
    own = raw_or_epochs if raw_or_epochs.preload else raw_or_epochs.copy()
    recording = label(own, picks, token=uuid.uuid4().hex)
    if files := [file for file in getattr(own, "filenames", ()) if file]:
        recording.attrs["source"] = Path(files[0]).name
    recording.attrs["recipe"] = recipe_with(recording, picks=picks)
    return recording


def label(instance: Any, picks: Picks, token: str) -> xr.DataArray:
    """The picked channels of a Raw or Epochs. Equal tokens must mean equal samples."""
    channels = describe_channels(instance.info)
    rows = pick(channels, picks)
    channels = channels.to_dataset().isel(channel=rows).coords
    convert = _from_raw if isinstance(instance, mne.io.BaseRaw) else _from_epochs
    return convert(instance, rows, channels, f"read-{token}")


def describe_channels(info: Any) -> xr.Coordinates:
    return channel_coordinates(
        info["ch_names"],
        info.get_channel_types(),
        [_UNITS.get(channel["unit"], units.UNKNOWN) for channel in info["chs"]],
        bad=[name in info["bads"] for name in info["ch_names"]],
        positions=[channel["loc"][:3] for channel in info["chs"]],
    )


def convert_annotations(annotations: Any, first_time: float) -> list[Annotation]:
    """MNE counts onsets from the start of the acquisition, which may precede the first sample."""
    fields = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    return [Annotation(float(at - first_time), float(span), str(text)) for at, span, text in fields]


@dataclass(frozen=True, eq=False)
class _RawReader:
    raw: Any
    rows: list[int]

    def __call__(self, start: int, stop: int) -> Floats:
        samples = self.raw.get_data(self.rows, start, stop)
        if samples.shape[-1] != stop - start:
            raise OSError(f"{self.raw.filenames[0]} is shorter than it was. Open it again.")
        return samples


@dataclass(frozen=True, eq=False)
class _EpochsReader:
    epochs: Any
    rows: list[int]

    def __call__(self, start: int, stop: int) -> Floats:
        return self.epochs.get_data(self.rows, item=slice(start, stop)).swapaxes(0, 1)


def _from_raw(raw: Any, rows: list[int], channels: xr.Coordinates, name: str) -> xr.DataArray:
    clock = Clock(float(raw.info["sfreq"]), (0, int(raw.n_times)))
    read, shape = _RawReader(raw, rows), (len(rows), clock.n_samples)
    chunk = time_chunk(len(rows), clock.sfreq)
    values = read(0, shape[1]) if raw.preload else read_lazily(read, shape, chunk, name)
    annotations = convert_annotations(raw.annotations, raw.first_time)
    return assemble(values, channels, clock, annotations=encode(annotations))


def _from_epochs(epochs: Any, rows: list[int], channels: xr.Coordinates, name: str) -> xr.DataArray:
    if not epochs.preload:
        epochs.drop_bad()  # until then, their number is unknown
    if len(epochs) == 0:
        raise ValueError("There are no epochs; all were dropped. See the Epochs' drop_log.")
    clock = Clock(float(epochs.info["sfreq"]), (0, len(epochs.times)), (float(epochs.times[0]),))
    read, shape = _EpochsReader(epochs, rows), (len(rows), len(epochs), clock.n_samples)
    chunk = max(1, CHUNK_SAMPLES // (len(rows) * clock.n_samples))
    values = read(0, shape[1]) if epochs.preload else read_lazily(read, shape, chunk, name)

    # Events count samples at the rate of the recording, from the start of the acquisition.
    events = epochs.events[:, 0] / float(epochs._raw_sfreq)
    starts = events + epochs.times[0]
    annotations = convert_annotations(epochs.annotations, 0.0) if epochs.annotations else []
    is_bad = bad_segments(annotations, starts, starts + clock.n_samples / clock.sfreq)
    names = {code: text for text, code in epochs.event_id.items()}
    return assemble(values, channels, clock).assign_coords(
        onset=("segment", events, {"units": "s"}),
        label=("segment", np.array([names.get(code, str(code)) for code in epochs.events[:, 2]])),
        bad_segment=("segment", is_bad),
    )
