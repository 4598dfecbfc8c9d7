import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import detrend

import eegx
from eegx import features
from tests.signals import eeg_like

TIME = np.arange(2000) / 500


def sine(hertz, amplitude=1):
    return amplitude * np.sin(2 * np.pi * hertz * TIME)


@pytest.mark.parametrize(("mains", "expected"), [(50, [5 / 9, 0]), (60, [0, 5 / 9])])
def test_mains_ratio_counts_harmonics_and_tells_which_mains(mains, expected):
    x = sine(10, 2) + sine(mains, 2) + sine(3 * mains)
    assert_allclose(features.mains_ratio(x, sfreq=500), expected, atol=1e-6)


def test_high_frequency_ratio_leaves_the_mains_out():
    x = sine(10, 2) + sine(80) + sine(50, 9) + sine(120, 9)
    assert features.high_frequency_ratio(x, sfreq=500) == pytest.approx(1 / 4, abs=1e-6)


def test_coarse_steps_are_neither_flat_nor_clipped():
    x = eeg_like(50, 1024)
    coarse = np.round(2 * x / x.std())
    assert np.mean(features.flat_fraction(coarse, sfreq=256)) < 0.005
    assert np.mean(features.clipped_fraction(coarse)) < 0.005


def test_planted_runs_are_counted_exactly():
    x = sine(3)
    clipped = x.clip(-0.8, 0.8)
    assert features.clipped_fraction(clipped) == pytest.approx(np.mean(np.abs(x) >= 0.8))
    x[100:350] = 0.123
    assert features.flat_fraction(x, sfreq=500) == 250 / 2000


def test_max_correlation_stays_within_a_type():
    x = eeg_like(5, 500) + np.linspace(0, 1e3, 500)
    x[3] = x[0]
    types = {"ch3": "ecog", "ch4": "ecog"}
    found = features.max_correlation(eegx.from_array(x, 100, channel_types=types))
    sizes = np.abs(np.corrcoef(detrend(x))) - np.eye(5)
    assert_allclose(found, [*sizes[:3, :3].max(axis=1), sizes[3, 4], sizes[3, 4]])


def test_a_classifier_gets_the_measures_only_on_request():
    x = eeg_like(40, 2000)
    x[1::2] += sine(50, x.std())
    segments = eegx.from_array(x[None], 500).assign_coords(label=("segment", ["a", "b"] * 20))
    extracted = eegx.extract(segments, ["mean", "mains_ratio"])
    assert eegx.ml.evaluate(extracted, groups=None).accuracy.mean() < 0.75
    assert eegx.ml.evaluate(extracted, groups=None, diagnostics=True).accuracy.mean() > 0.9
