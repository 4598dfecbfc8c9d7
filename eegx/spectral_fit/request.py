"""What a user passes to a fit, checked."""

import re
from collections.abc import Sequence

import xarray as xr

from eegx.engine.requests import is_band
from eegx.recording.passband import narrowest, passband_of
from eegx.recording.provenance import plain
from eegx.spectral_fit.frequencies import fitted_range
from eegx.spectral_fit.model import TO_LINEAR, Model
from eegx.validation import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule, integer

_LOGARITHMIC = re.compile(r"\b(db|decibel|log|ln\b)", re.IGNORECASE)
_WIDTHS = Rule(
    "the narrowest and the widest in Hz, such as (1, 12)",
    lambda widths: is_band(widths) and widths[0] > 0,
)


def spectra_in(given: object) -> xr.DataArray:
    """A Dataset stands for its ``psd``, and may state filters that the variable does not."""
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
    fitted = fitted_range(psd, float(fmin), fmax, passband_of(psd))
    return Model(fitted, bool(knee), int(max_peaks), (least, most))
