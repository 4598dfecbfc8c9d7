"""Analytic values and stated rules, for what the table of peers does not cover."""

import itertools
import sys
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import eegx
from eegx import features
from tests.signals import SFREQ, eeg_like, short_features


def power_law(n_signals, n, exponent, peak):
    """Noise whose density is f^−exponent, plus a 10 Hz peak that is `peak` times as high there."""
    f = np.maximum(np.fft.rfftfreq(8 * n, 1 / SFREQ), 0.2)
    density = f**-exponent + peak * 10.0**-exponent * np.exp(-0.5 * (f - 10) ** 2)
    white = np.random.default_rng(0).normal(size=(n_signals, 8 * n))
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(density * SFREQ / 2))[:, :n]


@pytest.mark.parametrize("scale", [1e-5, 1e-13])
@pytest.mark.parametrize("seconds", [4, 30])
@pytest.mark.parametrize("peak", [0, 30])
@pytest.mark.parametrize("exponent", [1, 2])
def test_an_alpha_peak_does_not_bias_the_aperiodic_fit(exponent, peak, seconds, scale):
    x = scale * power_law(800 // seconds, seconds * SFREQ, exponent, peak)
    assert features.aperiodic_exponent(x, sfreq=SFREQ).mean() == pytest.approx(exponent, abs=0.07)
    offset = features.aperiodic_offset(x, sfreq=SFREQ).mean()
    assert offset == pytest.approx(2 * np.log10(scale), abs=0.1)


def test_a_sine():
    omega = 2 * np.pi * 10 / SFREQ
    x = 3 * np.sin(omega * np.arange(1024))
    assert features.band_power(x, sfreq=SFREQ)[2] == pytest.approx(4.5)
    assert features.teager_energy(x) == pytest.approx(9 * np.sin(omega) ** 2)
    assert features.decorrelation_time(x, sfreq=SFREQ) == 7 / SFREQ


@pytest.mark.parametrize(("n", "duration"), [(301, 2), (1000, 0.3), (1000, 77 / SFREQ)])
def test_psd_for_odd_and_short_lengths(n, duration):
    x = eeg_like(2, n)
    expected = signal.welch(x, SFREQ, nperseg=min(n, round(duration * SFREQ)))
    psd = features.psd(eegx.from_array(x, SFREQ), window_duration=duration)
    assert_allclose(psd.frequency, expected[0])
    assert_allclose(psd, expected[1])


def test_the_logistic_map_has_the_exponent_ln_2():
    orbit = list(itertools.accumulate(range(5000), lambda x, _: 4 * x * (1 - x), initial=0.3))
    assert features.lyapunov(orbit) == pytest.approx(np.log(2), abs=0.02)


def phrases(text):
    count = start = 0
    for end in range(1, len(text) + 1):
        if text[start:end] not in text[: end - 1] or end == len(text):
            count, start = count + 1, end
    return count


@pytest.mark.parametrize("seed", range(12))
def test_ties_follow_the_stated_rules_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    x = np.round(rng.normal(size=rng.integers(40, 400)).cumsum() / 3) * rng.choice([-1, 1])
    order = int(rng.integers(2, 7))
    windows = np.lib.stride_tricks.sliding_window_view(x, order)
    patterns = Counter(map(tuple, np.argsort(windows, kind="stable").tolist()))
    text = "".join("01"[bit] for bit in (x > np.median(x)).tolist())
    for scaled in (x, x * 1e-6, x * 0.1):
        entropy = features.permutation_entropy(scaled, order=order, normalize=False)
        assert entropy == pytest.approx(stats.entropy(list(patterns.values()), base=2))
        assert features.lempel_ziv(scaled, normalize=False) == phrases(text)
        assert features.zero_crossings(scaled) == np.diff(x < 0).sum()
        assert_allclose(features.lyapunov(scaled), features.lyapunov(x), atol=1e-9)


def test_sample_entropy_with_no_match_is_nan():
    assert np.isnan(features.sample_entropy([0, 0, 1, 0, 0, 2, 9], tolerance=0.1))
    assert np.isnan(features.sample_entropy(np.arange(9), tolerance=0.1))


def test_families_share_their_spectrum_and_their_counts(monkeypatch):
    calls = Counter()

    def count(module, name):
        function = getattr(sys.modules[f"eegx.features.{module}"], name)
        target = sys.modules[f"eegx.features.{module}"]
        monkeypatch.setattr(target, name, lambda *a: calls.update([name]) or function(*a))

    count("_spectrum", "welch_density")
    count("embedding", "match_counts")
    count("connectivity", "windowed_spectra")
    request = ["welch", "approximate_entropy", "complexity", "connectivity"]
    eegx.extract(eegx.from_array(eeg_like(2, 512), SFREQ), request)
    assert calls == {"welch_density": 1, "match_counts": 1, "windowed_spectra": 1}


@pytest.mark.parametrize(
    "name", ["approximate_entropy", "sample_entropy", "multiscale_entropy", "lyapunov"]
)
def test_a_quadratic_feature_refuses_a_long_signal_at_once(name):
    with pytest.raises(ValueError, match=r"past the limit.*eegx\.segment"):
        eegx.extract(eegx.datasets.simulate(3600), name)


def test_memory_is_linear_in_the_length():
    request = [name for name in short_features() if not name.startswith("tf_")]
    peaks = []
    for n in (512, 4096, 16_384):
        signals = eegx.from_array(eeg_like(2, n), SFREQ, unit="V").chunk()
        tracemalloc.start()
        eegx.extract(signals, request).compute(scheduler="synchronous")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 4.2 * peaks[1]
    assert peaks[2] < 1000 * 16_384


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ImportError, match=r"pip install '\.\[wavelet\]'"):
        features.wavelet_energy(np.arange(99))
