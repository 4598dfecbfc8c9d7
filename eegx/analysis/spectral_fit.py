"""Fit an aperiodic background and peaks to spectra."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegx.engine.extraction import DIAGNOSTIC
from eegx.engine.program import spread_over_threads
from eegx.engine.requests import Bands, BandsLike, band_coordinates, is_band, listed, resolve_bands
from eegx.features._spectrum import DEFAULT_BANDWIDTH, lowest_under_tapers
from eegx.kernels import spectral_model as columns
from eegx.kernels.spectral_model import KNEE_FREQUENCY, MIN_BINS, fit_models
from eegx.notices import warn
from eegx.recording import units
from eegx.recording.passband import (
    FIT_FMAX,
    FIT_FMIN,
    PassBand,
    narrowest,
    near_notches,
    passband_of,
    warn_if_passband_is_lost,
)
from eegx.recording.provenance import CARRIED, plain, to_json
from eegx.recording.schema import ADDED_DIMS, AGGREGATED_BY, conform
from eegx.types import Flags, Floats, Indices
from eegx.validation import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule, integer

SLACK = 1e-6  # of a frequency, so that rounding does not cost the bin at an edge


class FittedRange(NamedTuple):
    low: float
    high: float
    places: Indices  # along the spectrum's frequencies, in rising order
    hertz: Floats
    is_left_out: Flags  # for each of `hertz`


def _fitted_range(
    psd: xr.DataArray, fmin: float, fmax: float | None, passband: PassBand
) -> FittedRange:
    given = _hertz_of(psd)
    top = math.inf if fmax is None else fmax
    if fmin >= top:
        raise ValueError(f"fmin={fmin:g} must be below fmax={top:g}.")
    low, high = passband.narrow_fit(fmin, fmax)
    high = math.inf if high is None else high

    is_inside = _is_within(given, low, high)
    places = np.flatnonzero(is_inside)[np.argsort(given[is_inside])]
    hertz = given[places]
    if (np.diff(hertz) == 0).any():
        raise ValueError("The spectrum repeats a frequency. Use drop_duplicates('frequency').")
    has_moved = bool((is_inside != _is_within(given, fmin, top)).any())
    is_left_out = _is_distorted(hertz, passband, _parameters_of(psd))
    if (n_bins := np.count_nonzero(~is_left_out)) < MIN_BINS:
        if has_moved:
            raise ValueError(
                f"A filter leaves only {n_bins} frequencies to fit. "
                "Take the spectrum before filtering."
            )
        raise ValueError(
            f"The spectrum has {n_bins} frequencies from {low:g} to {high:g} Hz, and a fit needs "
            f"{MIN_BINS}. Check that they are in Hz, widen the range, or use longer windows."
        )
    _warn_of_filters(hertz, passband, has_moved)
    return FittedRange(low, hertz[-1] if fmax is None else high, places, hertz, is_left_out)


def _bands_within(bands: BandsLike, fitted: FittedRange) -> Bands:
    """Select the bands in the range. A default band outside is left out; a user's is an error."""
    first, last = fitted.hertz[[0, -1]]
    named = resolve_bands(bands, sfreq=math.inf)
    outside = [name for name, (low, high) in named.items() if high <= first or low >= last]
    if outside and (bands is not None or len(outside) == len(named)):
        raise ValueError(
            f"The fit covers {first:g} to {last:g} Hz, and so nothing of {listed(outside)}. "
            "Change fmin and fmax, or pass other bands."
        )
    return {name: edges for name, edges in named.items() if name not in outside}


def _is_distorted(hertz: Floats, passband: PassBand, parameters: dict[str, Any]) -> Flags:
    """Flag the bins near a notch and, under multitapers, 0 Hz, as `aperiodic_exponent` does."""
    if len(hertz) < 2:
        return np.zeros(len(hertz), bool)
    step = float(np.median(np.diff(hertz)))
    if parameters.get("method") != "multitaper":
        return near_notches(hertz, passband.notches, step)
    bandwidth = parameters.get("bandwidth") or DEFAULT_BANDWIDTH * step
    is_too_slow = ~_is_within(hertz, lowest_under_tapers(bandwidth, step), math.inf)
    return is_too_slow | near_notches(hertz, passband.notches, step, bandwidth)


def _parameters_of(psd: xr.DataArray) -> dict[str, Any]:
    """Read the parameters of `features.psd`. A user's spectrum may hold anything there."""
    try:
        return dict(json.loads(psd.attrs["parameters"]))
    except (KeyError, TypeError, ValueError):
        return {}


