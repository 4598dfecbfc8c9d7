"""Polyphase resampling.

The signal is raised to `up` times its rate, low-pass filtered, and every `down`-th sample is kept.
A stretch that starts on a multiple of `down` input samples starts on an output sample too, so
stretches can be resampled apart.
"""

from bisect import bisect_right
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.signal import firwin, resample_poly

from eegx.kernels.jit import Floats
from eegx.preprocess.steps import changes_so_far, mirrored, pieces, recorded, within
from eegx.recording.annotations import Annotation, annotations_of, encode
from eegx.recording.chunks import map_spans
from eegx.recording.clock import Clock
from eegx.recording.time import is_continuous, require_clock, time_coordinate, timeless_coords
from eegx.recording.triggers import trigger_names
from eegx.validation import POSITIVE

LARGEST_DOWN = 20_000
ZERO_CROSSINGS = 10  # of the filter, on either side


def resample(data: xr.DataArray, sfreq: float) -> xr.DataArray:
    """Change the sampling rate to `sfreq` Hz, without aliasing.

    The filter is that of MNE's ``method="polyphase"``, a Kaiser-windowed FIR. Where the ratio of
    the rates is no fraction of small integers, the nearest is used, and ``time`` shows the true
    rate. A ``trigger`` moves to the sample at or before it; other coordinates along ``time`` go.

    Examples
    --------
    >>> import eegx
    >>> eegx.preprocess.resample(eegx.datasets.simulate(10, sfreq=256), 100).shape
    (64, 1000)
    """
    POSITIVE.check("sfreq", sfreq)
    clock = require_clock(data, "Resampling")
    up, down = Fraction(sfreq / clock.sfreq).limit_denominator(LARGEST_DOWN).as_integer_ratio()
    if up == down:
        return recorded(data, data, "resample", sfreq=sfreq)
    if not 0 < up <= 50 * LARGEST_DOWN:
        raise ValueError(f"sfreq={sfreq:g} is too far from {clock.sfreq:g} Hz. Give it in Hz.")
    taps = _design(up, down)
    margin = -(-(len(taps) // 2 // up + 1) // down) * down
    ordered = data.transpose(..., "time")

    def made_before(sample: int) -> int:
        return -(-sample * up // down)

    jobs, trigger_jobs, sizes = [], [], []
    for run, piece in pieces(ordered.data, clock):
        first, last = (made_before(edge - run.start) for edge in (piece.start, piece.stop))
        if last > first:
            start = (piece.start - run.start) // down * down - margin
            span, lacking = within(range(run.start + start, piece.stop + margin), run)
            kept = slice(first - made_before(start), last - made_before(start))
            jobs.append((span, partial(_resample, taps, up, down, lacking, kept)))
            begin = run.start + first * down // up
            end = max(last * down // up, (last - 1) * down // up + 1) + run.start
            span = range(begin, min(end, run.stop))
            trigger_jobs.append((span, partial(_largest_codes, range(first, last), up, down)))
            sizes.append(last - first)
    bounds = accumulate((made_before(len(run)) for run in clock.runs), initial=0)
    new_clock = _new_clock(clock, clock.sfreq * up / down, tuple(bounds))
    result = xr.DataArray(
        map_spans(jobs, ordered.data, (tuple(sizes),), np.float64, "resample"),
        dims=ordered.dims,
        coords=timeless_coords(data),
        name=data.name,
    ).assign_coords(time_coordinate(new_clock))
    for name in trigger_names(data):
        old = data[name].variable
        codes = map_spans(trigger_jobs, old.data, (tuple(sizes),), old.dtype, "trigger")
        result = result.assign_coords({name: ("time", codes, old.attrs)})
    result = recorded(result.transpose(*data.dims), data, "resample", sfreq=sfreq)
    if is_continuous(data) and (annotations := annotations_of(data)):
        result.attrs["annotations"] = encode(_moved(a, clock, new_clock) for a in annotations)
    return result


def _design(up: int, down: int) -> Floats:
    fastest = max(up, down)
    taps = firwin(2 * ZERO_CROSSINGS * fastest + 1, 1 / fastest, window=("kaiser", 5.0))
    # Each output sample meets every up-th tap. Unless all those sets have one sum, a DC offset
    # comes out as a tone.
    phases = np.arange(len(taps)) % up
    return taps / (up * np.bincount(phases, taps))[phases]


def _resample(
    taps: Floats, up: int, down: int, lacking: tuple[int, int], kept: slice, x: NDArray[Any]
) -> Floats:
    x = mirrored(x, lacking, "even")
    result = resample_poly(x, up, down, axis=-1, window=taps)[..., kept]
    centres, half = np.arange(kept.start, kept.stop) * down, len(taps) // 2
    first, last, changes = -((half - centres) // up), (centres + half) // up, changes_so_far(x)
    is_flat = changes[..., first] == changes[..., last]
    return np.where(is_flat, x[..., first], result)


def _largest_codes(samples: range, up: int, down: int, codes: NDArray[Any]) -> NDArray[Any]:
    """For each new sample, the largest trigger until the next, so that no pulse is lost."""
    starts = np.array(samples) * down // up
    return np.maximum.reduceat(codes, starts - starts[0])


def _new_clock(clock: Clock, sfreq: float, bounds: tuple[int, ...]) -> Clock:
    """A break that would not show at the new rate is widened to one missing sample."""
    onsets = list(clock.onsets)
    for run in range(1, len(onsets)):
        onsets[run] = max(
            onsets[run], onsets[run - 1] + (bounds[run] - bounds[run - 1] + 1) / sfreq
        )
    return Clock(sfreq, bounds, tuple(onsets))


def _moved(annotation: Annotation, old: Clock, new: Clock) -> Annotation:
    """Delayed with its run. A boundary goes to the very start of the run that it opens."""

    def move(time: float) -> float:
        reach = 1.01 / old.sfreq if annotation.is_boundary else 0
        run = max(0, bisect_right(old.onsets, time + reach) - 1)
        is_start = abs(time - old.onsets[run]) <= reach
        return new.onsets[run] if is_start else time + (new.onsets[run] - old.onsets[run])

    onset, end = move(annotation.onset), move(annotation.onset + annotation.duration)
    return annotation._replace(onset=onset, duration=end - onset)
