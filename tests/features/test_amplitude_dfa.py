import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from benchmarks import coupling, peers
from eegx import features
from eegx.kernels.scaling import overlapping_fluctuations
from tests.signals import SFREQ, eeg_like

RATE = 64


def planted(exponent, n_signals, seconds, rate):
    """A 10 Hz wave whose envelope has a spectrum of 1/f^(2·exponent − 1), up to 2 Hz."""
    n = seconds * rate
    hertz = np.fft.rfftfreq(n, 1 / rate)
    gains = np.maximum(hertz, hertz[1]) ** (0.5 - exponent) * (hertz < 2)
    white = np.random.default_rng(0).normal(size=(n_signals, n))
    swing = np.fft.irfft(np.fft.rfft(white) * gains)
    return (5 + swing / swing.std()) * np.sin(2 * np.pi * 10 * np.arange(n) / rate)


@pytest.mark.parametrize("seconds", [60, 300])
def test_white_noise_gives_a_half_in_every_default_band(seconds):
    noise = np.random.default_rng(0).normal(size=(18_000 // seconds, seconds * RATE))
    bands = peers.BANDS[:4]
    exponents = features.amplitude_dfa(noise, sfreq=RATE, bands=dict(enumerate(bands)))
    assert_allclose(exponents.mean(axis=0), 0.5, atol=0.06)


@pytest.mark.parametrize("exponent", [0.6, 0.8, 1])
def test_finds_the_exponent_of_a_planted_envelope(exponent):
    found = features.amplitude_dfa(planted(exponent, 12, 600, RATE), sfreq=RATE, bands=[7, 13])
    assert found.mean() == pytest.approx(exponent, abs=0.04)


@pytest.mark.slow
def test_is_near_neurokits_after_the_papers_filter():
    x = planted(0.8, 3, 300, SFREQ) + eeg_like(3, 300 * SFREQ) / 10
    ours = features.amplitude_dfa(x, sfreq=SFREQ, bands=[7, 12])[:, 0]
    assert_allclose(ours, coupling.amplitude_dfa(x), atol=0.04)


def test_boxes_overlap_by_half():
    x, sizes = eeg_like(1, 1000), np.array([10, 150, 600])
    walk = np.cumsum(x[0])
    for size, actual in zip(sizes, overlapping_fluctuations(x, sizes)[0], strict=True):
        boxes = np.lib.stride_tricks.sliding_window_view(walk, size)[:: size // 2]
        residuals = np.polyfit(np.arange(size), boxes.T, 1, full=True)[1]
        assert actual == pytest.approx(residuals.mean() / size, rel=1e-7)


def test_a_drift_does_not_show_in_alpha():
    x = eeg_like(3, 60 * SFREQ)
    drifting = x + np.linspace(0, 30, x.shape[1]) ** 2
    exponents = features.amplitude_dfa([x, drifting], sfreq=SFREQ, bands=[7, 12])
    assert_allclose(*exponents, atol=0.005)


def test_says_what_length_and_boxes_it_needs():
    recording = eegx.from_array(eeg_like(1, 60 * SFREQ), SFREQ)
    with pytest.raises(ValueError, match=r"amplitude_dfa: .*fit_range.*15360 samples \(60 s\)"):
        eegx.extract(eegx.segment(recording, 4), "long_range")
    with pytest.raises(ValueError, match="two sizes of box"):
        features.amplitude_dfa(recording, fit_range=(0.001, 3))
    with pytest.warns(UserWarning, match="Start fit_range at 5 s"):
        features.amplitude_dfa(recording, bands=[9, 10])
    with pytest.warns(UserWarning, match="removed all of band 'gamma'"):
        features.amplitude_dfa(recording.assign_attrs(lowpass=20))
