"""Polyphase resampling.

The rate is multiplied by `up` and divided by `down`. A stretch that starts on a multiple of `down`
input samples starts on an output sample too, so stretches can be resampled apart.
"""

import math
from bisect import bisect_right
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.kernels.polyphase import phases_of, resample_rows
from eegx.notices import warn
from eegx.preprocess.steps import (
    in_batches,
    pieces,
    recorded,
    require_modest_growth,
    within,
)
from eegx.recording.annotations import Annotation, annotations_of, encode
from eegx.recording.chunks import CHUNK_SAMPLES, map_spans
from eegx.recording.clock import Clock
from eegx.recording.passband import passband_of
from eegx.recording.time import is_continuous, require_clock, time_coordinate, timeless_coords
from eegx.recording.triggers import trigger_names
from eegx.validation import POSITIVE

LARGEST_DOWN = 20_000
LARGEST_UP = 200_000  # the filter has 20 times as many taps
ZERO_CROSSINGS = 10  # of the filter, on either side
KAISER_BETA = 5.0
FLAT_SHARE = 0.85  # of the lower Nyquist frequency: up to there, the filter's gain is 1


def resample(data: xr.DataArray, sfreq: float) -> xr.DataArray:
    """Change the sampling rate to `sfreq` Hz, without aliasing.

    The filter is that of MNE's ``method="polyphase"``, a Kaiser-windowed FIR. Where the ratio of
    the rates is no fraction of small integers, the nearest is used, and ``time`` shows the true
    rate. A ``trigger`` moves to the sample at or before it; other coordinates along ``time`` go.
    A rate over 128 times the old one is refused, unless the result stays under 128 MiB.

    Examples
    --------
    >>> import eegx
    >>> eegx.preprocess.resample(eegx.datasets.simulate(10, sfreq=256), 100).shape
    (64, 1000)
    """
    POSITIVE.check("sfreq", sfreq)
    clock = require_clock(data, "Resampling")
    up, down = _ratio(sfreq, clock.sfreq)
    if up == down:
        return recorded(data, data, "resample", sfreq=sfreq)
    require_modest_growth(data, up / down, f"sfreq={sfreq:g}", "Give it in Hz, or take two steps.")
    taps = _design(up, down)
    margin = -(-(len(taps) // 2 // up + 1) // down) * down
    ordered = data.transpose(..., "time")

    def made_before(sample: int) -> int:
        return -(-sample * up // down)

    jobs, trigger_jobs, sizes = [], [], []
    for run, piece in pieces(ordered.data, clock, _longest_piece(ordered.data, up, down)):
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
    annotations = annotations_of(data) if is_continuous(data) else []
    result = xr.DataArray(
        map_spans(jobs, ordered.data, (tuple(sizes),), np.float64, "resample"),
        dims=ordered.dims,
        coords=timeless_coords(data),
        name=data.name,
    ).assign_coords(time_coordinate(new_clock, is_annotated=bool(annotations)))
    for name in trigger_names(data):
        old = data[name].variable
        codes = map_spans(trigger_jobs, old.data, (tuple(sizes),), old.dtype, "trigger")
        result = result.assign_coords({name: ("time", codes, old.attrs)})
    result = recorded(result.transpose(*data.dims), data, "resample", sfreq=sfreq)
    flat_up_to = FLAT_SHARE * min(clock.sfreq, new_clock.sfreq) / 2
    result.attrs["lowpass"] = min(flat_up_to, passband_of(data).high)
    if annotations:
        result.attrs["annotations"] = encode(_moved(a, clock, new_clock) for a in annotations)
    return result


def _ratio(wanted: float, present: float) -> tuple[int, int]:
    """`up` and `down`: the nearest fraction whose filter is of a bearable length."""
    ratio = wanted / present
    if not 0.5 / LARGEST_DOWN < ratio <= LARGEST_UP:
        raise ValueError(
            f"sfreq={wanted:g} is too far from {present:g} Hz: one step can divide the rate by "
            f"{LARGEST_DOWN:,} or multiply it by {LARGEST_UP:,}. Give it in Hz."
        )
    largest_down = int(min(LARGEST_DOWN, LARGEST_UP / ratio))
    fraction = Fraction(ratio).limit_denominator(largest_down)
    if not math.isclose(fraction, ratio, rel_tol=1e-3):
        warn(
            f"The new rate is {present * fraction:g} Hz, the nearest to {wanted:g} Hz that one "
            "step can reach. Resample in two steps."
        )
    return fraction.as_integer_ratio()


def _longest_piece(array: Any, up: int, down: int) -> int | None:
    """A higher rate makes more chunks, and not larger ones."""
    if up <= 2 * down:
        return None
    n_signals = math.prod(getattr(array, "chunksize", array.shape)[:-1])
    # Each piece is widened by up to three times `down`, which must not be most of the work.
    return max(CHUNK_SAMPLES * down // (up * max(1, n_signals)), 4 * down, 10 * ZERO_CROSSINGS)


def _design(up: int, down: int) -> Floats:
    fastest = max(up, down)
    half = ZERO_CROSSINGS * fastest
    taps = np.sinc(np.arange(-half, half + 1) / fastest) * np.kaiser(2 * half + 1, KAISER_BETA)
    # Each output sample meets every up-th tap. Unless all those sets sum to 1, a DC offset comes
    # out as a tone.
    phases = np.arange(len(taps)) % up
    return taps / np.bincount(phases, taps)[phases]


def _resample(
    taps: Floats, up: int, down: int, lacking: tuple[int, int], kept: slice, x: NDArray[Any]
) -> Floats:
    phases = phases_of(taps, up)

    def fill(signals: Floats, result: Floats) -> None:
        resample_rows(signals, phases, len(taps), down, kept.start, result)

    return in_batches(fill, x, lacking, "even", (kept.stop - kept.start,))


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
