"""Define the source of samples that every format's reader returns, and make its lazy array."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from eegx.files import Stamp, require_unchanged, stamp
from eegx.notices import warn
from eegx.recording import units
from eegx.recording.annotations import BOUNDARY, Annotation, encode, on_channels
from eegx.recording.arrays import assemble
from eegx.recording.channels import BRAIN_TYPES, channel_coordinates, infer_type, pick
from eegx.recording.chunks import CHUNK_SAMPLES, read_lazily, time_chunk
from eegx.recording.clock import Clock
from eegx.recording.geometry import NO_GEOMETRY, Geometry
from eegx.recording.passband import OF_HEADER, PassBand, narrowest
from eegx.recording.provenance import source_coordinate
from eegx.recording.triggers import trigger_coordinates
from eegx.settings import Picks
from eegx.types import Floats

# Takes channels and a stretch of samples, or of epochs. It must survive pickling.
Read = Callable[[list[int], int, int], Floats]

_SUMMED_TRIGGERS = ("STI101", "STI 014")  # each holds all the other trigger lines as its bits
_MAIN_TRIGGERS = ("Status", "UPPT001")


@dataclass(frozen=True)
class StoredTrigger:
    """A trigger that the file holds as a coordinate, and not as a channel."""

    read: Read
    dtype: np.dtype[Any]
    attrs: dict[str, Any]


@dataclass
class Source:
    """A source holds all the channels of a file or an object, before any is picked."""

    channels: xr.Coordinates  # ``unit`` is as the file has it, if eegx knows that unit
    clocks: list[Clock]  # of each channel
    read: Read
    annotations: list[Annotation] = field(default_factory=list)
    epochs: dict[str, Any] | None = None  # the coordinates along ``segment``, if it has epochs
    files: list[Path] = field(default_factory=list)  # that `read` opens; none if all is in memory
    start: float | None = None  # the POSIX time of the first sample; never goes into a result
    needs_picks: str | None = None  # why the default picks would be a guess
    notes: list[str] = field(default_factory=list)  # for `eegx info`
    passbands: list[PassBand] = field(default_factory=list)  # of each channel, if they are stated
    geometry: Geometry = NO_GEOMETRY
    has_stated_types: bool = False  # whether people set them, so that none needs guessing
    type_reasons: list[str] = field(default_factory=list)  # of each channel, for `eegx info`
    # What a recording that eegx had opened brings along when it is saved:
    triggers: dict[str, StoredTrigger] = field(default_factory=dict)
    history: dict[str, Any] = field(default_factory=dict)
    scalars: dict[str, Any] = field(default_factory=dict)


def picked_rows(source: Source, picks: Picks) -> list[int]:
    """Pick channels of one rate. By default it is the rate that most brain channels have."""
    if picks is None and source.needs_picks:
        raise ValueError(source.needs_picks)
    rows = pick(source.channels, picks)
    rates = Counter(source.clocks[row].sfreq for row in rows)
    if len(rates) == 1:
        return rows
    names = source.channels["channel"].values
    by_rate = {r: [row for row in rows if source.clocks[row].sfreq == r] for r in rates}
    listed = {r: f"{', '.join(names[group])} at {r:g} Hz" for r, group in by_rate.items()}
    if picks is not None:
        raise ValueError(
            f"The picked channels differ in rate: {'; '.join(listed.values())}. "
            "Open the channels of each rate on their own."
        )
    usual = max(rates, key=lambda rate: (rates[rate], rate))
    del listed[usual]
    warn(f"Left out for their other rate: {'; '.join(listed.values())}. Open them with picks.")
    return by_rate[usual]


def to_recording(
    source: Source, rows: list[int], unit: str | None, token: str | None
) -> xr.DataArray:
    """Make the recording. It is lazy with a `token`, which must change whenever the samples do."""
    channels = source.channels.to_dataset().isel(channel=rows)
    in_si = [units.to_si(stated) for stated in _units(channels.unit.values.tolist(), unit)]
    channels = channels.assign_coords(unit=("channel", np.array([each.unit for each in in_si])))
    clock = source.clocks[rows[0]]
    loader = _loader(source, clock, len(rows), token)
    samples = loader.load("read", source.read, rows, [each.factor for each in in_si])

    passband = _passband(source, rows, clock)
    coords: dict[Any, Any] = passband.as_coords()
    attrs: dict[str, Any] = passband.as_attrs(clock.sfreq)
    if attrs:
        attrs[OF_HEADER] = np.array([passband.low, passband.high])
    attrs |= source.history
    attrs |= source.geometry.of(channels.source_label.values.tolist()).as_attrs()
    if source.epochs:
        epochs = xr.Dataset(coords=source.epochs).isel(channel=rows, missing_dims="ignore")
        coords |= dict(epochs.coords.variables) | {"time_origin": "event"} | source.scalars
        return assemble(samples, channels.coords, clock, coords, **attrs)
    coords |= _triggers(source, clock, loader) | source.scalars
    attrs["annotations"] = encode(on_channels(source.annotations, source.channels))
    return assemble(samples, channels.coords, clock, coords, **attrs)


@dataclass(frozen=True)
class _Loader:
    """A loader reads a recording's samples and its triggers alike, in the same chunks."""

    shape: tuple[int, ...]  # of one channel: (time) or (segment, time)
    chunk: int  # along the first of those axes
    stamps: list[Stamp]
    token: str | None  # without one, all is read at once

    def load(self, name: str, read: Read, rows: list[int], factors: list[float]) -> Any:
        by_channel = np.reshape(factors, [-1] + [1] * len(self.shape))
        reader = _Reader(read, rows, by_channel, self.stamps)
        if self.token is None:
            return reader(0, self.shape[0])
        return read_lazily(reader, (len(rows), *self.shape), self.chunk, f"{name}-{self.token}")

    def load_trigger(self, name: str, read: Read, row: int) -> Any:
        return self.load(name, read, [row], factors=[1])[0]


