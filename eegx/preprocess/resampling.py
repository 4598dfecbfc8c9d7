"""Resample a recording and its triggers with a polyphase filter.

The rate is multiplied by `up` and divided by `down`. A stretch that starts on a multiple of `down`
input samples starts on an output sample too, so stretches can be resampled apart.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.filters import resample_rows
from eegx.notices import collecting, warn
from eegx.preprocess.steps import step
from eegx.recording.annotations import Annotation, encode
from eegx.recording.chunks import (
    CHUNK_SAMPLES,
    Job,
    in_batches,
    map_spans,
    pieces,
    require_modest_growth,
    within,
)
from eegx.recording.clock import Clock, tidy
from eegx.recording.passband import PassBand, passband_of
from eegx.recording.time import (
    annotations_in_time,
    require_clock,
    time_coordinate,
    timeless_coords,
)
from eegx.recording.triggers import pool_triggers, rises_name, rises_of, trigger_names
from eegx.types import Floats
from eegx.validation import POSITIVE

MAX_DOWN = 20_000
MAX_UP = 200_000  # the filter has 20 times as many taps
ZERO_CROSSINGS = 10  # of the filter, on either side
KAISER_BETA = 5.0
FLAT_SHARE = 0.85  # of the lower Nyquist frequency: up to there, the filter's gain is 1


class _Ratio(NamedTuple):
    up: int
    down: int

    def made_before(self, sample: int) -> int:
        """Count the new samples before an old one. Both count from the start of a run."""
        return -(-sample * self.up // self.down)

    def old_sample(self, new: Any) -> Any:
        """Return the old sample at or before each `new` one."""
        return new * self.down // self.up


class _Piece(NamedTuple):
    """The samples that become one chunk of the result."""

    run: range  # of the recording's samples
    old: range  # its samples, from the start of the run
    new: range  # those that it makes, from the start of the resampled run


def _flat_band(data: xr.DataArray, sfreq: float) -> PassBand:
    """Return the band in which the filter's gain is 1."""
    old = require_clock(data, "Resampling").sfreq
    with collecting():  # The step itself gives the warning.
        up, down = _ratio(sfreq, old)
    return (
        PassBand()
        if up == down
        else PassBand(high=FLAT_SHARE * min(old, tidy(old * up / down)) / 2)
    )


@step(
    methods="Signals were resampled to {sfreq:g} Hz with a polyphase filter.",
    passband=_flat_band,
    revision=2,
)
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
    ratio = _ratio(sfreq, clock.sfreq)
    if ratio.up == ratio.down:
        return data
    growth = ratio.up / ratio.down
    require_modest_growth(data, growth, f"sfreq={sfreq:g}", "Give it in Hz, or take two steps.")

    new_clock = _new_clock(clock, ratio)
    result = _resampled(data, clock, ratio, time_coordinate(new_clock))
    result.attrs["lowpass"] = min(_flat_band(data, sfreq).high, passband_of(data).high)
    if annotations := annotations_in_time(data):
        moved = [_moved(annotation, clock, new_clock) for annotation in annotations]
        result.attrs["annotations"] = encode(moved)
    return result


def _resampled(
    data: xr.DataArray, clock: Clock, ratio: _Ratio, time: xr.Coordinates
) -> xr.DataArray:
    """Resample the samples and the triggers, and put them along the new `time`."""
    ordered = data.transpose(..., "time")
    parts = list(_pieces(ordered.data, clock, ratio))
    chunks = (tuple(len(piece.new) for piece in parts),)

    taps = _design(ratio)
    jobs = [_sample_job(piece, ratio, taps) for piece in parts]
    values = map_spans(jobs, ordered.data, chunks, np.float64, "resample")
    result = xr.DataArray(values, dims=ordered.dims, coords=timeless_coords(data), name=data.name)
    result = result.assign_coords(time)

    for name in trigger_names(data):
        old = data[name].variable
        jobs = [_trigger_job(piece, ratio) for piece in parts]
        both = np.stack([old.data, rises_of(data, name)])
        both = both.rechunk({0: -1}) if hasattr(both, "rechunk") else both
        codes, rises = map_spans(jobs, both, chunks, both.dtype, "trigger")
        result.coords[name] = ("time", codes.astype(old.dtype), old.attrs)
        result.coords[rises_name(name)] = ("time", rises.astype(np.int64))
    return result.transpose(*data.dims)


def _ratio(wanted: float, present: float) -> _Ratio:
    """Find the nearest fraction whose filter is of a bearable length."""
    ratio = wanted / present
    if not 0.5 / MAX_DOWN < ratio <= MAX_UP:
        raise ValueError(
            f"sfreq={wanted:g} is too far from {present:g} Hz: one step can divide the rate by "
            f"{MAX_DOWN:,} or multiply it by {MAX_UP:,}. Give it in Hz."
        )
    largest_down = int(min(MAX_DOWN, MAX_UP / ratio))
    fraction = Fraction(ratio).limit_denominator(largest_down)
    if not math.isclose(fraction, ratio, rel_tol=1e-3):
        warn(
            f"The new rate is {present * fraction:g} Hz, the nearest to {wanted:g} Hz that one "
            "step can reach. Resample in two steps."
        )
    return _Ratio(fraction.numerator, fraction.denominator)


