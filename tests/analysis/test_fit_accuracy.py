"""Against the truth, and against specparam."""

import numpy as np
import pytest

import eegx
from benchmarks.spectra import HERTZ, by_specparam, labeled, real, simulated


def bump(centre, height, sd):
    return 10 ** (height * np.exp(-0.5 * ((HERTZ - centre) / sd) ** 2))


def test_a_power_law_is_exact_and_has_no_peak():
    fit = eegx.fit_spectra(labeled(1e-10 / HERTZ**1.5)).squeeze()
    assert [fit.exponent, fit.offset, fit.r_squared] == pytest.approx([1.5, -10, 1])
    assert fit.peak_frequency.isnull().all()
    assert fit.knee_frequency.isnull()
    assert abs(fit.periodic).max() < 1e-12


@pytest.mark.parametrize("bend", [0, 3, 15])
def test_a_knee_is_exact(bend):
    fit = eegx.fit_spectra(labeled(1e-10 / (bend**2.5 + HERTZ**2.5)), knee=True).squeeze()
    found = np.array([fit.exponent, fit.offset, fit.knee_frequency])
    assert found == pytest.approx([2.5, -10, bend], abs=1e-3)


def test_a_knee_above_the_range_is_not_reported():
    fit = eegx.fit_spectra(labeled(1 / (80**2 + HERTZ**2)), knee=True)
    assert fit.knee_frequency.isnull().all()


def test_each_band_gets_its_highest_peak():
    power = bump(10.3, 0.8, 1) * bump(17, 0.3, 1) * bump(25, 0.5, 1.5) / HERTZ
    fit = eegx.fit_spectra(labeled(power)).squeeze()
    peaks = fit[["peak_frequency", "peak_power", "peak_width"]].to_dataarray()
    assert peaks.sel(band="alpha").values == pytest.approx([10.3, 0.8, 2], abs=0.05)
    assert peaks.sel(band="beta").values == pytest.approx([25, 0.5, 3], rel=0.06)
    assert peaks.sel(band="theta").isnull().all()
    curve = fit.offset - fit.exponent * np.log10(fit.frequency)
    np.testing.assert_allclose(10 ** (curve + fit.periodic), power)


def test_the_limits_on_peaks_hold():
    psd = labeled(bump(10, 0.8, 1) * bump(25, 0.5, 1.5) / HERTZ)
    assert eegx.fit_spectra(psd, max_peaks=0).peak_power.count() == 0
    assert eegx.fit_spectra(psd, max_peaks=1).peak_power.count() == 1
    assert eegx.fit_spectra(psd, peak_width=(4, 5)).peak_width.min() == 4


def test_no_peak_hides_between_coarse_bins():
    coarse = simulated(100, False, 0.1).isel(frequency=slice(None, None, 4))
    assert eegx.fit_spectra(coarse).peak_width.min() == 2


def test_no_peak_is_the_edge_of_the_range():
    centres = eegx.fit_spectra(simulated(500, True, 0.1)).peak_frequency
    assert 1 < centres.min() < centres.max() < 40


def test_noise_shows_in_r_squared():
    noisy = 10 ** np.random.default_rng(0).normal(0, [[0.02], [0.6]], (2, len(HERTZ))) / HERTZ
    good, bad = eegx.fit_spectra(labeled(noisy)).r_squared
    assert good > 0.99
    assert bad < 0.7


@pytest.mark.parametrize("knee", [False, True])
@pytest.mark.parametrize("scale", [1e-12, 1e-30, 1e20])
def test_only_the_offset_depends_on_the_unit(knee, scale):
    psd = simulated(100, knee, 0.05)
    fit, scaled = (eegx.fit_spectra(each, knee=knee) for each in (psd, psd * scale))
    scaled["offset"] = scaled.offset - np.log10(scale)
    for name in fit:
        np.testing.assert_allclose(scaled[name], fit[name], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("knee", [False, True])
@pytest.mark.parametrize("noise", [0.02, 0.1])
def test_it_is_no_further_from_the_truth_than_specparam(knee, noise):
    psd = simulated(100, knee, noise)
    ours = abs(eegx.fit_spectra(psd, knee=knee).exponent - psd.true_exponent)
    theirs = abs(by_specparam(psd, knee).exponent - psd.true_exponent)
    assert ours.notnull().all()
    # It is one method, so the two tie but for where their solvers stop.
    assert ours.mean() <= theirs.mean() + 0.001


@pytest.mark.slow
@pytest.mark.parametrize(("study", "n_recordings"), [("eegmat", 6), ("eegmmidb", 2), ("adhd", 8)])
def test_it_agrees_with_specparam_on_real_spectra(data, study, n_recordings):
    psd = real(data, study, n_recordings)
    ours, theirs = eegx.fit_spectra(psd).sel(band="alpha"), by_specparam(psd)
    for name in theirs:
        is_near = abs(ours[name].fillna(0) - theirs[name].fillna(0)) < 0.03
        assert is_near.mean() >= (0.9 if name in ("exponent", "offset") else 0.8), name