def _loader(source: Source, clock: Clock, n_channels: int, token: str | None) -> _Loader:
    stamps = [stamp(file) for file in source.files]
    if not source.epochs:
        return _Loader((clock.n_samples,), time_chunk(n_channels, clock.sfreq), stamps, token)
    n_epochs = xr.as_variable(source.epochs["onset"]).size
    epochs_a_chunk = max(1, CHUNK_SAMPLES // (n_channels * clock.n_samples))
    return _Loader((n_epochs, clock.n_samples), epochs_a_chunk, stamps, token)


def _triggers(source: Source, clock: Clock, loader: _Loader) -> dict[str, xr.Variable]:
    names = source.channels["channel"].values.tolist()
    by_name = {
        names[row]: loader.load_trigger(f"trigger-{row}", source.read, row)
        for row in _trigger_rows(source, clock)
    }
    coords = trigger_coordinates(by_name)
    for name, stored in source.triggers.items():
        codes = loader.load_trigger(name, stored.read, 0).astype(stored.dtype)
        coords[name] = xr.Variable("time", codes, stored.attrs)
    return coords


@dataclass(frozen=True, eq=False)
class _Reader:
    read: Read
    rows: list[int]
    factors: Floats
    stamps: list[Stamp]

    def __call__(self, start: int, stop: int) -> Floats:
        for state in self.stamps:
            require_unchanged(state)
        samples = self.read(self.rows, start, stop)
        if samples.shape[1] != stop - start:
            raise OSError("The recording holds fewer samples than it claims. Copy the file again.")
        if (self.factors != 1).any():
            samples *= self.factors
        return samples


def _passband(source: Source, rows: list[int], clock: Clock) -> PassBand:
    """Return the band of the picked brain channels, of which a breathing belt's says nothing."""
    if not source.passbands:
        return PassBand()
    types = source.channels["channel_type"].values
    brain = [row for row in rows if types[row] in BRAIN_TYPES]
    band = narrowest(source.passbands[row] for row in brain or rows)
    # Many headers state the Nyquist frequency where there was no filter.
    return band if band.high < clock.sfreq / 2 else band._replace(high=np.inf)


def _units(stated: list[str], given: str | None) -> list[str]:
    if given is None:
        return stated
    if units.UNKNOWN not in stated and {units.to_si(u) for u in stated} != {units.to_si(given)}:
        raise ValueError(
            f"unit={given!r} contradicts the file, which states its units. Leave it out."
        )
    return [given if unit == units.UNKNOWN else unit for unit in stated]


def _trigger_rows(source: Source, clock: Clock) -> list[int]:
    """List the channels that ``mne.find_events`` searches, the main one first."""
    labels = source.channels["source_label"].values.tolist()
    is_stim = source.channels["channel_type"].values == "stim"
    rows = [row for row in np.flatnonzero(is_stim).tolist() if source.clocks[row] == clock]
    for name in _SUMMED_TRIGGERS:
        if summed := [row for row in rows if labels[row] == name]:
            return summed
    return sorted(rows, key=lambda row: labels[row] not in _MAIN_TRIGGERS)


def named_channels(
    names: Sequence[str],
    spelt_units: Sequence[str] | None = None,
    stated_types: Sequence[str | None] | None = None,
    positions: ArrayLike = np.nan,
) -> xr.Coordinates:
    """Describe channels. A type that is not stated follows from the name and the unit."""
    spelt = spelt_units or [""] * len(names)
    stated = stated_types or [None] * len(names)
    types = [
        kind or infer_type(name, unit)
        for name, unit, kind in zip(names, spelt, stated, strict=True)
    ]
    return channel_coordinates(names, types, list(map(units.recognise, spelt)), False, positions)


def loaded_source(samples: NDArray[Any], channels: xr.Coordinates, clock: Clock) -> Source:
    """Make a source of (channel, time) or (channel, segment, time) samples."""
    return Source(channels, [clock] * len(samples), partial(_part, samples))


def epoch_coordinates(
    n_epochs: int, labels: Sequence[str] | None = None, onsets: ArrayLike = np.nan
) -> dict[str, Any]:
    return {
        "onset": ("segment", np.full(n_epochs, onsets, np.float64), {"units": "s"}),
        "label": ("segment", np.array(labels or [""] * n_epochs, str)),
        "bad_segment": ("segment", np.zeros(n_epochs, bool)),
    }


def as_label(value: Any) -> str:
    """Convert a value to a label. A code is a whole number, though MATLAB keeps it as 7.0."""
    if isinstance(value, str):
        return value.strip()
    return "" if value is None or np.isnan(value) else f"{float(value):.15g}"


def _part(samples: NDArray[Any], rows: list[int], start: int, stop: int) -> Floats:
    return np.ascontiguousarray(samples[rows, start:stop], np.float64)


def with_runs(source: Source, lengths: Sequence[int], onsets: Floats) -> Source:
    """Give runs their `onsets`. If those are NaN or make them overlap, mark the joins."""
    joined = source.clocks[0]
    bounds = np.cumsum([0, *lengths])
    lateness = np.diff(onsets) * joined.sfreq - lengths[:-1]  # in samples
    if (lateness > -0.5).all():
        clock = Clock(joined.sfreq, tuple(bounds.tolist()), tuple((onsets - onsets[0]).tolist()))
        joins = bounds[1:-1][lateness <= 0.5]
    else:
        clock, joins = joined, bounds[1:-1]

    def moved(annotation: Annotation) -> Annotation:
        sample = round(max(0, annotation.onset) * joined.sfreq)
        return annotation._replace(
            onset=annotation.onset + float(clock.times(sample) - joined.times(sample))
        )

    marks = [Annotation(time, 0, BOUNDARY) for time in clock.times(joins).tolist()]
    annotations = [*map(moved, source.annotations), *marks]
    return replace(source, clocks=[clock] * len(source.clocks), annotations=annotations)


def named_by_file(recording: xr.DataArray, name: str, source: Source) -> xr.DataArray:
    """Note the file's name. Its epochs are from it, unless eegx saved them from another."""
    recording = recording.assign_attrs(source=name)
    if source.epochs and not source.scalars:
        return recording.assign_coords(source_coordinate(recording))
    return recording