def _is_within(hertz: Floats, low: float, high: float) -> Flags:
    has_logarithm = np.isfinite(hertz) & (hertz > 0)
    return has_logarithm & (hertz >= low * (1 - SLACK)) & (hertz <= high * (1 + SLACK))


def _hertz_of(psd: xr.DataArray) -> Floats:
    if "frequency" not in psd.coords or psd.frequency.dtype.kind not in "fiu":
        raise ValueError(
            "The spectrum does not say what its frequencies are. "
            "Give them in Hz, with assign_coords(frequency=...)."
        )
    return psd.frequency.values.astype(float)


def _warn_of_filters(hertz: Floats, passband: PassBand, has_moved: bool) -> None:
    first, last = hertz[[0, -1]]
    if not _is_within(hertz, passband.low, passband.high).all():
        warn(
            "The range of the fit reaches beyond the pass band, so it measures the filter's "
            "slope. Leave out fmin and fmax, or take the spectrum before filtering."
        )
    elif has_moved and last < 2 * first:
        warn(
            "The pass band leaves the fit less than an octave, where a peak cannot be told from "
            "the background. Take the spectrum before filtering."
        )
    elif has_moved:
        warn(
            f"The fit is narrowed to the pass band, from {first:g} to {last:g} Hz, and compares "
            "only with fits over that range. Give those as fmin and fmax to accept it."
        )


TO_LINEAR = "Pass the power itself: 10 ** (x / 10) undoes dB, and 10 ** x undoes log10."


class Fits(NamedTuple):
    """The fits of several spectra, with the columns of `kernels.spectral_model`."""

    summaries: Floats  # (spectrum, column)
    peaks: Floats  # (spectrum, peak, column), and NaN past a spectrum's last
    periodic: Floats  # (spectrum, frequency)


