"""The multitaper and the median spectrum, and what rests on them."""

import json

import numpy as np
import pytest
from mne.time_frequency import psd_array_multitaper
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import eegx
from eegx import features, preprocess
from eegx.features._spectrum import spectrum, windows
from eegx.notices import collecting
from tests.signals import SFREQ, eeg_like, power_law

MULTITAPER = {"method": "multitaper"}
MEDIAN = {"average": "median"}
each_estimator = pytest.mark.parametrize(
    "estimator", [MULTITAPER, MULTITAPER | {"bandwidth": 2}, MEDIAN, MULTITAPER | MEDIAN], ids=str
)


def by_mne(x, sfreq, bandwidth):
    options = {"bandwidth": bandwidth, "normalization": "full", "verbose": False}
    return psd_array_multitaper(x, sfreq, **options)[0]


@pytest.mark.parametrize("bandwidth", [None, 0.8, 1, 3.3, 8])
@pytest.mark.parametrize(("sfreq", "length"), [(256, 512), (173.61, 347)])
def test_multitaper_is_the_mean_of_mnes_over_the_windows(sfreq, length, bandwidth):
    x = eeg_like(3, 1100) + 50
    cut = sliding_window_view(x, length, axis=-1)[:, :: length - length // 2]
    theirs = by_mne(cut, sfreq, bandwidth)
    options = {"sfreq": sfreq, "bandwidth": bandwidth, **MULTITAPER}
    assert_allclose(features.psd(x, **options), theirs.mean(axis=1), rtol=1e-8)
    assert_allclose(features.psd(x[:, :length], **options), theirs[:, 0], rtol=1e-8)


@pytest.mark.parametrize("n_samples", [1024, 1300, 1537, 30000])
@pytest.mark.parametrize("length", [512, 255])
def test_the_median_is_scipys(n_samples, length):
    x = eeg_like(2, n_samples)
    ours = features.psd(x, sfreq=SFREQ, window_duration=length / SFREQ, **MEDIAN)
    assert_allclose(ours, signal.welch(x, SFREQ, nperseg=length, **MEDIAN)[1], rtol=1e-9)


@each_estimator
@pytest.mark.parametrize("seconds", [4, 20])
def test_white_noise_has_its_level_and_the_variance_that_thresholds_assume(estimator, seconds):
    x = np.random.default_rng(0).normal(size=(100, seconds * SFREQ))
    estimate = spectrum(windows(x, SFREQ), **estimator)
    means = estimate.density[:, 20:220].reshape(-1, 5).mean(axis=-1) * SFREQ / 2
    assert means.mean() == pytest.approx(1, abs=0.035)
    assert means.var() == pytest.approx(estimate.variance(5), rel=0.2)


@pytest.mark.parametrize("method", ["welch", "multitaper"])
def test_the_median_ignores_a_brief_artefact(method):
    x = eeg_like(4, 30 * SFREQ)
    clean = features.band_power(x, sfreq=SFREQ, method=method)
    x[:, 3000:3100] += 100 * np.hanning(100)
    assert_allclose(features.band_power(x, sfreq=SFREQ, method=method, **MEDIAN), clean, rtol=0.4)
    assert (features.band_power(x, sfreq=SFREQ, method=method)[:, 0] > 10 * clean[:, 0]).all()


@each_estimator
def test_the_whole_family_follows_the_estimator_in_any_unit(estimator):
    x = eeg_like(4, 8 * SFREQ)
    x[2], x[3, 5] = 7, np.nan
    data = eegx.from_array(x, SFREQ)
    plain, other = eegx.extract(data, "welch"), eegx.extract(data, {"welch": estimator})
    tiny = eegx.extract((1e-13 * (data + 1e4)).chunk(channel=1), {"welch": estimator}).compute()
    for name in plain:
        assert json.loads(other[name].parameters).items() >= estimator.items()
        assert_array_equal(other[name][2:], plain[name][2:])
        if "V" not in other[name].units and "a.u." not in other[name].units:
            assert_allclose(tiny[name], other[name], rtol=1e-7)
    assert_allclose(tiny.psd, 1e-26 * other.psd, rtol=1e-7)
    alpha = other.psd.sel(frequency=slice(7, 11.9)).sum("frequency", skipna=False) / 2
    assert_allclose(other.band_power.sel(band="alpha"), alpha)
    assert not np.allclose(other.psd[:2], plain.psd[:2])


@each_estimator
def test_the_aperiodic_fit_keeps_clear_of_blurred_peaks_and_slow_power(estimator):
    x = power_law(60, 20, exponent=1.5, peak=(10, 1, 10))
    exponent = features.aperiodic_exponent(x, sfreq=SFREQ, **estimator)
    assert exponent.mean() == pytest.approx(1.5, abs=0.09)


def test_a_notch_reaches_as_far_as_the_bandwidth():
    x = power_law(8, 60, exponent=1.5)
    hum = 0.1 * np.sin(2 * np.pi * 38 * np.arange(x.shape[1]) / SFREQ)
    notched = preprocess.notch(eegx.from_array(x + hum, SFREQ), 38)
    options = {"bandwidth": 8, **MULTITAPER}
    expected = features.aperiodic_exponent(x, sfreq=SFREQ, **options).mean()
    assert features.aperiodic_exponent(notched, **options).mean() == pytest.approx(
        expected, abs=0.03
    )
    with pytest.warns(UserWarning, match="NaN, since a bandwidth of 8 Hz"):
        assert features.aperiodic_exponent(notched, fmin=33, fmax=43, **options).isnull().all()


def test_quality_stays_on_welchs_spectrum():
    data = eegx.from_array(eeg_like(2, 1024), SFREQ)
    together = eegx.extract(data, {"psd": MULTITAPER, "mains_ratio": {}})
    assert_array_equal(together.mains_ratio, features.mains_ratio(data))
    with pytest.raises(ValueError, match="Unknown parameter 'method'"):
        features.mains_ratio(data, **MULTITAPER)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"bandwidth": 2}, "no effect on Welch's method. Add method='multitaper'"),
        ({"bandwidth": 0.5, **MULTITAPER}, "too narrow.* 1 Hz or more.* at least 768 samples"),
        ({"bandwidth": 200, **MULTITAPER}, "blurs the whole spectrum"),
        ({"window_duration": 0.02, **MULTITAPER}, "blurs the whole spectrum"),
        ({"bandwidth": 4, "window_duration": 600, **MULTITAPER}, "2400 tapers"),
    ],
)
def test_a_bandwidth_that_cannot_work_is_refused_at_once(parameters, message, no_compute):
    data = eegx.from_array(np.zeros(600 * SFREQ), SFREQ).chunk()
    with no_compute(), pytest.raises(ValueError, match=f"psd: .*{message}"):
        features.psd(data, **parameters)


@pytest.mark.parametrize(
    ("name", "seconds", "parameters", "message"),
    [
        ("psd", 3, MEDIAN, "no effect, since a segment holds fewer than three windows"),
        ("band_power", 4, {"window_duration": 1, **MULTITAPER}, "8 Hz cannot resolve .*theta"),
        ("band_ratio", 4, {"numerator": (8, 10), **MULTITAPER}, "4 Hz cannot resolve .*numerator"),
    ],
)
def test_a_misleading_estimator_warns(name, seconds, parameters, message):
    with pytest.warns(UserWarning, match=message):
        getattr(features, name)(eeg_like(1, seconds * SFREQ), sfreq=SFREQ, **parameters)


@each_estimator
@pytest.mark.parametrize("sfreq", [256, 173.61])
def test_ordinary_segments_give_no_warning(estimator, sfreq):
    with collecting() as notices:
        eegx.extract(eegx.from_array(eeg_like(1, 1024), sfreq).chunk(), {"welch": estimator})
    assert not notices
