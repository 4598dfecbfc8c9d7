"""The frequencies of a spectrum that are fitted, and the bands among them."""

import json
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.engine.requests import Bands, BandsLike, listed, resolve_bands
from eegx.features._spectrum import DEFAULT_BANDWIDTH, lowest_under_tapers
from eegx.kernels.jit import Floats
from eegx.kernels.spectral_model import FEWEST_BINS
from eegx.notices import warn
from eegx.recording.passband import PassBand, near_notches

SLACK = 1e-6  # of a frequency, so that rounding does not cost the bin at an edge


class FittedRange(NamedTuple):
    low: float
    high: float
    places: NDArray[np.intp]  # along the spectrum's frequencies, in rising order
    hertz: Floats
    is_left_out: NDArray[np.bool_]  # for each of `hertz`


def fitted_range(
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
    if (n_bins := np.count_nonzero(~is_left_out)) < FEWEST_BINS:
        if has_moved:
            raise ValueError(
                f"A filter leaves only {n_bins} frequencies to fit. "
                "Take the spectrum before filtering."
            )
        raise ValueError(
            f"The spectrum has {n_bins} frequencies from {low:g} to {high:g} Hz, and a fit needs "
            f"{FEWEST_BINS}. Check that they are in Hz, widen the range, or use longer windows."
        )
    _warn_of_filters(hertz, passband, has_moved)
    return FittedRange(low, hertz[-1] if fmax is None else high, places, hertz, is_left_out)


def bands_within(bands: BandsLike, fitted: FittedRange) -> Bands:
    """A default band outside the range is left out; a user's is an error."""
    first, last = fitted.hertz[[0, -1]]
    named = resolve_bands(bands, sfreq=math.inf)
    outside = [name for name, (low, high) in named.items() if high <= first or low >= last]
    if outside and (bands is not None or len(outside) == len(named)):
        raise ValueError(
            f"The fit covers {first:g} to {last:g} Hz, and so nothing of {listed(outside)}. "
            "Change fmin and fmax, or pass other bands."
        )
    return {name: edges for name, edges in named.items() if name not in outside}


def _is_distorted(
    hertz: Floats, passband: PassBand, parameters: dict[str, Any]
) -> NDArray[np.bool_]:
    """The bins near a notch and, under multitapers, near 0 Hz: as for `aperiodic_exponent`."""
    if len(hertz) < 2:
        return np.zeros(len(hertz), bool)
    step = float(np.median(np.diff(hertz)))
    if parameters.get("method") != "multitaper":
        return near_notches(hertz, passband.notches, step)
    bandwidth = parameters.get("bandwidth") or DEFAULT_BANDWIDTH * step
    is_too_slow = ~_is_within(hertz, lowest_under_tapers(bandwidth, step), math.inf)
    return is_too_slow | near_notches(hertz, passband.notches, step, bandwidth)


def _parameters_of(psd: xr.DataArray) -> dict[str, Any]:
    """Those of `features.psd`. A user's own spectrum may hold anything in that attribute."""
    try:
        return dict(json.loads(psd.attrs["parameters"]))
    except (KeyError, TypeError, ValueError):
        return {}


def _is_within(hertz: Floats, low: float, high: float) -> NDArray[np.bool_]:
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