def _pieces(array: Any, clock: Clock, ratio: _Ratio) -> Iterator[_Piece]:
    for run, samples in pieces(array, clock, _longest_piece(array, ratio)):
        old = range(samples.start - run.start, samples.stop - run.start)
        new = range(ratio.made_before(old.start), ratio.made_before(old.stop))
        if new:
            yield _Piece(run, old, new)


def _longest_piece(array: Any, ratio: _Ratio) -> int | None:
    """Limit the length of a piece, so that a higher rate makes more chunks and not larger ones."""
    up, down = ratio
    if up <= 2 * down:
        return None
    n_signals = math.prod(getattr(array, "chunksize", array.shape)[:-1])
    # Each piece is widened by up to three times `down`, which must not be most of the work.
    return max(CHUNK_SAMPLES * down // (up * max(1, n_signals)), 4 * down, 10 * ZERO_CROSSINGS)


def _design(ratio: _Ratio) -> Floats:
    fastest = max(ratio.up, ratio.down)
    half = ZERO_CROSSINGS * fastest
    taps = np.sinc(np.arange(-half, half + 1) / fastest) * np.kaiser(2 * half + 1, KAISER_BETA)
    # Each output sample meets every up-th tap. Unless all those sets sum to 1, a DC offset comes
    # out as a tone.
    phases = np.arange(len(taps)) % ratio.up
    return taps / np.bincount(phases, taps)[phases]


def _sample_job(piece: _Piece, ratio: _Ratio, taps: Floats) -> Job:
    """Make a piece's job, widened by the filter's reach and starting on a multiple of `down`."""
    reach = len(taps) // 2 // ratio.up + 1
    margin = math.ceil(reach / ratio.down) * ratio.down
    start = piece.old.start // ratio.down * ratio.down - margin
    stop = piece.old.stop + margin
    span, lacking = within(range(piece.run.start + start, piece.run.start + stop), piece.run)
    first_kept = piece.new.start - ratio.made_before(start)
    return span, partial(_resample, taps, ratio, lacking, first_kept, len(piece.new))


def _resample(
    taps: Floats,
    ratio: _Ratio,
    lacking: tuple[int, int],
    first_kept: int,
    n_kept: int,
    x: NDArray[Any],
) -> Floats:
    def fill(signals: Floats, result: Floats) -> None:
        resample_rows(signals, taps, ratio.up, ratio.down, first_kept, result)

    return in_batches(fill, x, lacking, "even", (n_kept,))


def _trigger_job(piece: _Piece, ratio: _Ratio) -> Job:
    start = ratio.old_sample(piece.new.start)
    # At a higher rate, the piece's last sample and the next may fall on the same old one.
    stop = max(ratio.old_sample(piece.new.stop), ratio.old_sample(piece.new[-1]) + 1)
    span, _ = within(range(piece.run.start + start, piece.run.start + stop), piece.run)
    return span, partial(_pooled, piece.new, ratio)


def _pooled(new: range, ratio: _Ratio, both: NDArray[Any]) -> NDArray[Any]:
    codes, rises = both[0], both[1].astype(np.int64)
    starts = ratio.old_sample(np.arange(new.start, new.stop))
    if ratio.old_sample(new.start - 1) == starts[0]:
        rises[0] = 0  # The piece before has had that sample's event.
    return pool_triggers(codes, rises, starts - starts[0])


def _new_clock(clock: Clock, ratio: _Ratio) -> Clock:
    """Make the new clock. A break that would not show is widened to one missing sample."""
    sfreq = clock.sfreq * ratio.up / ratio.down
    lengths = [ratio.made_before(len(run)) for run in clock.runs]
    onsets = list(clock.onsets)
    for run in range(1, len(onsets)):
        earliest = onsets[run - 1] + (lengths[run - 1] + 1) / sfreq
        onsets[run] = max(onsets[run], earliest)
    return Clock(sfreq, tuple(accumulate(lengths, initial=0)), tuple(onsets))


def _moved(annotation: Annotation, old: Clock, new: Clock) -> Annotation:
    """Delay an annotation with its run. A boundary goes to the start of the run that it opens."""

    def move(time: float) -> float:
        reach = 1.01 / old.sfreq if annotation.is_boundary else 0
        run = max(0, bisect_right(old.onsets, time + reach) - 1)
        is_start = abs(time - old.onsets[run]) <= reach
        return new.onsets[run] if is_start else time + (new.onsets[run] - old.onsets[run])

    onset, end = move(annotation.onset), move(annotation.onset + annotation.duration)
    return annotation._replace(onset=onset, duration=end - onset)
