"""Turn a recording or its segments into MNE's objects."""

from typing import Any

import mne
import numpy as np
import pandas as pd
import xarray as xr

from eegx.readers import mne_private
from eegx.readers.mne_objects import log_level
from eegx.recording import units
from eegx.recording.annotations import BOUNDARY, Annotation, annotations_of, bad_marks
from eegx.recording.arrays import as_recording
from eegx.recording.channels import ELECTRODE_TYPES, POSITION
from eegx.recording.clock import Clock
from eegx.recording.geometry import geometry_of
from eegx.recording.marks import warn_of_lost_marks
from eegx.recording.passband import passband_of
from eegx.recording.schema import COORDINATES, SIGNALS, by_channel, by_signal, coordinate
from eegx.recording.time import annotations_in_time, is_continuous, require_clock
from eegx.recording.triggers import trigger_names
from eegx.types import Floats

NO_LABEL = "unlabeled"  # MNE has no event without a name.


def to_mne(data: xr.DataArray) -> Any:
    """Make an MNE object of a recording, for the tools that take one. It reads all the samples.

    The object has the channels' names, types and positions, the bad channels, the pass band and
    the annotations. Triggers become stimulus channels. MNE knows no gaps, so each is closed, and
    marked as a boundary.

    Parameters
    ----------
    data
        (channel, time) gives an ``mne.io.Raw``. Segments, one of them or their mean give
        ``mne.Epochs``, with the labels as events and the other coordinates as metadata. Bad
        segments are kept, and annotated as BAD.

    Examples
    --------
    >>> import eegx
    >>> raw = eegx.to_mne(eegx.datasets.simulate(20))
    >>> raw.ch_names[:2], raw.annotations.description.tolist()
    (['Fp1', 'AF7'], ['seizure'])
    """
    data = as_recording(data)
    warn_of_lost_marks(data)
    if others := [dim for dim in data.dims if dim not in (*SIGNALS, "time")]:
        raise ValueError(f"MNE has no dimension {others[0]!r}. Select one of its labels first.")
    if "channel" not in data.dims:
        data = data.expand_dims("channel")
    clock = require_clock(data, "MNE")
    if not data.size:
        raise ValueError(f"There is nothing to convert in the sizes {dict(data.sizes)}.")
    data = data.compute()  # now, since a reader may need the lock on MNE's log level
    factors = [units.to_si(units.recognise(str(unit))).factor for unit in by_channel(data, "unit")]
    data = data.copy(
        data=(data.variable * xr.Variable("channel", factors)).transpose(*data.dims).data
    )
    with log_level("error"):
        return _raw(data, clock) if is_continuous(data) else _epochs(data, clock)


