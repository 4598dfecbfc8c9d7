import json

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import eegx
from eegx.engine.requests import parse_request
from tests.signals import SFREQ, eeg_like, short_features, write_edf


@pytest.fixture
def recording():
    return eegx.from_array(eeg_like(2, 1024), SFREQ, channels=["Cz", "Pz"], unit="uV")


def test_a_preset_hands_out_parameters_and_a_feature_can_appear_twice(recording):
    request = {"pyeeg": {"kmax": 5}, "hfd_20": {"feature": "higuchi_fd", "kmax": 20}}
    features = eegx.extract(recording, request)
    assert len(features) == 13
    for name, kmax in [("higuchi_fd", 5), ("hfd_20", 20)]:
        assert json.loads(features[name].parameters) == {"kmax": kmax}
        assert_allclose(features[name], eegx.features.higuchi_fd(recording.values, kmax=kmax))


def test_the_recorded_request_runs_again(recording):
    features = eegx.extract(recording, ["pyeeg", {"ae": {"feature": "dfa"}}], bands=[1, 8, 30])
    recipe = json.loads(features.recipe)
    again = eegx.extract(recording, recipe["features"], bands=recipe["bands"])
    xr.testing.assert_identical(again, features)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ("higuchi", "Did you mean 'higuchi_fd'"),
        ({"higuchi_fd": {"k_max": 3}}, "Did you mean 'kmax'"),
        ({"pyeeg": {"kmx": 3}}, "Did you mean 'kmax'"),
        ({"higuchi_fd": {"kmax": 1}}, "higuchi_fd: kmax=1 .* at least 2"),
        ({"psi": {"bands": [1, 2]}}, "holds for all features"),
        ([{"hurst": {"intercept": True}}, {"hurst": {"intercept": False}}], "asked for twice"),
        ({"channel": {"feature": "dfa"}}, "both a result and a coordinate"),
        ([], "No feature"),
    ],
)
def test_mistakes_name_their_remedy(recording, request_, message):
    with pytest.raises(ValueError, match=message):
        eegx.extract(recording, request_)


def test_units_follow_the_signals(recording):
    assert eegx.features.psi(recording).units == "V"
    assert eegx.features.rir(recording).units == "1"
    mixed = eegx.from_array(eeg_like(2, 1024), SFREQ, unit=["fT", "fT/cm"])
    assert eegx.features.psi(mixed).units == "unit"
    assert eegx.features.psi(mixed).unit.values.tolist() == ["T", "T/m"]


def test_any_other_dimensions_are_kept():
    x = eeg_like(6, 512).reshape(2, 3, 512)
    data = xr.DataArray(x, dims=("subject", "vertex", "time"), coords={"subject": ["a", "b"]})
    result = eegx.features.rir(data.transpose("vertex", "time", "subject"), sfreq=SFREQ)
    assert result.dims == ("vertex", "subject", "band")
    assert_allclose(result.sel(subject="b"), eegx.features.rir(x[1], sfreq=SFREQ))
    with pytest.raises(ValueError, match="Pass sfreq="):
        eegx.features.rir(data)


@pytest.mark.parametrize(
    "restamp",
    [
        lambda t: t + 86_400.123,
        lambda t: t.astype(np.float32),
        lambda t: t.round(4),
        lambda t: pd.to_timedelta(t, unit="s"),
        lambda t: pd.Timestamp("2020-01-01") + pd.to_timedelta(t, unit="s"),
    ],
)
def test_rounding_in_time_moves_no_band_edge(recording, restamp):
    restamped = recording.assign_coords(time=restamp(recording.time.values))
    xr.testing.assert_equal(eegx.features.psi(restamped), eegx.features.psi(recording))


def test_the_rate_follows_the_time_coordinate(recording):
    assert eegx.extract(recording.isel(time=slice(None, None, 2)) * 2, "rir").sfreq == SFREQ / 2
    with pytest.raises(ValueError, match="contradicts"):
        eegx.extract(recording, sfreq=100)
    with pytest.raises(ValueError, match="uneven"):
        eegx.extract(recording.drop_isel(time=range(100, 200)))


def test_the_graph_does_not_grow_with_the_number_of_features():
    segments = eegx.segment(eegx.datasets.simulate(7200), 4)
    n_chunks = segments.data.npartitions
    for request in ("dfa", "pyeeg"):
        assert len(dict(eegx.extract(segments, request).__dask_graph__())) <= 7 * n_chunks


def test_worker_processes_give_the_threads_values(cluster, tmp_path):
    @eegx.feature
    def top(x):
        return x.max(axis=-1)

    recording = eegx.open_recording(write_edf(tmp_path / "a.edf")).chunk(time=1500)
    features = eegx.extract(eegx.segment(recording, 4), ["top", *short_features()])
    xr.testing.assert_identical(
        features.compute(scheduler=cluster), features.compute(scheduler="threads")
    )


def test_a_request_is_recorded_alike_after_pickling():
    for request in parse_request(eegx.list_features().name):
        assert cloudpickle.loads(cloudpickle.dumps(request)).recipe == request.recipe
