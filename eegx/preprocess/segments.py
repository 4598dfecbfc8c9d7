"""Cut a recording into segments or epochs, or crop it."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.preprocess.steps import declare, step
from eegx.recording.annotations import bad_marks, segment_labels
from eegx.recording.chunks import CHUNK_SAMPLES, Job, map_spans, time_edges
from eegx.recording.clock import Clock
from eegx.recording.provenance import as_list, source_coordinate
from eegx.recording.schema import combined
from eegx.recording.time import (
    annotations_in_time,
    is_continuous,
    require_clock,
    time_coordinate,
    timeless_coords,
    warn_if_past_annotations,
)
from eegx.recording.triggers import LOW_BYTE, Triggers, find_triggers, trigger_names
from eegx.types import Flags, Indices
from eegx.validation import NOT_NEGATIVE, NUMBER, POSITIVE, integer, listed, unknown_name


def continuous_clock(recording: xr.DataArray) -> Clock:
    clock = require_clock(recording, "Cutting segments")
    if "segment" in recording.dims:
        raise ValueError("The data has segments already. Pass it to eegx.extract as it is.")
    if "onset" in recording.coords:
        raise ValueError(
            "The data is one segment, whose time no longer counts from the recording's start. "
            "Crop the recording instead, with sel(time=slice(start, stop))."
        )
    if is_continuous(recording):
        warn_if_past_annotations(recording, clock)
    return clock


def _count_samples(seconds: float, clock: Clock) -> int:
    """Round seconds to samples, but to at most twice the recording's, so that none overflows."""
    most = 2 * clock.n_samples / clock.sfreq
    return round(min(max(float(seconds), -most), most) * clock.sfreq)


def cut(
    recording: xr.DataArray, clock: Clock, anchors: Indices, window: range, labels: Any, origin: str
) -> xr.DataArray:
    """Cut the samples that lie `window` away from each of the ascending `anchors`."""
    variable = recording.variable.transpose(..., "time")
    array, length = variable.data, len(window)
    blocks = list(_blocks(array, anchors + window.start, length))
    jobs = [_job(block, length) for block in blocks]
    chunks = (tuple(map(len, blocks)), (length,))
    starts = clock.times(anchors + window.start)
    stops = starts + length / clock.sfreq
    coords = combined(
        timeless_coords(recording, but=["annotated"]),
        time_coordinate(Clock(clock.sfreq, (0, length), (window.start / clock.sfreq,))),
        {"onset": ("segment", clock.times(anchors), {"units": "s"}), "label": ("segment", labels)},
        bad_marks(annotations_in_time(recording), recording.coords, starts, stops),
        source_coordinate(recording) | {"time_origin": origin},
    )
    values = map_spans(jobs, array, chunks, array.dtype, "segment")
    dims = (*variable.dims[:-1], "segment", "time")
    return xr.DataArray(values, coords, dims, recording.name, recording.attrs)


