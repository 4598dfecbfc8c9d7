import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import eegx
from benchmarks import coupling, peers
from eegx import features
from tests.signals import SFREQ, eeg_like


def analytic(x, low, high):
    n = x.shape[1]
    hertz = np.fft.rfftfreq(n, 1 / SFREQ)
    inside = (hertz >= low) & (hertz < high)
    joined = peers.without_seam(x, round(n / inside.argmax()))
    return signal.hilbert(np.fft.irfft(np.fft.rfft(joined) * inside, n))


def planted(depth):
    t = 2 * np.pi * np.arange(60 * SFREQ) / SFREQ
    slow = np.sin(6.1 * t)
    return slow + (1 + depth * slow) * np.sin(37.5 * t) + eeg_like(1, len(t))[0] / 20


@pytest.mark.parametrize("n_bins", [18, 7])
def test_equals_tensorpacs_on_the_same_phases_and_amplitudes(n_bins):
    x = eeg_like(3, 1024)
    phases, amplitudes = np.angle(analytic(x, 4, 8)), np.abs(analytic(x, 30, 45))
    # One at a time: it divides each bin by a count that is pooled over all the signals.
    index = coupling.tensorpac.methods.modulation_index
    theirs = [index(phases[[row]], amplitudes[[row]], n_bins).item() for row in range(3)]
    assert_allclose(features.pac(x, sfreq=SFREQ, n_bins=n_bins), theirs, rtol=1e-7)


@pytest.mark.parametrize("depth", [0, 0.2, 0.8])
def test_finds_a_planted_coupling_at_its_size(depth):
    by_phase = 1 + depth * np.diff(np.sin(np.linspace(-np.pi, np.pi, 19))) / (2 * np.pi / 18)
    expected = 1 - stats.entropy(by_phase, base=18)
    assert features.pac(planted(depth), sfreq=SFREQ) == pytest.approx(expected, rel=0.03, abs=1e-5)
    assert features.pac(planted(depth), sfreq=SFREQ, phase=(1, 4)) < 1e-3


def test_the_documented_bias():
    noise = np.random.default_rng(0).normal(size=(200, 4 * SFREQ))
    assert features.pac(noise, sfreq=SFREQ).mean() == pytest.approx(0.0015, abs=0.0002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amplitude": (30, 33)}, "too narrow.*at least 12 Hz wide"),
        ({"amplitude": (6, 45)}, "must lie above"),
        ({"sfreq": 80}, "Nyquist.*40 Hz"),
        ({"phase": (0, 4)}, "above 0 Hz"),
        ({"phase": 6}, "two rising"),
        ({"phase": (0.5, 2)}, r"\(8 s\)"),
        ({"phase": (6.05, 6.1)}, "no frequency"),
    ],
)
def test_refuses_bands_that_cannot_work(options, message):
    with pytest.raises(ValueError, match=f"pac: .*{message}"):
        features.pac(eeg_like(1, 1024), **{"sfreq": SFREQ} | options)


@pytest.mark.parametrize(
    ("attrs", "options", "message"),
    [
        ({}, {"amplitude": (35, 43)}, "too narrow for the sidebands"),
        ({"lowpass": 30}, {}, "too little of amplitude"),
        ({"lowpass": 32}, {}, "too little of amplitude"),
        ({"highpass": 10}, {}, "removed all of phase"),
    ],
)
def test_warns_where_coupling_would_be_missed(attrs, options, message):
    signals = eegx.from_array(eeg_like(1, 1024), SFREQ).assign_attrs(attrs)
    with pytest.warns(UserWarning, match=message):
        features.pac(signals, **options)


def test_the_preset_connectivity_still_runs_on_short_slow_segments():
    signals = eegx.from_array(eeg_like(2, 96), 64)
    result = eegx.extract(signals, "connectivity", bands=[7, 12, 30])
    assert all(pair.notnull().all() for pair in result.isel(channel=0, other_channel=1).values())


def test_a_second_is_enough_at_a_rate_that_is_not_whole():
    segments = eegx.segment(eegx.from_array(eeg_like(1, 700), 300.3075), 1)
    assert features.pac(segments).notnull().all()
