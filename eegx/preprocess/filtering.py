"""Zero-phase FIR filters, with MNE's designs."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import mne
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.signal import oaconvolve

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.preprocess.steps import changes_so_far, in_batches, mirrored, pieces, recorded, within
from eegx.readers.mne_objects import log_level
from eegx.recording.chunks import map_spans
from eegx.recording.clock import Clock
from eegx.recording.provenance import plain
from eegx.recording.time import require_clock
from eegx.validation import Rule, is_number

NOTCH_TRANSITION_HZ = 0.5
NOTCH_WIDTH = 1 / 200  # of its frequency
# A filter beyond either of these is refused, unless the data is at least as long.
LONGEST_SECONDS = 3300  # that of an edge at 0.001 Hz
MOST_TAPS = 2**22
_CYCLES = 3.3  # MNE's filter lasts this many periods of the width of its steepest slope


def bandpass(
    data: xr.DataArray, l_freq: float | None = None, h_freq: float | None = None
) -> xr.DataArray:
    """Keep the frequencies from `l_freq` to `h_freq`, in Hz. None leaves that side open.

    The filter is the default of MNE's ``Raw.filter``: a zero-phase, Hamming-windowed FIR. A NaN
    spreads by half the filter's length to either side. An edge within 0.001 Hz of 0 or of half the
    rate is refused, unless the data is as long as its filter: 3.3 s over that distance in Hz.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = np.arange(2000) / 100
    >>> mixed = eegx.from_array(5 + np.sin(2 * np.pi * 10 * t), sfreq=100)
    >>> round(abs(eegx.preprocess.bandpass(mixed, 1, 30).mean().item()), 1)
    0.0
    """
    clock = require_clock(data, "Filtering")
    edge = _frequency(clock.sfreq / 2).or_none()
    edge.check("l_freq", l_freq)
    edge.check("h_freq", h_freq)
    if l_freq is h_freq is None or (l_freq and h_freq and l_freq >= h_freq):
        raise ValueError(f"l_freq={l_freq}, h_freq={h_freq} is no band. Give one, or both rising.")
    # MNE's slope is a quarter of its edge and at least 2 Hz wide, if the spectrum has the room.
    if l_freq:
        _require_feasible(
            clock, min(l_freq, max(l_freq / 4, 2)), f"l_freq={l_freq}", "Raise it, or use detrend"
        )
    if h_freq:
        room = clock.sfreq / 2 - h_freq
        _require_feasible(clock, min(room, max(h_freq / 4, 2)), f"h_freq={h_freq}", "Change it")
    filtered = _filter(data, clock, l_freq, h_freq)
    return recorded(filtered, data, "bandpass", l_freq=l_freq, h_freq=h_freq)


def notch(data: xr.DataArray, freqs: float | Iterable[float]) -> xr.DataArray:
    """Remove a narrow band at each of `freqs`, in Hz: mains noise and its harmonics.

    The filter is the default of MNE's ``Raw.notch_filter``, and is 6.6 s long.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> mains = eegx.from_array(np.sin(2 * np.pi * 50 * np.arange(5000) / 250), sfreq=250)
    >>> eegx.preprocess.notch(mains, 50).sel(time=slice(5, 15)).std().item() < 0.01
    True
    """
    clock = require_clock(data, "Filtering")
    wanted = plain(freqs if isinstance(freqs, Iterable) and not isinstance(freqs, str) else [freqs])
    highest = (clock.sfreq / 2 - NOTCH_TRANSITION_HZ * 2) / (1 + NOTCH_WIDTH / 2)
    for frequency in wanted or [None]:
        _frequency(highest).check("freqs", frequency)
    centres = np.unique(wanted)
    reach = centres * NOTCH_WIDTH / 2 + NOTCH_TRANSITION_HZ
    if centres[0] <= reach[0] or (np.diff(centres) < reach[1:] + reach[:-1]).any():
        raise ValueError(
            "The notches in freqs overlap each other or 0 Hz: each is 1 Hz and 0.5% of its "
            "frequency wide. Give them further apart."
        )
    _require_feasible(clock, NOTCH_TRANSITION_HZ, "A notch", "Check that time is in seconds")
    slopes = {"l_trans_bandwidth": NOTCH_TRANSITION_HZ, "h_trans_bandwidth": NOTCH_TRANSITION_HZ}
    filtered = _filter(data, clock, centres + reach, centres - reach, **slopes)
    return recorded(filtered, data, "notch", freqs=wanted)


def _frequency(highest: float) -> Rule:
    return Rule(f"above 0 and below {highest:g} Hz", lambda v: is_number(v) and 0 < v < highest)


def _require_feasible(clock: Clock, slope_hz: float, cause: str, remedy: str) -> None:
    seconds = _CYCLES / slope_hz
    longest_run = max(map(len, clock.runs)) / clock.sfreq
    limit = min(LONGEST_SECONDS, MOST_TAPS / clock.sfreq)
    if seconds > max(limit, longest_run):
        raise ValueError(
            f"{cause} needs a filter of {seconds:.5g} s. The data has {longest_run:.5g} s without "
            f"a gap, and at {clock.sfreq:g} Hz the limit for a longer filter is {limit:.5g} s. "
            f"{remedy}."
        )


def _filter(data: xr.DataArray, clock: Clock, low: Any, high: Any, **design: Any) -> xr.DataArray:
    with log_level("error"):
        taps = mne.filter.create_filter(None, clock.sfreq, low, high, **design)
    if (shortest := min(map(len, clock.runs))) < len(taps):
        warn(
            f"The filter is {len(taps) / clock.sfreq:.3g} s long, and a stretch of the data only "
            f"{shortest / clock.sfreq:.3g} s, which it will distort. If these are segments, filter "
            "before cutting them."
        )
    ordered = data.transpose(..., "time")
    half, jobs, sizes = len(taps) // 2, [], []
    for run, piece in pieces(ordered.data, clock):
        span, lacking = within(range(piece.start - half, piece.stop + half), run)
        convolve = partial(_convolve, taps, lacking)
        jobs.append((span, partial(in_batches, convolve, sum(lacking))))
        sizes.append(len(piece))
    values = map_spans(jobs, ordered.data, (tuple(sizes),), np.float64, "filter")
    return ordered.copy(deep=False, data=values).transpose(*data.dims)


def _convolve(taps: Floats, lacking: tuple[int, int], x: NDArray[Any]) -> Floats:
    x = mirrored(x, lacking, "odd")
    broken = ~np.isfinite(x)
    x[broken] = 0  # through the FFT, a NaN would reach every sample
    # Filtering the offset on its own keeps its rounding error out of the signal.
    offset = x.mean(axis=-1, keepdims=True)
    result = oaconvolve(x - offset, taps.reshape([1] * (x.ndim - 1) + [-1]), "valid", axes=-1)
    result += offset * taps.sum()
    half, changes = len(taps) // 2, changes_so_far(x)
    is_flat = changes[..., 2 * half :] == changes[..., : -2 * half]
    result[is_flat] = x[..., half:-half][is_flat] * taps.sum()
    if broken.any():
        result[maximum_filter1d(broken, len(taps))[..., half:-half]] = np.nan
    return result
