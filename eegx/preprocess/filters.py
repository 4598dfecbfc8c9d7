"""Filter a recording in time: pass bands, notches, filter banks and trends."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import dask.array as da
import mne
import numpy as np
import xarray as xr
from dask.graph_manipulation import bind
from numpy.typing import NDArray

from eegx.engine.requests import BandsLike, band_coordinates, resolve_bands, warn_of_stop_bands
from eegx.kernels.filters import convolve
from eegx.notices import warn
from eegx.preprocess.steps import declare, step
from eegx.readers.mne_objects import log_level
from eegx.recording.chunks import (
    CHUNK_SAMPLES,
    in_batches,
    map_spans,
    pieces,
    require_modest_growth,
    time_chunk,
    time_edges,
    within,
)
from eegx.recording.clock import Clock
from eegx.recording.passband import PassBand, passband_of, with_passband
from eegx.recording.provenance import as_list
from eegx.recording.time import read_clock, require_clock
from eegx.types import Floats
from eegx.validation import BOOLEAN, Rule, integer, is_number, listed

# A filter beyond either of these is refused, unless the data is at least as long.
MAX_FILTER_SECONDS = 3300  # that of an edge at 0.001 Hz
MAX_TAPS = 2**22
FILTERS_A_CHUNK = 5  # more filters make more chunks, and not larger ones
_FIR = "a zero-phase, Hamming-windowed FIR filter"
_CYCLES = 3.3  # MNE's filter lasts this many periods of the width of its steepest slope


def design(sfreq: float, low: Any, high: Any, **slopes: float) -> Floats:
    with log_level("error"):
        return mne.filter.create_filter(None, sfreq, low, high, **slopes)


def _design_band(
    clock: Clock, low: float | None, high: float | None, names: Sequence[str]
) -> Floats:
    """Design the filter of a band. `names` are what an error calls the two edges."""
    low_name, high_name = names
    if low:
        _require_feasible(clock, _slope(low, room=low), low_name, "Raise it, or use detrend")
    if high:
        room = clock.sfreq / 2 - high
        _require_feasible(clock, _slope(high, room), high_name, "Change it")
    return design(clock.sfreq, low, high) if low or high else np.ones(1)


def _slope(edge: float, room: float) -> float:
    """Return MNE's width of a slope: a quarter of the edge and at least 2 Hz, if there is room."""
    return min(room, max(edge / 4, 2))


def _require_feasible(clock: Clock, slope_hz: float, cause: str, remedy: str) -> None:
    seconds = _CYCLES / slope_hz
    longest_run = max(map(len, clock.runs)) / clock.sfreq
    limit = min(MAX_FILTER_SECONDS, MAX_TAPS / clock.sfreq)
    if seconds > max(limit, longest_run):
        raise ValueError(
            f"{cause} needs a filter of {seconds:.5g} s. The data has {longest_run:.5g} s without "
            f"a gap, and at {clock.sfreq:g} Hz the limit for a longer filter is {limit:.5g} s. "
            f"{remedy}."
        )


def _warn_if_short(clock: Clock, n_taps: int) -> None:
    if (shortest := min(map(len, clock.runs))) < n_taps:
        warn(
            f"The filter is {n_taps / clock.sfreq:.3g} s long, and a stretch of the data only "
            f"{shortest / clock.sfreq:.3g} s, which it will distort. If these are segments, filter "
            "before cutting them."
        )


