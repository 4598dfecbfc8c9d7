"""Polyphase resampling.

The signal is raised to `up` times its rate, low-pass filtered, and every `down`-th sample is kept.
A stretch that starts on a multiple of `down` input samples starts on an output sample too, so
stretches can be resampled apart.
"""

from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.signal import firwin, resample_poly

from eegx.kernels.jit import Floats
from eegx.preprocess.steps import mirrored, pieces, recorded, within
from eegx.recording.chunks import map_spans
from eegx.recording.clock import Clock
from eegx.recording.time import require_clock, time_coordinate, timeless_coords
from eegx.validation import POSITIVE

LARGEST_DOWN = 20_000
ZERO_CROSSINGS = 10  # of the filter, on either side


def resample(data: xr.DataArray, sfreq: float) -> xr.DataArray:
    """Change the sampling rate to `sfreq` Hz, without aliasing.

    The filter is that of MNE's ``method="polyphase"``, a Kaiser-windowed FIR. Where the ratio of
    the rates is no fraction of small integers, the nearest is used, and ``time`` shows the true
    rate. Other coordinates along ``time``, such as ``trigger``, are dropped: cut epochs first.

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

    jobs, sizes = [], []
    for run, piece in pieces(ordered.data, clock):
        first, last = (made_before(edge - run.start) for edge in (piece.start, piece.stop))
        if last > first:
            start = (piece.start - run.start) // down * down - margin
            span, lacking = within(range(run.start + start, piece.stop + margin), run)
            kept = slice(first - made_before(start), last - made_before(start))
            jobs.append((span, partial(_resample, taps, up, down, lacking, kept)))
            sizes.append(last - first)
    bounds = accumulate((made_before(len(run)) for run in clock.runs), initial=0)
    result = xr.DataArray(
        map_spans(jobs, ordered.data, (tuple(sizes),), np.float64, "resample"),
        dims=ordered.dims,
        coords=timeless_coords(data),
        name=data.name,
    ).assign_coords(time_coordinate(_new_clock(clock, clock.sfreq * up / down, tuple(bounds))))
    return recorded(result.transpose(*data.dims), data, "resample", sfreq=sfreq)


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
    return resample_poly(mirrored(x, lacking, "even"), up, down, axis=-1, window=taps)[..., kept]


def _new_clock(clock: Clock, sfreq: float, bounds: tuple[int, ...]) -> Clock:
    """A break that would not show at the new rate is widened to one missing sample."""
    onsets = list(clock.onsets)
    for run in range(1, len(onsets)):
        onsets[run] = max(
            onsets[run], onsets[run - 1] + (bounds[run] - bounds[run - 1] + 1) / sfreq
        )
    return Clock(sfreq, bounds, tuple(onsets))
