"""The alpha peak: planted, absent and real."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import eegx
from eegx import preprocess
from eegx.features import alpha_peak, peak_frequency
from eegx.notices import collecting
from tests.signals import SFREQ, eeg_like, power_law

OCCIPITAL = ["O1", "Oz", "O2"]
each_estimator = pytest.mark.parametrize(
    "estimator", [{}, {"average": "median"}, {"method": "multitaper", "bandwidth": 2}], ids=str
)


def sines(hertz, seconds=60):
    return np.sin(2 * np.pi * np.outer(hertz, np.arange(seconds * SFREQ) / SFREQ))


@each_estimator
def test_a_sine_is_found_between_bins_throughout_the_range(estimator):
    hertz = np.linspace(7.2, 13.8, 30)
    x = power_law(30, 60, exponent=1.5) + 0.1 * sines(hertz)
    assert_allclose(alpha_peak(x, sfreq=SFREQ, **estimator), hertz, atol=0.15)


@pytest.mark.parametrize("centre", [8.3, 10.2, 12.75])
@pytest.mark.parametrize("exponent", [1, 2])
def test_a_planted_rhythm_is_found_and_the_slope_does_not_move_it(centre, exponent):
    x = power_law(40, 60, exponent, peak=(centre, 0.5, 10))
    error = alpha_peak(x, sfreq=SFREQ) - centre
    assert np.mean(abs(error) < 0.15) >= 0.95
    assert abs(error.mean()) < 0.03


@each_estimator
@pytest.mark.parametrize(("seconds", "count"), [(4, 300), (60, 100)])
@pytest.mark.parametrize("exponent", [1, 2])
def test_noise_seldom_has_a_peak(estimator, seconds, count, exponent):
    found = alpha_peak(power_law(count, seconds, exponent), sfreq=SFREQ, **estimator)
    assert np.isfinite(found).mean() < 0.08


@pytest.mark.parametrize("centre", [5, 6.5, 14.5, 16])
def test_the_flank_of_a_peak_outside_the_range_is_no_peak(centre):
    x = power_law(20, 60, exponent=1.5, peak=(centre, 1, 20))
    assert np.isnan(alpha_peak(x, sfreq=SFREQ)).all()


def test_a_stronger_peak_outside_the_range_does_not_hide_one_within():
    x = power_law(10, 60, exponent=1.5) + sines([5.8]) + 0.1 * sines([10.3])
    assert_allclose(alpha_peak(x, sfreq=SFREQ), 10.3, atol=0.15)
    assert_allclose(alpha_peak(x, sfreq=SFREQ, fmin=4, fmax=8), 5.8, atol=0.05)


@pytest.mark.parametrize("edges", [(1, 20), (7, 30)])
def test_a_filter_makes_no_peak_and_hides_none(edges):
    x = power_law(20, 60, exponent=1.5)
    x[10:] += 0.1 * sines([9.7])
    found = alpha_peak(preprocess.bandpass(eegx.from_array(x, SFREQ), *edges)).compute()
    assert json.loads(found.parameters)["fit_range"] == list(edges)
    assert found[:10].count() <= 1
    assert_allclose(found[10:], 9.7, atol=0.15)


@pytest.mark.parametrize(
    ("sfreq", "n_samples", "parameters", "reason"),
    [
        (256, 1024, {"fmin": 2, "fmax": 30}, None),
        (256, 1024, {"fmin": 0, "fmax": None}, None),
        (256, 1024, {"fmin": 50, "fmax": 100}, None),
        (256, 1024, {"fmin": 20}, "fmin=20 is not below fmax=14"),
        (256, 1024, {"fmax": 6}, "fmin=7 is not below fmax=6"),
        (256, 1024, {"window_duration": 0.25}, "too few frequencies"),
        (256, 40, {}, "too few frequencies"),
        (256, 128, {}, None),
        (24, 200, {}, None),
        (12, 200, {}, "an octave or more"),
    ],
)
def test_the_preset_runs_wherever_it_ran_without_it(sfreq, n_samples, parameters, reason):
    data = eegx.from_array(eeg_like(2, n_samples), sfreq)
    request = {"welch": parameters | {"numerator": "low", "denominator": "wide"}}
    with collecting() as notices:
        features = eegx.extract(data, request, bands={"low": (1, 8), "wide": (2, 30)})
        recipe = json.loads(features.recipe)
        again = eegx.extract(data, recipe["features"], bands=recipe["bands"])
    xr.testing.assert_equal(again, features)
    about_it = [text for text in notices if "alpha_peak" in text]
    assert len(about_it) == (reason is not None)
    if reason:
        assert reason in about_it[0]
        assert features.alpha_peak.isnull().all()


def test_ranges_that_cannot_work_are_named():
    data = eegx.from_array(eeg_like(2, 20 * SFREQ), SFREQ)
    with pytest.raises(ValueError, match="fmin=13 must be below fmax=8"):
        alpha_peak(data, fmin=13, fmax=8)
    with pytest.warns(UserWarning, match="NaN, since its background needs an octave"):
        assert alpha_peak(preprocess.bandpass(data, 8, 13)).isnull().all()
    with pytest.warns(UserWarning, match="fit_range .* beyond the pass band"):
        alpha_peak(preprocess.bandpass(data, 1, 30), fit_range=(1, 60))
    with pytest.warns(UserWarning, match="NaN, since the bandwidth of 8 Hz"):
        assert alpha_peak(data, method="multitaper", bandwidth=8).isnull().all()


@pytest.mark.parametrize("subject", ["S001", "S002", "S003"])
def test_it_is_near_10_hz_over_the_occiput_with_the_eyes_closed(data, subject):
    recording = eegx.open_recording(data / f"eegmmidb/{subject}R02.edf", picks=OCCIPITAL)
    minute = eegx.segment(recording, 60).compute()
    found = alpha_peak(minute)
    assert_allclose(found, 10, atol=1.3)
    assert_allclose(found, peak_frequency(minute, fmin=7, fmax=14), atol=0.5)


def test_it_is_nan_where_the_highest_bin_is_the_ranges_edge(data):
    minute = eegx.segment(eegx.open_recording(data / "eegmmidb/S003R01.edf"), 60).compute()
    found = alpha_peak(minute).values
    at_the_edge = peak_frequency(minute, fmin=7, fmax=14).values == 7
    assert at_the_edge.sum() > 40
    assert np.isnan(found[at_the_edge]).mean() > 0.9
    assert np.nanmin(found) > 9
