"""Design zero-phase FIR filters as MNE does, and apply them chunk by chunk."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import mne
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.filters import convolve
from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.preprocess.steps import in_batches, pieces, within
from eegx.readers.mne_objects import log_level
from eegx.recording.chunks import map_spans, time_chunk
from eegx.recording.clock import Clock

# A filter beyond either of these is refused, unless the data is at least as long.
LONGEST_SECONDS = 3300  # that of an edge at 0.001 Hz
MOST_TAPS = 2**22
FILTERS_A_CHUNK = 5  # more filters make more chunks, and not larger ones
_CYCLES = 3.3  # MNE's filter lasts this many periods of the width of its steepest slope


def design(sfreq: float, low: Any, high: Any, **slopes: float) -> Floats:
    with log_level("error"):
        return mne.filter.create_filter(None, sfreq, low, high, **slopes)


def design_band(
    clock: Clock, low: float | None, high: float | None, names: Sequence[str]
) -> Floats:
    """`names` are what an error calls the two edges."""
    low_name, high_name = names
    if low:
        require_feasible(clock, _slope(low, room=low), low_name, "Raise it, or use detrend")
    if high:
        room = clock.sfreq / 2 - high
        require_feasible(clock, _slope(high, room), high_name, "Change it")
    return design(clock.sfreq, low, high) if low or high else np.ones(1)


def _slope(edge: float, room: float) -> float:
    """Its width in MNE: a quarter of the edge and at least 2 Hz, if the spectrum has the room."""
    return min(room, max(edge / 4, 2))


def require_feasible(clock: Clock, slope_hz: float, cause: str, remedy: str) -> None:
    seconds = _CYCLES / slope_hz
    longest_run = max(map(len, clock.runs)) / clock.sfreq
    limit = min(LONGEST_SECONDS, MOST_TAPS / clock.sfreq)
    if seconds > max(limit, longest_run):
        raise ValueError(
            f"{cause} needs a filter of {seconds:.5g} s. The data has {longest_run:.5g} s without "
            f"a gap, and at {clock.sfreq:g} Hz the limit for a longer filter is {limit:.5g} s. "
            f"{remedy}."
        )


def warn_if_short(clock: Clock, n_taps: int) -> None:
    if (shortest := min(map(len, clock.runs))) < n_taps:
        warn(
            f"The filter is {n_taps / clock.sfreq:.3g} s long, and a stretch of the data only "
            f"{shortest / clock.sfreq:.3g} s, which it will distort. If these are segments, filter "
            "before cutting them."
        )


def apply_filter(data: xr.DataArray, clock: Clock, taps: Floats) -> xr.DataArray:
    warn_if_short(clock, len(taps))
    ordered = data.transpose(..., "time")
    values = _map_filter(ordered.data, clock, len(taps) // 2, partial(_one, taps))
    return ordered.copy(deep=False, data=values).transpose(*data.dims)


def apply_bank(
    array: Any, clock: Clock, filters: Sequence[Floats], quadratures: Sequence[Floats] = ()
) -> Any:
    """(…, time, filter) from (…, time). With the filters' quadratures, it gives envelopes."""
    n_taps = max(map(len, [*filters, *quadratures]))
    longest = None
    if hasattr(array, "chunksize") and len(filters) > FILTERS_A_CHUNK:
        n_outputs = math.prod(array.chunksize[:-1]) * len(filters)
        longest = max(time_chunk(n_outputs // FILTERS_A_CHUNK, clock.sfreq), n_taps)
    function = partial(_several, filters, quadratures)
    return _map_filter(array, clock, n_taps // 2, function, longest, n_filters=len(filters))


def _map_filter(
    array: Any,
    clock: Clock,
    margin: int,
    function: Callable[[tuple[int, int], NDArray[Any]], Floats],
    longest: int | None = None,
    n_filters: int | None = None,
) -> Any:
    """Give `function` each piece with its margins. With `n_filters`, it adds an axis for them."""
    jobs, sizes = [], []
    for run, piece in pieces(array, clock, longest):
        span, lacking = within(range(piece.start - margin, piece.stop + margin), run)
        jobs.append((span, partial(function, lacking)))
        sizes.append(len(piece))
    chunks = (tuple(sizes),) if n_filters is None else (tuple(sizes), (n_filters,))
    return map_spans(jobs, array, chunks, np.float64, "filter")


def _one(taps: Floats, lacking: tuple[int, int], x: NDArray[Any]) -> Floats:
    return _several([taps], (), lacking, x)[..., 0]


def _several(
    filters: Sequence[Floats],
    quadratures: Sequence[Floats],
    lacking: tuple[int, int],
    x: NDArray[Any],
) -> Floats:
    """(…, time, filter) from a piece with its margins, of which `lacking` are to be mirrored."""

    def fill(signals: Floats, result: Floats) -> None:
        if not quadratures:
            convolve(signals, filters, result)
            return
        both = np.empty((len(signals), 2 * len(filters), result.shape[-1]))
        convolve(signals, [*filters, *quadratures], both)
        in_phase, in_quadrature = np.split(both, 2, axis=1)
        np.hypot(in_phase, in_quadrature, out=result)

    n_taps = max(map(len, [*filters, *quadratures]))
    n_kept = x.shape[-1] + sum(lacking) - n_taps + 1
    return in_batches(fill, x, lacking, "odd", (len(filters), n_kept)).swapaxes(-1, -2)
