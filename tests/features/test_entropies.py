"""Fuzzy and dispersion entropy, against EntropyHub and the papers' formulas."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import pdist
from scipy.stats import zscore

import eegx
from benchmarks.entropies import DISPERSION, FUZZY
from benchmarks.peers import EntropyHub
from eegx.features import dispersion_entropy, fuzzy_entropy
from tests.signals import SFREQ, awkward, eeg_like


def literal_fuzzy_entropy(x, m, r):
    def similarity(length):
        templates = sliding_window_view(zscore(x), length)[: len(x) - m]
        distances = pdist(templates - templates.mean(axis=1, keepdims=True), "chebyshev")
        return np.exp(-(distances**2) / r).mean()

    return np.log(similarity(m) / similarity(m + 1))


@pytest.mark.parametrize("comparison", [FUZZY, DISPERSION], ids=str)
def test_agrees_with_entropyhub_on_real_eeg(comparison, data):
    recording = eegx.open_recording(data / "eegmmidb/S001R02.edf", picks=["O1", "Fz", "T7"])
    assert comparison.difference(recording.values[:, :640]) < 1e-9


@pytest.mark.parametrize(("m", "r"), [(1, 0.2), (2, 0.2), (2, 0.01), (3, 0.15)])
def test_fuzzy_entropy_agrees_with_entropyhub(m, r):
    x = 20 * eeg_like(1, 301)[0]
    expected = EntropyHub.FuzzEn(zscore(x), m=m, r=(r, 2))[0][-1]
    assert fuzzy_entropy(x, m=m, r=r) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("n", [9, 500])
@pytest.mark.parametrize("r", [1e-8, 1e-4, 0.2, 5])
def test_fuzzy_entropy_follows_the_formula_on_awkward_signals(n, r):
    signals = awkward(n)
    results = fuzzy_entropy(list(signals.values()), r=r)
    for (name, x), result in zip(signals.items(), results, strict=True):
        with np.errstate(all="ignore"):
            expected = literal_fuzzy_entropy(x, 2, r)
        if np.isnan(result):  # no two templates are alike within the range of a float
            assert not expected < 50, name
        else:
            assert result == pytest.approx(expected, rel=1e-7, abs=1e-10), name


@pytest.mark.parametrize(
    ("classes", "dimension", "delay"), [(2, 1, 1), (3, 2, 1), (5, 4, 3), (6, 9, 2), (4, 40, 1)]
)
def test_dispersion_entropy_agrees_with_entropyhub(classes, dimension, delay):
    x = 20 * eeg_like(1, 200)[0].cumsum()
    expected = EntropyHub.DispEn(x, m=dimension, tau=delay, c=classes)[0]
    options = {"classes": classes, "dimension": dimension, "delay": delay, "normalize": False}
    assert dispersion_entropy(x, **options) == pytest.approx(expected, rel=1e-12)


def test_a_sample_at_the_mean_keeps_its_class_at_any_scale():
    x = np.random.default_rng(0).permutation(np.repeat([1.0, 2, 3, 4, 5], [40, 10, 50, 30, 30]))
    expected = EntropyHub.DispEn(x, c=4, Norm=True)[0]
    scaled = np.outer([1, 0.1, 0.7, 1e-6, 3e-13], x)
    assert dispersion_entropy(scaled, classes=4) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("parameters", "n_samples"),
    [
        ({}, 27),
        ({"r": None, "tolerance": 0.5}, 27),
        ({"r": 0}, 27),
        ({"m": 3, "delay": 20, "scales": 1}, 46),
        ({"dimension": 30}, 55),
    ],
)
def test_the_preset_runs_on_the_shortest_segments_that_its_older_members_take(
    parameters, n_samples
):
    signals = eegx.from_array(eeg_like(2, n_samples), SFREQ)
    features = eegx.extract(signals, {"complexity": parameters})
    assert np.isfinite(features.dispersion_entropy).all()
    assert (np.isnan(features.fuzzy_entropy) == (parameters.get("r") == 0)).all()


def test_fuzzy_entropy_is_not_fast_and_refuses_a_whole_night():
    assert "fast" not in eegx.list_features().set_index("name").presets["fuzzy_entropy"]
    with pytest.raises(ValueError, match=r"eegx\.segment"):
        fuzzy_entropy(np.arange(10**5))
