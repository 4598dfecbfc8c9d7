import numpy as np
import pytest
import xarray as xr

import eegx

HERTZ = np.arange(1, 40.5, 0.5)
POWER = 1e-10 * 10 ** np.exp(-((HERTZ - 10.2) ** 2) / 2) / HERTZ**2
PSD = xr.DataArray(POWER, {"frequency": HERTZ}, attrs={"units": "V^2/Hz"})


def test_it_draws_the_spectrum_the_curve_and_the_peaks():
    ax = eegx.plot.spectral_fit(PSD)
    spectrum, curve, whole = ax.lines
    fit = eegx.fit_spectra(PSD)
    np.testing.assert_allclose(spectrum.get_ydata(), 1e12 * POWER)
    expected = 10 ** (fit.offset.item() + 12) / curve.get_xdata() ** fit.exponent.item()
    np.testing.assert_allclose(curve.get_ydata(), expected)
    assert (whole.get_ydata() / expected).max() == pytest.approx(10, rel=0.05)
    assert "10.2" in [text.get_text() for text in ax.texts]


def test_each_label_gets_a_panel_and_an_empty_one_says_so():
    psd = xr.concat([PSD, 0 * PSD], "segment").assign_coords(label=("segment", ["a", "b"]))
    fitted, empty = eegx.plot.spectral_fit(psd, by="label")
    assert len(fitted.lines) == 3
    assert empty.texts[0].get_text() == "Too few values to fit"


def test_a_fit_or_a_logarithm_is_refused():
    with pytest.raises(TypeError, match="not their fit"):
        eegx.plot.spectral_fit(eegx.fit_spectra(PSD))
    with pytest.raises(ValueError, match="logarithms"):
        eegx.plot.spectral_fit(np.log10(PSD))