def info_of(data: xr.DataArray, sfreq: float) -> Any:
    """Describe the channels of `data` as MNE does."""
    names = [str(name) for name in data.channel.values]
    types = ["misc" if kind == "source" else kind for kind in by_channel(data, "channel_type")]
    info = mne.create_info(names, sfreq, types)
    is_bad = coordinate(data, "bad_channel").set_dims(data.sizes).any(set(data.dims) - {"channel"})
    info["bads"] = [name for name, bad in zip(names, is_bad.values, strict=True) if bad]

    positions = np.column_stack([by_channel(data, axis) for axis in POSITION])
    electrodes = {
        name: position
        for name, kind, position in zip(names, types, positions, strict=True)
        if kind in ELECTRODE_TYPES and np.isfinite(position).all()
    }
    if electrodes:
        montage = mne.channels.make_dig_montage(electrodes, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")
    geometry = geometry_of(data)
    labels = by_channel(data, "source_label")
    for channel, label, position in zip(info["chs"], labels, positions, strict=True):
        channel["loc"][:3] = position
        if coil := geometry.coils.get(label):
            channel["coil_type"] = coil.kind | (geometry.compensation_grade or 0) << 16
            channel["loc"][:] = coil.location
    if geometry.device_to_head:
        info["dev_head_t"] = mne.Transform("meg", "head", np.array(geometry.device_to_head))
    band = passband_of(data)
    mne_private.state_passband(info, band.low, min(band.high, sfreq / 2))
    return info


def _raw(data: xr.DataArray, clock: Clock) -> Any:
    data = data.transpose("channel", "time")
    raw = mne.io.RawArray(np.array(data.values, np.float64), info_of(data, clock.sfreq))
    for name in trigger_names(data):
        label = data[name].attrs.get("source_label", name)
        if label not in raw.ch_names:
            stimulus = mne.create_info([label], clock.sfreq, "stim")
            codes = mne.io.RawArray(data[name].values[None].astype(np.float64), stimulus)
            raw.add_channels([codes], force_update_info=True)

    # Each run's first and last moment, on the recording's clock and without the gaps.
    bounds = np.array(clock.bounds)
    lengths = np.diff(bounds) / clock.sfreq
    before = np.column_stack([clock.onsets, clock.onsets + lengths]).ravel()
    after = np.repeat(bounds / clock.sfreq, 2)[1:-1]
    annotations = []
    for each in annotations_in_time(data):
        if each.end >= before[0] and each.onset <= before[-1] and not each.is_edge:
            onset, end = np.interp([each.onset, each.end], before, after)
            annotations.append(each._replace(onset=onset, duration=end - onset))
    # MNE's filters stop at the one label, and its epochs at the other.
    for label in (BOUNDARY, "BAD boundary"):
        annotations += [Annotation(bound / clock.sfreq, 0, label) for bound in bounds[1:-1]]
    return raw.set_annotations(_as_mne_annotations(annotations, raw.ch_names))


def _epochs(data: xr.DataArray, clock: Clock) -> Any:
    if "segment" not in data.dims:
        data = data.expand_dims("segment")
    data = data.transpose("segment", "channel", "time")
    tmin, seconds = clock.onsets[0], clock.n_samples / clock.sfreq
    onsets = by_signal(data, "onset")[0].astype(float)
    annotations = annotations_of(data)
    samples = np.round(onsets * clock.sfreq)
    if not np.isfinite(onsets).all() or len(set(samples)) < len(samples):
        # They are not of one recording, so they are laid end to end.
        samples = np.arange(len(onsets)) * clock.n_samples - round(min(tmin, 0) * clock.sfreq)
        annotations = []

    labels = [str(label) or NO_LABEL for label in by_signal(data, "label")[0]]
    names = sorted(set(labels))
    codes = [int(name) if name.isdecimal() else 0 for name in names]
    if not all(codes) or len(set(codes)) < len(names):
        codes = list(range(1, len(names) + 1))
    event_id = dict(zip(names, codes, strict=True))
    epochs = mne.EpochsArray(
        np.array(data.values, np.float64),
        info_of(data, clock.sfreq),
        events=np.column_stack(
            [samples, 0 * samples, [event_id[label] for label in labels]]
        ).astype(int),
        tmin=tmin,
        event_id=event_id,
        metadata=_metadata(data),
    )
    annotations += _spans_of_marks(data, annotations, samples / clock.sfreq + tmin, seconds)
    return epochs.set_annotations(_as_mne_annotations(annotations, epochs.ch_names))


def _metadata(segments: xr.DataArray) -> pd.DataFrame | None:
    columns = {
        name: coord.values
        for name, coord in segments.coords.items()
        if coord.dims == ("segment",)
        and (name not in COORDINATES or COORDINATES[str(name)].is_column)
    }
    return pd.DataFrame(columns) if columns else None


def _spans_of_marks(
    segments: xr.DataArray, annotations: list[Annotation], starts: Floats, seconds: float
) -> list[Annotation]:
    """Make a BAD span for each mark that none of `annotations` accounts for."""
    explained = xr.Dataset(coords=bad_marks(annotations, segments.coords, starts, starts + seconds))
    is_bad = coordinate(segments, "bad_segment") & ~coordinate(explained, "bad_segment")
    middles = starts + seconds / 2  # Overlapping neighbours are spared as far as can be.
    is_bad = is_bad.set_dims({"segment": len(starts)})
    spans = [Annotation(time, 0, "BAD_segment") for time in middles[is_bad.values]]
    reasons = coordinate(segments, "artifact").where(coordinate(explained, "artifact") == "", "")
    by_signals = reasons.set_dims({dim: segments.sizes[dim] for dim in SIGNALS}).values
    for row, column in np.argwhere(by_signals != ""):
        reason = str(by_signals[row, column])
        label = reason if reason.lower().startswith("bad") else f"BAD_{reason}"
        spans.append(Annotation(middles[column], 0, label, (str(segments.channel.values[row]),)))
    return spans


def _as_mne_annotations(annotations: list[Annotation], names: list[str]) -> Any:
    """Convert those that concern all channels, or any of `names`."""
    kept = []
    for each in annotations:
        present = tuple(name for name in each.channels if name in names)
        if present or not each.channels:
            kept.append(each._replace(channels=present))
    return mne.Annotations(
        [each.onset for each in kept],
        [each.duration for each in kept],
        [each.label for each in kept],
        ch_names=[each.channels for each in kept],
    )