def _blocks(array: Any, starts: Indices, length: int) -> Iterator[Indices]:
    """Group windows by the chunk in which they start, and keep each group near a chunk's size."""
    lead = getattr(array, "chunksize", array.shape)[:-1]
    most = max(1, CHUNK_SAMPLES // max(1, length * math.prod(lead)))
    for group in np.split(starts, np.searchsorted(starts, time_edges(array))):
        if len(group):
            yield from np.array_split(group, max(1, round(len(group) / most)))


def _job(starts: Indices, length: int) -> Job:
    """Return the span that holds these windows, and the function that cuts them from it."""
    span = range(starts[0], starts[-1] + length)
    return span, partial(_windows, starts - span.start, length)


def _windows(starts: Indices, length: int, array: NDArray[Any]) -> NDArray[Any]:
    windows = sliding_window_view(array, length, axis=-1)
    steps = np.unique(np.diff(starts))
    if len(steps) == 1 and steps[0] > 0:
        return windows[..., :: steps[0], :]  # a view
    return windows[..., starts, :]


def _segments_in_words(duration: float, overlap: float) -> str:
    how = f"that overlapped by {overlap:g} s" if overlap else "without overlap"
    return f"The signals were cut into segments of {duration:g} s {how}."


@declare(methods=_segments_in_words, is_listed=False)
def segment(recording: xr.DataArray, duration: float, *, overlap: float = 0) -> xr.DataArray:
    """Cut a recording into windows of one length.

    A window never spans a gap or a boundary, and the incomplete tail before a gap or the end is
    dropped. A lazy recording gives lazy segments.

    Parameters
    ----------
    recording
        Any DataArray with a ``time`` coordinate.
    duration, overlap
        Seconds, rounded to whole samples.

    Returns
    -------
    xarray.DataArray
        (…, segment, time), with ``onset``, ``label`` and ``bad_segment`` along ``segment``.
        ``time`` counts from the start of the segment. If a channel has a BAD span of its own,
        ``artifact`` (channel, segment) holds that span's label for each signal that it overlaps.

    Examples
    --------
    >>> import eegx
    >>> eegx.segment(eegx.datasets.simulate(10), duration=4, overlap=1).onset.values
    array([0., 3., 6.])
    """
    clock = continuous_clock(recording)
    length, hop = _window_samples(clock, duration, overlap)
    starts = np.concatenate([np.arange(r.start, r.stop - length + 1, hop) for r in clock.runs])
    onsets = clock.times(starts)
    labels = segment_labels(annotations_in_time(recording), onsets, onsets + length / clock.sfreq)
    return cut(recording, clock, starts, range(length), labels, origin="segment")


def _window_samples(clock: Clock, duration: float, overlap: float) -> tuple[int, int]:
    POSITIVE.check("duration", duration)
    NOT_NEGATIVE.check("overlap", overlap)
    length = _count_samples(duration, clock)
    hop = length - _count_samples(overlap, clock)
    longest = max(map(len, clock.runs))
    if length < 2:
        raise ValueError(
            f"duration={duration:g} s is under two samples at {clock.sfreq:g} Hz. "
            f"Use at least {2 / clock.sfreq:g} s."
        )
    if length > longest:
        what = "the recording" if len(clock.runs) == 1 else "the longest stretch without a gap"
        raise ValueError(
            f"A segment of {duration:g} s is longer than {what}. "
            f"Use a duration of at most {longest / clock.sfreq:g} s."
        )
    if hop < 1:
        raise ValueError(f"overlap={overlap:g} s must be shorter than duration={duration:g} s.")
    return length, hop


Label = str | int


class _Event(NamedTuple):
    sample: int  # −1 in a gap
    label: str


def _epochs_in_words(labels: Any, tmin: float, tmax: float) -> str:
    events = listed(as_list(labels))
    return f"Epochs were cut from {tmin:g} to {tmax:g} s around the events {events}."


def _epoch_table(labels: Any, tmin: float, tmax: float, mask: int | None) -> dict[str, Any]:
    table = {"labels": as_list(labels), "tmin": tmin, "tmax": tmax}
    return {"epoch": table if mask is None else table | {"mask": mask}}


@declare(methods=_epochs_in_words, record=_epoch_table, is_listed=False)
def epoch(
    recording: xr.DataArray,
    labels: Label | Iterable[Label],
    tmin: float,
    tmax: float,
    *,
    mask: int | None = None,
) -> xr.DataArray:
    """Cut a window around each event with one of `labels`.

    An event whose window crosses a gap or an end is left out, with a warning. No baseline is
    subtracted. A lazy recording gives lazy segments.

    Parameters
    ----------
    recording
        Any DataArray with a ``time`` coordinate.
    labels
        The text of annotations, or integer trigger codes. A trigger is where a trigger coordinate
        rises to its code, or changes to it in a channel that is never 0. Finding those reads the
        trigger channels at once. A code finds annotations of that text too; one that lies within
        a sample of its trigger is the same event.
    tmin, tmax
        Seconds from the event. Both ends are included, as in MNE.
    mask
        The bits of the trigger channels that count, such as 255 for the lowest eight.

    Returns
    -------
    xarray.DataArray
        (…, segment, time). ``onset`` is the event's time, and ``time`` counts from it.

    Examples
    --------
    >>> import eegx
    >>> epochs = eegx.epoch(eegx.datasets.simulate(60), "seizure", tmin=-1, tmax=3)
    >>> epochs.shape, epochs.onset.item(), epochs.time[0].item()
    ((64, 1, 1025), 30.0, -1.0)
    """
    clock = continuous_clock(recording)
    NUMBER.check("tmin", tmin)
    NUMBER.check("tmax", tmax)
    integer(1, 2**63 - 1).or_none().check("mask", mask)
    window = range(_count_samples(tmin, clock), _count_samples(tmax, clock) + 1)
    if max(abs(window.start), abs(window.stop - 1)) > clock.n_samples:
        raise ValueError(
            f"No event has room for {tmin:g} to {tmax:g} s in a recording of "
            f"{clock.n_samples / clock.sfreq:g} s. Shorten the window; tmin and tmax are seconds."
        )
    if len(window) < 2:
        raise ValueError(f"tmax={tmax:g} must be at least one sample after tmin={tmin:g}.")
    events = _events(recording, clock, [str(label) for label in as_list(labels)], mask)
    anchors = np.array([event.sample for event in events], np.intp)
    names = np.array([event.label for event in events])
    fits = _has_room(anchors, window, clock)
    if not fits.any():
        raise ValueError(
            f"None of the {len(events)} events within the recording has room for {tmin:g} to "
            f"{tmax:g} s without a gap. Shorten the window."
        )
    if n_lost := (~fits).sum():
        warn(f"{n_lost} epochs cross a gap or an end, and are left out.")
    return cut(recording, clock, anchors[fits], window, names[fits], origin="event")


def _has_room(anchors: Indices, window: range, clock: Clock) -> Flags:
    """Tell which windows lie in one run with their event, from which `time` must count."""

    def run_of(samples: Indices) -> Indices:
        return np.searchsorted(clock.bounds, samples, "right")

    own = run_of(anchors)
    starts_in_it = run_of(anchors + window[0]) == own
    ends_in_it = run_of(anchors + window[-1]) == own
    return (anchors >= 0) & starts_in_it & ends_in_it


def _events(
    recording: xr.DataArray, clock: Clock, texts: list[str], mask: int | None
) -> list[_Event]:
    """List the events within the recording that have one of `texts`, in order, and each once."""
    annotations = annotations_in_time(recording)
    triggers = Triggers(set(), set())
    if trigger_names(recording) and any(text.isdigit() for text in texts):
        triggers = find_triggers(recording, mask)
    codes = sorted({event.code for event in triggers.events | triggers.doubtful})
    _require_known(texts, [annotation.label for annotation in annotations], codes)

    wanted = set(texts)
    if doubtful := [event for event in triggers.doubtful if str(event.code) in wanted]:
        warn(
            f"{len(doubtful)} triggers last one sample on the way to another code, and are left "
            "out. If they are events, give them as annotations."
        )
    # Events beyond a cropped recording are no loss to speak of.
    start, stop = clock.times(np.array([0, clock.n_samples])) - 0.5 / clock.sfreq
    chosen = [a for a in annotations if a.label in wanted and start <= a.onset < stop]
    samples = clock.samples(np.array([annotation.onset for annotation in chosen])).tolist()
    annotated = [_Event(sample, a.label) for sample, a in zip(samples, chosen, strict=True)]
    in_gaps = [event for event in annotated if event.sample < 0]
    placed = {event for event in annotated if event.sample >= 0}

    triggered = []
    for sample, code in triggers.events:
        # A file's rounding, or resampling, can put a trigger's annotation on the next sample.
        twins = [_Event(sample + offset, str(code)) for offset in (-1, 0, 1)]
        if str(code) in wanted and placed.isdisjoint(twins):
            triggered.append(_Event(sample, str(code)))
    return sorted([*in_gaps, *placed, *triggered])


def _require_known(texts: list[str], labels: list[str], codes: list[int]) -> None:
    known = dict.fromkeys([*labels, *map(str, codes)])
    missing = [text for text in texts if text not in known] if texts else [""]
    if not missing:
        return
    for code in codes:
        if str(code & LOW_BYTE) == missing[0]:
            raise ValueError(
                f"Unknown annotation or trigger {missing[0]!r}. If it is the low byte of {code}, "
                f"pass mask={LOW_BYTE}."
            )
    raise ValueError(unknown_name("annotation or trigger", missing[0], known))


def _crop_in_words(tmin: float | None, tmax: float | None) -> str:
    start = "the start" if tmin is None else f"{tmin:g} s"
    return f"Signals were kept from {start} to {'the end' if tmax is None else f'{tmax:g} s'}."


@step(methods=_crop_in_words)
def crop(data: xr.DataArray, tmin: float | None = None, tmax: float | None = None) -> xr.DataArray:
    """Keep the samples from `tmin` to `tmax`, in the seconds of ``time`` and with both ends.

    None leaves that side as it is. Times and annotations do not shift. A recording that ends
    before `tmax` gives a warning, since it is then shorter than the others.

    Examples
    --------
    >>> import eegx
    >>> eegx.preprocess.crop(eegx.datasets.simulate(60), 2, 38).time[[0, -1]].values
    array([ 2., 38.])
    """
    clock = require_clock(data, "Cropping")
    NUMBER.or_none().check("tmin", tmin)
    NUMBER.or_none().check("tmax", tmax)
    first, last = clock.times(np.array([0, clock.n_samples - 1]))
    # As in MNE, each end goes to its nearest sample.
    half = 0.5 / clock.sfreq
    samples = range(clock.n_samples)
    time_of: Any = clock.times
    start = 0 if tmin is None else bisect_left(samples, tmin - half, key=time_of)
    stop = len(samples) if tmax is None else bisect_left(samples, tmax + half, key=time_of)
    if stop - start < 2:
        raise ValueError(
            f"tmin={tmin} to tmax={tmax} leaves no signal: time runs from {first:g} to {last:g} s. "
            "Give two rising times in that range."
        )
    if tmax is not None and tmax > last + 3 * half:
        warn(f"The data ends at {last:g} s, before tmax={tmax:g}. Lower it for equal lengths.")
    return data.isel(time=slice(start, stop))
