"""Cut a continuous recording into windows."""

import numpy as np
import xarray as xr

from eegx.recording.annotations import annotations_of, segment_labels
from eegx.recording.clock import Clock
from eegx.recording.provenance import recipe_with
from eegx.recording.windows import continuous_clock, count_samples, cut
from eegx.validation import NOT_NEGATIVE, POSITIVE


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
    length, step = _window_samples(clock, duration, overlap)
    starts = np.concatenate([np.arange(r.start, r.stop - length + 1, step) for r in clock.runs])
    onsets = clock.times(starts)
    labels = segment_labels(annotations_of(recording), onsets, onsets + length / clock.sfreq)
    segments = cut(recording, clock, starts, range(length), labels)
    return segments.assign_attrs(recipe=recipe_with(recording, duration=duration, overlap=overlap))


def _window_samples(clock: Clock, duration: float, overlap: float) -> tuple[int, int]:
    POSITIVE.check("duration", duration)
    NOT_NEGATIVE.check("overlap", overlap)
    length = count_samples(duration, clock)
    step = length - count_samples(overlap, clock)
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
    if step < 1:
        raise ValueError(f"overlap={overlap:g} s must be shorter than duration={duration:g} s.")
    return length, step
