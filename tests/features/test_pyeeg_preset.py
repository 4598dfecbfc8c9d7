import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from tests.features import literal_pyeeg as literal
from tests.signals import SFREQ, awkward, eeg_like

NAMES = [row.name for row in eegx.list_features().itertuples() if "pyeeg" in row.presets]
PAPER = {"kmax": 5, "dimension": 10, "delay": 4, "m": 10, "r": 0.3, "intercept": False}


@pytest.mark.parametrize("n", [300, 1024, 1531])
@pytest.mark.parametrize("name", NAMES)
def test_equals_the_literal_formula(name, n):
    for kind, x in awkward(n).items():
        value = getattr(eegx.features, name)(x, sfreq=SFREQ)
        assert_allclose(value, getattr(literal, name)(x), rtol=1e-7, err_msg=kind)


def test_dfa_of_long_signals():
    for kind, x in awkward(60_000).items():
        assert_allclose(eegx.features.dfa(x), literal.dfa(x), rtol=1e-7, err_msg=kind)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("higuchi_fd", {"kmax": 37}),
        ("svd_entropy", {"dimension": 3, "delay": 7}),
        ("approximate_entropy", {"m": 5, "r": 0.6}),
    ],
)
def test_parameters_take_effect(name, parameters):
    x = eeg_like(1, 700)[0]
    value = getattr(eegx.features, name)(x, **parameters)
    assert_allclose(value, getattr(literal, name)(x, **parameters), rtol=1e-9)


def test_an_absolute_tolerance_replaces_r():
    x = 50 * eeg_like(1, 500)[0]
    entropy = eegx.features.approximate_entropy
    assert entropy(x, tolerance=0.3 * x.std()) == pytest.approx(entropy(x, r=0.3))
    with pytest.raises(ValueError, match="give one of them"):
        entropy(x, r=0.3, tolerance=1)


def test_bands_stop_at_nyquist():
    features = eegx.extract(eegx.from_array(eeg_like(1, 200), sfreq=50), "psi")
    assert features.band.values.tolist() == ["delta", "theta", "alpha", "beta"]
    assert features.band_high.values.tolist() == [4, 7, 12, 25]
    with pytest.raises(ValueError, match="above the Nyquist"):
        eegx.features.psi(np.ones(200), sfreq=50, bands=[1, 30, 40])
    with pytest.raises(ValueError, match="holds no FFT bin"):
        eegx.features.psi(np.ones(50), sfreq=50, bands=[1.1, 1.2])


def test_bin_zero_counts_only_from_zero():
    assert eegx.features.psi(np.ones(100), sfreq=100, bands=[0, 4]).tolist() == [100]
    assert eegx.features.psi(np.ones(100), sfreq=100, bands=[0.1, 4]).tolist() == [0]


def test_reference_values_of_bonn_files(data):
    reference = json.loads((data / "reference/pyeeg_features.json").read_text())
    paper = {"pyeeg": PAPER | {"box_sizes": [32, 64, 128, 256]}}
    for file, expected in reference.items():
        x = np.loadtxt(data / "bonn" / file)
        results = {
            "defaults": eegx.extract(eegx.from_array(x, 173.61)),
            "paper": eegx.extract(eegx.from_array(x, 173), paper, bands=range(1, 86, 2)),
        }
        for setting, features in results.items():
            for name in NAMES:
                assert_allclose(features[name], expected[setting][name], rtol=1e-9, err_msg=name)


def test_no_bonn_file_gives_nan(data):
    features = eegx.extract(eegx.datasets.open_bonn(data / "bonn"))
    assert features.sizes["segment"] == 500
    assert all(np.isfinite(values).all() for values in features.values())
