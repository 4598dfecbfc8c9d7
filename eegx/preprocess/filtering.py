"""Zero-phase FIR filters, with MNE's designs."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from eegx.preprocess.fir import apply_filter, design, design_band, require_feasible
from eegx.preprocess.steps import recorded
from eegx.recording.provenance import plain
from eegx.recording.time import require_clock
from eegx.validation import Rule, is_number

NOTCH_TRANSITION_HZ = 0.5
NOTCH_WIDTH = 1 / 200  # of its frequency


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
    has_no_edge = l_freq is None and h_freq is None
    is_reversed = l_freq and h_freq and l_freq >= h_freq
    if has_no_edge or is_reversed:
        raise ValueError(f"l_freq={l_freq}, h_freq={h_freq} is no band. Give one, or both rising.")
    taps = design_band(clock, l_freq, h_freq, [f"l_freq={l_freq}", f"h_freq={h_freq}"])
    filtered = apply_filter(data, clock, taps)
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
    is_several = isinstance(freqs, Iterable) and not isinstance(freqs, str)
    wanted = plain(freqs if is_several else [freqs])
    highest = (clock.sfreq / 2 - NOTCH_TRANSITION_HZ * 2) / (1 + NOTCH_WIDTH / 2)
    for frequency in wanted or [None]:  # so that an empty list is refused too
        _frequency(highest).check("freqs", frequency)
    centres = np.unique(wanted)
    reach = centres * NOTCH_WIDTH / 2 + NOTCH_TRANSITION_HZ
    reaches_zero = centres[0] <= reach[0]
    reaches_next = np.diff(centres) < reach[1:] + reach[:-1]
    if reaches_zero or reaches_next.any():
        raise ValueError(
            "The notches in freqs overlap each other or 0 Hz: each is 1 Hz and 0.5% of its "
            "frequency wide. Give them further apart."
        )
    require_feasible(clock, NOTCH_TRANSITION_HZ, "A notch", "Check that time is in seconds")
    slopes = {"l_trans_bandwidth": NOTCH_TRANSITION_HZ, "h_trans_bandwidth": NOTCH_TRANSITION_HZ}
    # With its lower edge above its upper one, MNE's band-pass is a band-stop.
    taps = design(clock.sfreq, centres + reach, centres - reach, **slopes)
    filtered = apply_filter(data, clock, taps)
    return recorded(filtered, data, "notch", freqs=wanted)


def _frequency(highest: float) -> Rule:
    return Rule(f"above 0 and below {highest:g} Hz", lambda v: is_number(v) and 0 < v < highest)