def _apply_filter(data: xr.DataArray, clock: Clock, taps: Floats) -> xr.DataArray:
    _warn_if_short(clock, len(taps))
    ordered = data.transpose(..., "time")
    values = _map_filter(ordered.data, clock, len(taps) // 2, partial(_filter_piece, taps))
    return ordered.copy(deep=False, data=values).transpose(*data.dims)


def _apply_bank(
    array: Any, clock: Clock, filters: Sequence[Floats], quadratures: Sequence[Floats] = ()
) -> Any:
    """Filter (…, time) into (…, time, filter). With the filters' quadratures, give envelopes."""
    n_taps = max(map(len, [*filters, *quadratures]))
    longest = None
    if hasattr(array, "chunksize") and len(filters) > FILTERS_A_CHUNK:
        n_outputs = math.prod(array.chunksize[:-1]) * len(filters)
        longest = max(time_chunk(n_outputs // FILTERS_A_CHUNK, clock.sfreq), n_taps)
    function = partial(_filter_piece_by_bank, filters, quadratures)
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


def _filter_piece(taps: Floats, lacking: tuple[int, int], x: NDArray[Any]) -> Floats:
    return _filter_piece_by_bank([taps], (), lacking, x)[..., 0]


def _filter_piece_by_bank(
    filters: Sequence[Floats],
    quadratures: Sequence[Floats],
    lacking: tuple[int, int],
    x: NDArray[Any],
) -> Floats:
    """Filter a piece with its margins into (…, time, filter), mirroring the `lacking` samples."""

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


NOTCH_TRANSITION_HZ = 0.5
NOTCH_WIDTH = 1 / 200  # of its frequency


def _bandpass_in_words(l_freq: float | None, h_freq: float | None) -> str:
    if l_freq and h_freq:
        return f"Signals were band-pass filtered from {l_freq:g} to {h_freq:g} Hz with {_FIR}."
    kind = "high" if l_freq else "low"
    return f"Signals were {kind}-pass filtered at {l_freq or h_freq:g} Hz with {_FIR}."


@step(methods=_bandpass_in_words, passband=lambda l_freq, h_freq: (l_freq, h_freq))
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
    taps = _design_band(clock, l_freq, h_freq, [f"l_freq={l_freq}", f"h_freq={h_freq}"])
    return _apply_filter(data, clock, taps)


def _notch_in_words(freqs: Any) -> str:
    hertz = listed(f"{each:g}" for each in as_list(freqs))
    return f"Signals were notch filtered at {hertz} Hz with {_FIR}."


@declare(
    methods=_notch_in_words,
    passband=lambda freqs: PassBand(notches=tuple(as_list(freqs))),
    record=lambda freqs: {"freqs": as_list(freqs)},
)
def notch(data: xr.DataArray, freqs: float | Iterable[float]) -> xr.DataArray:
    """Remove a narrow band at each of `freqs`, in Hz: mains noise and its harmonics.

    The filter is the default of MNE's ``Raw.notch_filter``, and is 6.6 s long. A notch at or above
    the Nyquist frequency does nothing.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> mains = eegx.from_array(np.sin(2 * np.pi * 50 * np.arange(5000) / 250), sfreq=250)
    >>> eegx.preprocess.notch(mains, 50).sel(time=slice(5, 15)).std().item() < 0.01
    True
    """
    clock = require_clock(data, "Filtering")
    wanted = as_list(freqs)
    # A recipe that notches both 50 and 60 Hz must work at any rate.
    present = [each for each in wanted if not (is_number(each) and each >= clock.sfreq / 2)]
    if wanted and not present:
        return data
    highest = (clock.sfreq / 2 - NOTCH_TRANSITION_HZ * 2) / (1 + NOTCH_WIDTH / 2)
    for frequency in present or [None]:  # so that an empty list is refused too
        _frequency(highest).check("freqs", frequency)
    centres = np.unique(present)
    reach = centres * NOTCH_WIDTH / 2 + NOTCH_TRANSITION_HZ
    reaches_zero = centres[0] <= reach[0]
    reaches_next = np.diff(centres) < reach[1:] + reach[:-1]
    if reaches_zero or reaches_next.any():
        raise ValueError(
            "The notches in freqs overlap each other or 0 Hz: each is 1 Hz and 0.5% of its "
            "frequency wide. Give them further apart."
        )
    _require_feasible(clock, NOTCH_TRANSITION_HZ, "A notch", "Check that time is in seconds")
    slopes = {"l_trans_bandwidth": NOTCH_TRANSITION_HZ, "h_trans_bandwidth": NOTCH_TRANSITION_HZ}
    # With its lower edge above its upper one, MNE's band-pass is a band-stop.
    taps = design(clock.sfreq, centres + reach, centres - reach, **slopes)
    return _apply_filter(data, clock, taps)


def _frequency(highest: float) -> Rule:
    return Rule(f"above 0 and below {highest:g} Hz", lambda v: is_number(v) and 0 < v < highest)


HILBERT_PADDING = 8  # times the filter's length to either side, so that nothing wraps around


def _bank_in_words(envelope: bool) -> str:
    amplitudes = ", and each band's Hilbert envelope was taken" if envelope else ""
    return f"Signals were divided into frequency bands, each with {_FIR}{amplitudes}."


def _band_of_each(result: xr.DataArray, envelope: bool) -> PassBand:
    edges: Any = () if envelope else (result.band_low.variable, result.band_high.variable)
    return PassBand(*edges)


@step(methods=_bank_in_words, passband=_band_of_each)
def filter_bank(
    data: xr.DataArray, bands: BandsLike = None, *, envelope: bool = False
) -> xr.DataArray:
    """Apply `bandpass` for each band, along a new dimension ``band``.

    Features of the result have that dimension too. Those that have bands of their own, such as
    ``band_power``, are taken from the unfiltered data instead.

    Parameters
    ----------
    data
        A recording. Filter before segmenting, since a slow band needs a long filter.
    bands
        As for `extract`: edges in Hz, or a mapping such as ``{"alpha": (8, 13)}``. A band from
        0 Hz is a low-pass, and one that reaches half the rate is a high-pass.
    envelope
        Whether to give each band's amplitude, the magnitude of its analytic signal.

    Examples
    --------
    >>> import eegx
    >>> bank = eegx.preprocess.filter_bank(eegx.datasets.simulate(20))
    >>> eegx.extract(eegx.segment(bank, 4), "hjorth_mobility").hjorth_mobility.dims
    ('channel', 'band', 'segment')
    """
    clock = require_clock(data, "Filtering")
    BOOLEAN.check("envelope", envelope)
    if "band" in data.dims or "band" in data.coords:
        raise ValueError(
            "The data has a band already. To filter one of them again, select it with "
            "sel(band=..., drop=True)."
        )
    named = resolve_bands(bands, clock.sfreq)
    require_modest_growth(data, len(named), f"{len(named)} bands", "Use fewer, or psd.")
    passband = passband_of(data)
    # Ordinary filters cut into the default bands, so only one that is wholly gone is news.
    warn_of_stop_bands(named, passband.with_slopes() if bands is None else passband)

    filters = [_design_bank_filter(clock, name, *edges, envelope) for name, edges in named.items()]
    _warn_if_short(clock, max(map(len, filters)))
    quadratures = [_quadrature(taps) for taps in filters] if envelope else []
    ordered = data.transpose(..., "time")
    values = _apply_bank(ordered.data, clock, filters, quadratures)

    others = ordered.dims[:-1]
    signals = xr.Variable((*others, "time", "band"), values).transpose(*others, "band", "time")
    result = xr.DataArray(signals, data.coords, name=data.name)
    result = result.assign_coords(band_coordinates(named, clock.sfreq))
    if not envelope:
        return result
    # An envelope has frequencies of its own.
    opened = {
        key: edge for key, edge in [("highpass", 0), ("lowpass", math.inf)] if key in data.attrs
    }
    return with_passband(result, PassBand()).assign_attrs(opened)


def _design_bank_filter(clock: Clock, name: str, low: float, high: float, envelope: bool) -> Floats:
    if envelope and not low:
        raise ValueError(
            f"Band {name!r} starts at 0 Hz, so its envelope would follow the offset and the "
            "drift. Give it a lower edge above 0."
        )
    edges = [f"The edge of band {name!r} at {edge:g} Hz" for edge in (low, high)]
    return _design_band(clock, low or None, high if high < clock.sfreq / 2 else None, edges)


def _quadrature(taps: Floats) -> Floats:
    """Return the filter with every phase shifted by 90°.

    A Hilbert transform of the signal would depend on where its chunks end. That of the filter dies
    away almost as fast as the filter itself, so twice its length holds it.
    """
    from scipy.signal import hilbert  # It is slow to import.

    padding, added = HILBERT_PADDING * len(taps), len(taps) // 2
    shifted = hilbert(np.pad(taps, padding)).imag
    return shifted[padding - added : padding + len(taps) + added]


@step(
    methods=lambda order: f"The {'linear trend' if order else 'mean'} of each signal was removed."
)
def detrend(data: xr.DataArray, order: int = 1) -> xr.DataArray:
    """Subtract from each signal its least-squares line, or with ``order=0`` its mean.

    Each segment, or each stretch between gaps, is fitted on its own. NaN is left out of the fit
    and stays NaN. A stretch of many chunks is read twice, so as not to be held in memory.

    Examples
    --------
    >>> import eegx
    >>> eegx.preprocess.detrend(eegx.from_array([1, 3, 2, 6], sfreq=1)).values.round(6)
    array([ 0.1,  0.7, -1.7,  0.9])
    """
    integer(0, 1).check("order", order)
    clock = read_clock(data)
    ordered = data.transpose(..., "time")
    runs = clock.runs if clock else [range(data.sizes["time"])]
    array, parts = ordered.data, []
    for is_long, group in groupby(runs, partial(_is_long, array, time_edges(array))):
        if is_long:
            parts += [_residual(array[..., run.start : run.stop], order) for run in group]
        else:  # one task for each: as Dask's arithmetic, a run would take dozens
            jobs = [(run, partial(_residual, order=order)) for run in group]
            sizes = tuple(len(run) for run, _ in jobs)
            parts.append(map_spans(jobs, array, (sizes,), np.float64, "detrend"))
    result = ordered.copy(deep=False, data=np.concatenate(parts, axis=-1))
    return result.transpose(*data.dims)


def _is_long(array: Any, edges: list[int], run: range) -> bool:
    """Tell whether a run lies in several chunks, and is too large to gather in one."""
    if not isinstance(array, da.Array):
        return False
    spans_chunks = bisect_right(edges, run.start) != bisect_right(edges, run.stop - 1)
    return spans_chunks and len(run) * math.prod(array.chunksize[:-1]) > CHUNK_SAMPLES


def _residual(x: Any, order: int) -> Any:
    """Subtract the mean or the linear trend from a NumPy or a Dask array."""
    x = x.astype(np.float64)
    n_samples = x.shape[-1]
    is_lazy = isinstance(x, da.Array)
    t = da.arange(n_samples, chunks=x.chunks[-1:]) if is_lazy else np.arange(n_samples)
    t = t - (n_samples - 1) / 2
    is_known = np.isfinite(x)
    # From its own first sample, a flat signal is exactly 0, and rounding gives it no slope.
    x = x - np.where(is_known[..., :1], x[..., :1], 0)
    level, slope = _line(t, x, is_known, order)
    if is_lazy and x.numblocks[-1] > 1:
        # The chunks are made again once the line is known, and not kept until then.
        x, t = bind((x, t), (level, slope))
    return x - level - slope * t


def _line(t: Any, x: Any, is_known: Any, order: int) -> tuple[Any, Any]:
    """Fit the level at t = 0 and the slope, by least squares over the known samples."""
    n_known = np.maximum(is_known.sum(axis=-1, keepdims=True), 1)

    def mean(terms: Any) -> Any:
        return terms.sum(axis=-1, keepdims=True) / n_known

    y = np.where(is_known, x, 0)
    mean_y = mean(y)
    mean_t = mean(is_known * t)
    covariance = mean(y * t) - mean_t * mean_y
    variance = mean(is_known * t**2) - mean_t**2
    slope = order * covariance / np.where(variance > 0, variance, np.inf)  # 0 for a single sample
    return mean_y - slope * mean_t, slope