@dataclass(frozen=True)
class Model:
    fitted: FittedRange
    has_knee: bool
    max_peaks: int
    peak_width: tuple[float, float]  # as twice the SD

    def fit(self, power: NDArray[Any]) -> Fits:
        """Fit `power`, which is (spectrum, frequency) at the frequencies of `fitted`."""
        hertz = self.fitted.hertz
        usable = np.array(power, dtype=np.float64, order="C")
        usable[:, self.fitted.is_left_out] = np.nan
        usable[(usable < 0).any(axis=1)] = np.nan
        n_peaks = min(self.max_peaks, len(hertz) // 3)  # each takes three parameters
        fits = Fits(
            summaries=np.full((len(power), 4), np.nan),
            peaks=np.full((len(power), n_peaks, 4), np.nan),
            periodic=np.full(power.shape, np.nan),
        )
        # A Gaussian that fits between two bins could have any height.
        narrowest, widest = np.maximum(self.peak_width, np.median(np.diff(hertz)))
        fit_models(hertz, usable, self.has_knee, narrowest / 2, widest / 2, *fits)
        knees = fits.summaries[:, KNEE_FREQUENCY]
        knees[(knees > hertz[-1]) | (not self.has_knee)] = np.nan
        return fits


def require_power(power: NDArray[Any]) -> None:
    """Refuse logarithms. xarray keeps the units through one, so only the values can show it."""
    n_negative = np.count_nonzero((power < 0).any(axis=-1))
    n_present = np.count_nonzero(np.isfinite(power).any(axis=-1))
    if 2 * n_negative > n_present:
        raise ValueError(
            "The spectra have negative values, so they are logarithms, dB or differences. "
            + TO_LINEAR
        )
    if n_negative:
        warn(f"Some spectra have negative values, and their fits are NaN. {TO_LINEAR}")


_LOGARITHMIC = re.compile(r"\b(db|decibel|log|ln\b)", re.IGNORECASE)
_WIDTHS = Rule(
    "the narrowest and the widest in Hz, such as (1, 12)",
    lambda widths: is_band(widths) and widths[0] > 0,
)


def spectra_in(given: object) -> xr.DataArray:
    """Return the checked spectra. A Dataset gives its ``psd``, and may state further filters."""
    if isinstance(given, xr.Dataset):
        if "psd" not in given.data_vars:
            raise ValueError("The Dataset has no 'psd'. Pass the variable that holds the spectra.")
        passband = narrowest([passband_of(given), passband_of(given.psd)])
        given = given.psd.assign_attrs(passband.as_spectrum_attrs())
    if not isinstance(given, xr.DataArray):
        raise TypeError(
            f"Expected a DataArray, not {type(given).__name__}. Label one spectrum with "
            "xarray.DataArray(power, {'frequency': hertz})."
        )
    if "frequency" not in given.dims:
        raise ValueError(
            f"The data has no dimension 'frequency', only {given.dims}. Pass a spectrum, such as "
            "eegx.features.psd(segments), or rename the dimension of frequencies."
        )
    if given.dtype.kind not in "fiu":
        raise TypeError(
            f"The spectrum must be real power, not {given.dtype}. For an FFT, pass abs(x) ** 2."
        )
    if _LOGARITHMIC.search(stated := str(given.attrs.get("units", ""))):
        raise ValueError(
            f"The spectrum is in {stated}. {TO_LINEAR} Then correct its attribute 'units'."
        )
    return given


def model_for(
    psd: xr.DataArray,
    fmin: float,
    fmax: float | None,
    knee: bool,
    max_peaks: int,
    peak_width: Sequence[float],
) -> Model:
    NOT_NEGATIVE.check("fmin", fmin)
    POSITIVE.or_none().check("fmax", fmax)
    BOOLEAN.check("knee", plain(knee))
    integer(0).check("max_peaks", max_peaks)
    _WIDTHS.check("peak_width", plain(peak_width))
    least, most = map(float, peak_width)
    fitted = _fitted_range(psd, float(fmin), fmax, passband_of(psd))
    return Model(fitted, bool(knee), int(max_peaks), (least, most))


MAX_INSPECTED = 64  # spectra; a filter is in all of them
SMOOTHING = 3  # bins, so that one low bin is no sign
# A cliff falls by this much in log10 over this ratio of frequencies: an exponent of about 10.
CLIFF_FALL, CLIFF_RATIO = 1.4, 1.4
# Nor does this share of the bins in a row lie so far below or above the curve, in log10.
STRETCH_SHARE, DEEPEST, HIGHEST = 0.1, -0.6, 3


def warn_of_stop_band(hertz: Floats, power: Floats, periodic: Floats) -> None:
    """Warn if a fit covers a stop band. `power` and `periodic` are (spectrum, frequency)."""
    fitted = np.flatnonzero(np.isfinite(periodic).any(axis=1))
    rows = fitted[:: 1 + len(fitted) // MAX_INSPECTED]
    n_filtered = 0
    for row in rows:
        known = np.isfinite(periodic[row])
        f, density = hertz[known], power[row, known]
        is_low_passed = _has_cliff(f, density)
        is_high_passed = _has_cliff(1 / f[::-1], density[::-1])
        n_filtered += is_low_passed or is_high_passed or _strays(periodic[row, known])
    if 2 * n_filtered > len(rows):
        warn(
            "Part of the spectrum falls away as a filter's stop band does, and the exponent then "
            "measures the filter. Give fmin and fmax within the pass band."
        )


def _has_cliff(hertz: Floats, power: NDArray[np.floating]) -> bool:
    smooth = np.log10(sliding_window_view(power, SMOOTHING).max(axis=-1))
    lowest = np.minimum.accumulate(smooth)  # which the flank of a peak does not change
    starts = hertz[: len(lowest)]
    earlier = np.interp(starts / CLIFF_RATIO, starts, lowest)
    return bool((earlier - lowest).max() > CLIFF_FALL)


def _strays(periodic: Floats) -> bool:
    width = max(SMOOTHING, round(STRETCH_SHARE * len(periodic)))
    stretches = sliding_window_view(periodic, width)
    is_trough = stretches.mean(axis=-1) < DEEPEST
    is_pass_band = stretches.min(axis=-1) > HIGHEST  # a narrow one, which was taken for a peak
    return bool((is_trough | is_pass_band).any())


BATCH = 256  # spectra that one thread takes at a time
CHUNK = 2**14  # spectra in a task: a few seconds


class Output(NamedTuple):
    long_name: str
    units: str
    dim: str | None = None


OUTPUTS = {
    "exponent": Output("Aperiodic exponent", "1"),
    "offset": Output("Aperiodic offset", "log10({unit})"),
    "knee_frequency": Output("Knee frequency", "Hz"),
    "r_squared": Output("R² of the spectral fit", "1"),
    "peak_frequency": Output("Peak frequency", "Hz", "band"),
    "peak_power": Output("Peak power, as log10 over the aperiodic curve", "1", "band"),
    "peak_width": Output("Peak width", "Hz", "band"),
    "periodic": Output("Power, as log10 over the aperiodic curve", "1", "frequency"),
}


def fit_spectra(
    psd: xr.DataArray | xr.Dataset,
    *,
    fmin: float = FIT_FMIN,
    fmax: float | None = FIT_FMAX,
    knee: bool = False,
    max_peaks: int = 6,
    peak_width: Sequence[float] = (1, 12),
    bands: BandsLike = None,
) -> xr.Dataset:
    """Describe each spectrum as an aperiodic curve with peaks on it (Donoghue et al. 2020).

    log10 power is offset − log10(knee_frequency^exponent + f^exponent), plus Gaussians. Lazy
    spectra give a lazy result. Bins that are NaN or zero are left out, and a spectrum with fewer
    than five others gives NaN.

    Fit means of 30 s or more, as from `aggregate`: in a single short segment, noise passes for
    peaks. Weak peaks are reported even in a mean, so look at ``peak_power``. On simulated spectra
    with peaks, the exponent is 0.02 to 0.03 too high, and with a knee 0.1 to 0.2.

    Parameters
    ----------
    psd
        Power, not its logarithm, with a dimension ``frequency`` in Hz and any others. The
        frequencies may be uneven and in any order. A Dataset stands for its ``psd``.
    fmin, fmax
        The range in Hz, with both ends. An edge at its default moves into the pass band of the
        filters that the spectrum states, with a warning. Bins near a notch are left out, and so
        are those of a multitaper `psd` below half its bandwidth plus 1 Hz.
    knee
        Whether the curve may level off towards low frequencies. Otherwise it is a straight line on
        logarithmic axes.
    max_peaks
        The most Gaussians in one spectrum.
    peak_width
        The limits of a peak's width in Hz, which is twice the Gaussian's SD. No peak is narrower
        than a bin.
    bands
        As for `extract`. They choose among the fitted peaks, and do not change the fit.

    Returns
    -------
    xarray.Dataset
        ``exponent``, ``offset``, ``knee_frequency`` and ``r_squared`` for each spectrum. For each
        band, the ``peak_frequency``, ``peak_power`` and ``peak_width`` of its highest peak, or NaN
        without one. For each fitted frequency, ``periodic``. That and ``peak_power`` are log10 of
        the power over the aperiodic curve. ``knee_frequency`` is 0 where the best curve is
        straight, and NaN if the knee lies above the range or none was asked for.

    Examples
    --------
    >>> import numpy as np, xarray as xr, eegx
    >>> hertz = np.arange(1, 40, 0.5)
    >>> power = 10 ** np.exp(-((hertz - 10.2) ** 2) / 2) / hertz**2
    >>> fit = eegx.fit_spectra(xr.DataArray(power, {"frequency": hertz}))
    >>> fit.exponent.round(1).item(), fit.peak_frequency.sel(band="alpha").round(1).item()
    (2.0, 10.2)
    """
    spectra = conform(spectra_in(psd))
    warn_if_passband_is_lost(spectra, "the fit")
    model = model_for(spectra, fmin, fmax, knee, max_peaks, peak_width)
    named = _bands_within(bands, model.fitted)
    spectra = spectra.isel(frequency=model.fitted.places).transpose(..., "frequency")
    added = band_coordinates(named, sfreq=math.inf)
    new_names = {*OUTPUTS, *added}
    old_names = {*spectra.dims, *spectra.coords}
    if taken := new_names & old_names:
        raise ValueError(
            f"{min(map(str, taken))!r} names both a result and a coordinate of the spectra. "
            "Rename the coordinate."
        )

    packed = _fit(model, named, spectra.data)
    variables = {}
    for name, place in _places(model, named).items():
        output = OUTPUTS[name]
        dims = list(spectra.dims[:-1])
        if output.dim:
            dims.append(output.dim)
        variables[name] = xr.Variable(dims, packed[..., place], _attrs(output, spectra, model))
    variables["r_squared"].attrs[DIAGNOSTIC] = 1
    attrs = {key: psd.attrs[key] for key in (*CARRIED, "sfreq") if key in psd.attrs}
    return xr.Dataset(variables, spectra.coords.assign(added), attrs)


def _size_of(output: Output, model: Model, bands: Bands) -> int:
    """Count the values of an output for one spectrum."""
    return {None: 1, "band": len(bands), "frequency": len(model.fitted.hertz)}[output.dim]


def _places(model: Model, bands: Bands) -> dict[str, int | slice]:
    """Locate each output along the last axis of the one array that a task returns."""
    places: dict[str, int | slice] = {}
    start = 0
    for name, output in OUTPUTS.items():
        stop = start + _size_of(output, model, bands)
        places[name] = slice(start, stop) if output.dim else start
        start = stop
    return places


def _width(model: Model, bands: Bands) -> int:
    return sum(_size_of(output, model, bands) for output in OUTPUTS.values())


def _fit(model: Model, bands: Bands, power: Any) -> Any:
    if not isinstance(power, da.Array):
        return _fit_block(model, bands, np.asarray(power), is_task=False)
    power = power.rechunk({-1: -1})
    if math.prod(power.chunksize[:-1]) > CHUNK:
        chunks = ("auto",) * (power.ndim - 1) + (-1,)
        power = power.rechunk(chunks, block_size_limit=CHUNK * power.shape[-1] * power.itemsize)
    return power.map_blocks(
        partial(_fit_block, model, bands, is_task=True),
        chunks=(*power.chunks[:-1], (_width(model, bands),)),
        meta=np.empty((0,) * power.ndim),
    )


def _fit_block(model: Model, bands: Bands, power: NDArray[Any], is_task: bool) -> Floats:
    rows = power.reshape(-1, power.shape[-1])
    require_power(rows)
    places = _places(model, bands)
    packed = np.empty((len(rows), _width(model, bands)))

    def fit_batches(starts: range) -> None:
        for start in starts:
            batch = slice(start, start + BATCH)
            for name, values in _outputs(model, bands, rows[batch]).items():
                packed[batch, places[name]] = values

    starts = range(0, len(rows), BATCH)
    if is_task:
        fit_batches(starts)
    else:
        spread_over_threads(fit_batches, starts)
    warn_of_stop_band(model.fitted.hertz, rows, packed[:, places["periodic"]])
    return packed.reshape(*power.shape[:-1], packed.shape[-1])


def _outputs(model: Model, bands: Bands, power: NDArray[Any]) -> dict[str, Floats]:
    summaries, peaks, periodic = model.fit(power)
    highest = np.stack([_highest_within(peaks, *edges) for edges in bands.values()], axis=1)
    return {
        "exponent": summaries[:, columns.EXPONENT],
        "offset": summaries[:, columns.OFFSET],
        "knee_frequency": summaries[:, columns.KNEE_FREQUENCY],
        "r_squared": summaries[:, columns.R_SQUARED],
        "peak_frequency": highest[..., columns.CENTRE],
        "peak_power": highest[..., columns.POWER],
        "peak_width": 2 * highest[..., columns.SD],
        "periodic": periodic,
    }


def _highest_within(peaks: Floats, low: float, high: float) -> Floats:
    """Return (spectrum, column) of the highest peak with a centre from `low` to below `high`."""
    if not peaks.size:
        return np.full((len(peaks), peaks.shape[-1]), np.nan)
    centres, powers = peaks[..., columns.CENTRE], peaks[..., columns.POWER]
    is_inside = (centres >= low) & (centres < high) & np.isfinite(powers)
    best = np.where(is_inside, powers, -np.inf).argmax(axis=1)
    return np.where(is_inside.any(axis=1, keepdims=True), peaks[range(len(peaks)), best], np.nan)


def _attrs(output: Output, spectra: xr.DataArray, model: Model) -> dict[str, Any]:
    parameters = {
        "fmin": model.fitted.low,
        "fmax": float(model.fitted.high),
        "knee": model.has_knee,
        "max_peaks": model.max_peaks,
        "peak_width": model.peak_width,
    }
    stated = str(spectra.attrs.get("units") or units.UNKNOWN)
    is_unknown = stated == units.UNKNOWN and "{unit}" in output.units
    attrs = {
        "long_name": output.long_name,
        "units": units.UNKNOWN if is_unknown else output.units.format(unit=stated),
        "parameters": to_json(parameters),
    }
    if output.dim:
        attrs[ADDED_DIMS] = output.dim
    if AGGREGATED_BY in spectra.attrs:
        attrs[AGGREGATED_BY] = spectra.attrs[AGGREGATED_BY]
    return attrs
