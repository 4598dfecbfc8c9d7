import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import trim_mean

import eegx
from tests.signals import random_chunks

CHANNELS = ["Fp1", "T3", "Cz", "O1", "O2"]
PEERS = {"mean": "mean", "median": "median", "trimmed_mean": lambda v: trim_mean(v.dropna(), 0.1)}


@pytest.fixture
def study():
    rng = np.random.default_rng(0)
    n = 400
    segments = eegx.from_array(rng.normal(size=(5, n, 32)), 16, channels=CHANNELS, unit="V")
    features = eegx.extract(segments, ["std", "correlation"])
    features["std"].values[rng.random((5, n)) < 0.1] = np.nan
    subjects = rng.integers(4, size=n)
    return features.assign_coords(
        subject=("segment", [f"s{number}" for number in subjects]),
        group=("segment", np.where(subjects < 1, "a", "b")),
        condition=("segment", rng.choice(["rest", "task"], n)),
        bad_segment=("segment", rng.random(n) < 0.2),
        artifact=(("channel", "segment"), np.where(rng.random((5, n)) < 0.1, "pop", "")),
    )


@pytest.mark.parametrize("statistic", PEERS)
@pytest.mark.parametrize("chunk", [None, 7, 400])
def test_values_equal_those_of_pandas(study, statistic, chunk, no_compute):
    table = study["std"].to_dataframe().reset_index().query("~bad_segment and artifact == ''")
    expected = table.groupby(["subject", "condition", "channel"])["std"].agg(PEERS[statistic])
    given = study.chunk(segment=chunk) if chunk else study
    given = given.assign_coords(study.coords)
    with no_compute():
        result = eegx.aggregate(given, ["subject", "condition"], statistic=statistic)
    assert bool(result["std"].chunks) == bool(chunk)
    assert_allclose(result["std"].to_series().sort_index(), expected)
    counts = table.groupby(["subject", "condition", "channel"]).size()
    assert_array_equal(result.n_signals.to_series().sort_index(), counts)
    assert (result.n_segments + result.n_rejected).sum() == 400


def test_a_pair_is_left_out_for_either_of_its_signals(study):
    pair = study.correlation.sel(channel="Cz", other_channel="O1")
    is_good = (study.artifact.sel(channel=["Cz", "O1"]) == "").all("channel") & ~study.bad_segment
    means = eegx.aggregate(study.correlation, [])
    assert_allclose(means.sel(channel="Cz", other_channel="O1"), pair[is_good.values].mean())
    assert_allclose(means, means.T)


def test_coordinates_are_kept_on_the_dimensions_that_decide_them(study):
    result = eegx.aggregate(study, ["subject", "condition"])
    assert result.group.dims == ("subject",)
    assert_array_equal(result.group, ["a", "b", "b", "b"])
    assert "condition" not in eegx.aggregate(study, "subject").coords
    assert result["std"].units == "V"


def test_aggregating_twice_gives_each_subject_one_weight(study):
    subjects = eegx.aggregate(study["std"], ["subject", "group"])
    groups = eegx.aggregate(subjects, "group")
    assert_allclose(groups, subjects.mean("subject"))
    assert_array_equal(groups.n_segments, [1, 3])


def test_lobes_know_old_names_and_leave_out_self_pairs(study):
    channels = eegx.aggregate(study, "subject")
    lobes = eegx.aggregate(study, "subject", regions="lobes")
    assert_array_equal(lobes.region, ["frontal", "central", "temporal", "occipital"])
    back = channels["std"].sel(channel=["O1", "O2"]).mean("channel")
    assert_allclose(lobes["std"].sel(region="occipital"), back)
    within = lobes.correlation.sel(region="occipital", other_region="occipital")
    assert_allclose(within, channels.correlation.sel(channel="O1", other_channel="O2"))
    named = eegx.aggregate(study["std"], "subject", regions={"side": "T7"})
    assert_allclose(named.squeeze("region"), channels["std"].sel(channel="T3"))


def test_segments_of_no_group_are_left_out_with_a_warning(study):
    study["age"] = ("segment", np.where(study.subject == "s0", np.nan, 30))
    with pytest.warns(UserWarning, match="no age"):
        result = eegx.aggregate(study.set_coords("age"), "age")
    assert (result.n_segments + result.n_rejected).item() == (study.subject != "s0").sum()


def test_the_result_saves_and_reopens(study, tmp_path):
    result = eegx.aggregate(study.chunk(segment=50), ["subject", "condition"], regions="lobes")
    eegx.save_features(result, tmp_path / "means.nc")
    xr.testing.assert_equal(eegx.open_features(tmp_path / "means.nc"), result)
    assert "std_frontal" in eegx.to_table(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "subjects"}, "no coordinate 'subjects', only .*subject"),
        ({"by": "channel"}, "whole segments"),
        ({"statistic": "max"}, "statistic"),
        ({"regions": "lobe"}, "regions"),
        ({"regions": {"front": ["Fp3"]}}, "'front'.*Fp3"),
    ],
)
def test_bad_requests(study, options, message):
    with pytest.raises(ValueError, match=message):
        eegx.aggregate(study, **options)


@pytest.mark.parametrize("statistic", ["mean", "median", "trimmed_mean"])
@pytest.mark.parametrize("seed", range(6))
def test_any_chunks_and_groups_give_what_pandas_gives(statistic, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((60, 3)) < 0.2, np.nan, rng.normal(size=(60, 3)))
    labels = {"a": rng.integers(0, 4, 60), "b": np.sort(rng.integers(0, 9, 60))}
    coords = {name: ("segment", column) for name, column in labels.items()}
    feature = xr.DataArray(values, coords, ("segment", "channel"))
    how = {"trimmed_mean": lambda x: trim_mean(x.dropna(), 0.1) if x.count() else np.nan}
    expected = (
        pd.DataFrame(values).groupby(list(labels.values())).agg(how.get(statistic, statistic))
    )
    for data in (feature, random_chunks(feature, rng)):
        means = eegx.aggregate(data, ["a", "b"], statistic=statistic).compute()
        actual = means.to_series().unstack().reindex(expected.index)
        np.testing.assert_allclose(actual, expected)
        assert means.count() == expected.count().sum()
