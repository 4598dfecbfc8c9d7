import subprocess
import sys
from collections import Counter
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from eegx.engine import registry
from eegx.kernels import embedding
from tests.signals import SFREQ, eeg_like, write_edf


@pytest.fixture
def segments():
    return eegx.from_array(eeg_like(12, 512).reshape(3, 4, 512), SFREQ, unit="V")


def test_an_intermediate_is_computed_once_for_each_set_of_parameters(segments):
    signals_seen = Counter()

    @eegx.intermediate
    def steps(x, lag=1):
        signals_seen[lag] += len(x)
        return x[:, lag:] - x[:, :-lag]

    @eegx.feature(needs=steps)
    def rise(differences):
        return differences.max(axis=-1)

    @eegx.feature(needs=steps)
    def fall(differences):
        return differences.min(axis=-1)

    request = ["rise", "fall", {"slow_rise": {"feature": "rise", "lag": 5}}]
    eegx.extract(segments.chunk(segment=2), request).compute(scheduler="synchronous")
    assert signals_seen == {1: 12, 5: 12}


def test_the_pyeeg_preset_takes_one_fft_and_one_singular_spectrum(segments, monkeypatch):
    calls = Counter()

    def counted(function):
        return lambda x: calls.update({function.__name__: len(x)}) or function(x)

    monkeypatch.setattr(np.fft, "rfft", counted(np.fft.rfft))
    monkeypatch.setattr(embedding, "eigenvalues", counted(embedding.eigenvalues))
    eegx.extract(segments, "pyeeg")
    assert calls == {"rfft": 12, "eigenvalues": 12}


def test_a_feature_can_add_dimensions_and_build_on_another(segments):
    @eegx.feature(needs=eegx.features.psi, dims=("band", "power"), coords={"power": [1, 2]})
    def powers(psi):
        return psi[..., None] ** [1, 2]

    features = eegx.extract(segments.chunk(segment=3), ["powers", "psi"])
    assert features.powers.dims == ("channel", "segment", "band", "power")
    assert_allclose(features.powers.sel(power=2), features.psi**2)


def test_a_feature_can_see_all_channels_at_once(segments):
    @eegx.feature(dims="other_channel", units="{unit}^2")
    def inner(x):
        return x @ x.swapaxes(1, 2)

    result = eegx.extract(segments.chunk(channel=1, segment=2), ["inner", "dfa"]).inner
    assert (result.dims, result.units) == (("channel", "other_channel", "segment"), "V^2")
    assert_allclose(result, np.einsum("ast,bst->abs", segments, segments))


def test_a_large_workspace_shrinks_the_batches(segments):
    @eegx.feature(workspace=lambda n_samples: 80 * n_samples**2)
    def batch_size(x):
        return np.full(len(x), len(x))

    assert (batch_size(segments) == 1).all()


def test_declaring_again_replaces_but_a_built_in_name_is_refused():
    for value in (1, 2):

        @eegx.feature
        def mine(x, value=value):
            return np.full(len(x), value)

    assert eegx.features.mine([1, 2, 3]) == 2
    with pytest.raises(ValueError, match="built-in"):

        @eegx.feature
        def dfa(x):
            return x[:, 0]


def test_a_wrong_shape_is_explained(segments):
    @eegx.feature
    def overall(x):
        return x.mean()

    with pytest.raises(ValueError, match="reduce along axis=-1"):
        overall(segments)


@pytest.fixture
def own_registry():
    with patch.dict(registry.FEATURES), patch.dict(registry.FUNCTIONS):
        yield


@pytest.mark.parametrize("name", ["mains_ratio", "quality"])
def test_a_name_that_eegx_took_after_0_1_is_still_the_users(name, own_registry):
    def function(x):
        return np.full(len(x), 7.0)

    function.__name__ = name
    with pytest.warns(UserWarning, match="takes the place"):
        eegx.feature(function)
    assert eegx.extract(eegx.from_array([1, 2, 3], 100), name)[name] == 7


def test_a_users_preset_of_such_a_name_has_only_the_users_features(own_registry):
    with pytest.warns(UserWarning, match="takes the place"):

        @eegx.feature(presets="quality")
        def mine(x):
            return x[:, 0]

    assert list(eegx.extract(eegx.from_array([1, 2, 3], 100), "quality")) == ["mine"]


class Extremes(NamedTuple):
    low: np.ndarray
    high: np.ndarray


def test_a_feature_cannot_change_the_fields_that_it_shares(segments):
    @eegx.intermediate
    def extremes(x):
        return Extremes(x.min(axis=-1), x.max(axis=-1))

    @eegx.feature(needs=extremes)
    def doubled_high(shared):
        return np.multiply(shared.high, 2, out=shared.high)

    with pytest.raises(ValueError, match="read-only"):
        doubled_high(segments)


@pytest.mark.slow
def test_an_array_method_runs_on_a_file_in_a_fresh_process(tmp_path):
    """NumPy imports a method's code on first use, so a warm process would not show a fault."""
    code = f"""
import eegx

@eegx.feature
def spread(x):
    return x.std(axis=-1)

recording = eegx.open_recording({str(write_edf(tmp_path / "a.edf"))!r})
found = spread(recording).values[0]
print(found / recording[0].values.std())
"""
    assert float(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(1)
