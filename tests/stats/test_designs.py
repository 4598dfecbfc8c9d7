"""What `contrast` takes, what it refuses, and what its result can be used for."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import eegx
from benchmarks.simulated_studies import study
from eegx.stats import contrast

PAIRED, GROUPS = study(0, "condition"), study(0, "group")


def without(data, is_dropped):
    return data.isel(segment=~is_dropped.values)


def stacked_subjects(data):
    own = [part.drop_vars("subject") for _, part in data.groupby("subject")]
    numbered = [part.assign_coords(segment=np.arange(part.sizes["segment"])) for part in own]
    return xr.concat(numbered, "subject", coords="different", compat="equals", join="outer")


@pytest.mark.parametrize(("data", "variable"), [(PAIRED, "condition"), (GROUPS, "group")])
@pytest.mark.parametrize(
    "layout",
    [
        lambda data, _: data.chunk(segment=50),
        lambda data, _: data.isel(segment=np.argsort(data.values[:, 0])).T,
        lambda data, variable: eegx.aggregate(data, ["subject", variable]),
        lambda data, variable: eegx.aggregate(data.chunk(segment=50), [variable, "subject"]),
        lambda data, variable: data.groupby(["subject", variable]).mean(),
        lambda data, _: stacked_subjects(data),
    ],
)
def test_every_layout_gives_the_same_result(data, variable, layout):
    result = contrast(layout(data, variable), variable, log=True)
    xr.testing.assert_allclose(result, contrast(data, variable, log=True))


def test_a_dimension_that_is_not_tested_stays():
    means = eegx.aggregate(PAIRED, ["subject", "condition"])
    result = contrast(means, "group").sel(condition="2", drop=True)
    assert_allclose(result.t, contrast(without(PAIRED, PAIRED.condition == "1"), "group").t)


@pytest.mark.parametrize("correction", ["max_t", "cluster", "fdr"])
def test_a_single_number_and_regions_are_tested(correction):
    single = contrast(GROUPS.sel(channel="Cz"), "group", log=True, correction=correction)
    assert not single.dims
    assert_allclose(single.p_corrected, 1 if correction == "cluster" else single.p, atol=0.03)
    lobes = eegx.aggregate(GROUPS, "subject", regions="lobes")
    assert contrast(lobes, "group", correction=correction).p_corrected.count("region") == 5


def test_what_is_marked_stays_out():
    is_bad = np.arange(GROUPS.sizes["segment"]) % 7 == 3
    is_dead = (GROUPS.subject == "s03") & (GROUPS.channel == "Cz")
    marked = GROUPS.assign_coords(bad_segment=("segment", is_bad), bad_channel=is_dead)
    spoiled = marked.where(~marked.bad_segment & ~marked.bad_channel, 1.0)
    result = contrast(spoiled, "group")
    assert_allclose(result.t, contrast(GROUPS.where(~is_dead)[~is_bad], "group").t)
    assert result.n.to_series().drop("Cz").eq(24).all()
    assert result.n.sel(channel="Cz") == 23


@pytest.mark.parametrize("is_aggregated", [False, True])
def test_a_subject_with_a_rejected_condition_is_named_and_left_out(is_aggregated):
    marked = PAIRED.assign_coords(bad_segment=(PAIRED.subject == "s01") & (PAIRED.condition == "2"))
    data = eegx.aggregate(marked, ["subject", "condition"]) if is_aggregated else marked
    with pytest.warns(UserWarning, match="marked bad: s01"):
        assert (contrast(data, "condition").n == 23).all()


@pytest.mark.parametrize(("name", "blank"), [("group", ""), ("age", np.nan)])
def test_a_subject_without_a_label_is_named_and_left_out(name, blank):
    data = GROUPS.assign_coords({name: GROUPS[name].where(GROUPS.subject != "s05", blank)})
    with pytest.warns(UserWarning, match=f"no {name}: .*s05"):
        result = contrast(data, "group", covariates="age")
    rest = without(GROUPS, GROUPS.subject == "s05")
    assert result.equals(contrast(rest, "group", covariates="age"))


@pytest.mark.parametrize("correction", ["max_t", "cluster", "fdr"])
def test_a_channel_that_cannot_be_tested_harms_no_other(correction):
    data = GROUPS.where(GROUPS.channel != "O1").where(GROUPS.channel != "O2", 0.1)
    data = data.where((data.channel != "P8") | (data.group == "b") | (data.subject == "s00"))
    result = contrast(data, "group", correction=correction)
    lost = ["O1", "O2", "P8"]
    assert result.t.sel(channel=lost).isnull().all()
    assert result.p_corrected.sel(channel=lost).isnull().all()
    assert not result.significant.sel(channel=lost).any()
    expected = contrast(data.drop_sel(channel=lost), "group", correction=correction)
    xr.testing.assert_allclose(result.drop_sel(channel=lost), expected)


def test_a_channel_that_few_have_does_not_raise_the_bar():
    data = study(1, "condition", effect=0.25)
    data = data.where((data.channel == "Pz") | (data.subject < "s02"))
    result = contrast(data, "condition", log=True)
    assert abs(result.t).idxmax() != "Pz"
    assert result.significant.sel(channel="Pz")


@pytest.mark.parametrize(
    ("stored", "given"),
    [(["1", "2"], [2, 1]), (["01", "02"], (2.0, 1)), ([1.0, 2.0], np.array(["2", "1"]))],
)
def test_numbers_and_text_find_each_other(stored, given):
    data = PAIRED.assign_coords(condition=("segment", np.where(PAIRED.condition == "1", *stored)))
    assert_allclose(contrast(data, "condition", levels=given).t, -contrast(PAIRED, "condition").t)


@pytest.mark.parametrize(("dtype", "plain"), [("category", str), ("string", str), ("Int64", int)])
def test_columns_of_pandas_own_types_are_taken(dtype, plain):
    means = eegx.aggregate(PAIRED, ["subject", "condition"])
    site = np.arange(24) % 3
    given = means.assign_coords(site=("subject", pd.Series(site).astype(dtype).array))
    expected = means.assign_coords(site=("subject", site.astype(plain)))
    assert contrast(given, "group", covariates="site").identical(
        contrast(expected, "group", covariates="site")
    )


def test_the_log_of_zero_is_left_out_with_a_warning():
    data = GROUPS.where((GROUPS.subject != "s02") | (GROUPS.channel != "Cz"), 0)
    with pytest.warns(UserWarning, match="zero have no log.*s02"):
        assert contrast(data, "group", log=True).n.sel(channel="Cz") == 23


def test_too_few_subjects_for_any_finding_get_a_warning():
    with pytest.warns(UserWarning, match="so few subjects"):
        contrast(without(PAIRED, PAIRED.subject > "s04"), "condition")


def test_a_constant_covariate_changes_nothing():
    with pytest.warns(UserWarning, match="same for all"):
        result = contrast(GROUPS.assign_coords(dose=0.1), "group", covariates="dose")
    assert result.drop_vars("dose").equals(contrast(GROUPS, "group"))


IN_PART = without(PAIRED, (PAIRED.subject == "s07") & (PAIRED.condition == "2"))
MORE = GROUPS.assign_coords(
    arm=GROUPS.group.where(GROUPS.subject != "s00", "c"),
    twin=GROUPS.group == "a",
    months=12 * GROUPS.age + 3,
    name=GROUPS.subject,
    onset=("segment", np.arange(GROUPS.sizes["segment"])),
)


@pytest.mark.parametrize(
    ("data", "variable", "options", "message"),
    [
        (IN_PART, "condition", {}, "neither paired nor of two groups.*only one in s07"),
        (MORE, "arm", {}, "3 levels.*levels=\\['a', 'b'\\]"),
        (MORE, "arm", {"levels": ["c", "b"]}, "'c' has only one subject, s00"),
        (MORE, "group", {"levels": ["a", "B"]}, "Did you mean 'b'"),
        (MORE, "group", {"levels": ["a", "a"]}, "Both levels"),
        (MORE, "group", {"levels": "ab"}, "a list of two"),
        (MORE, "group", {"covariates": ["group"]}, "both the variable and a covariate"),
        (MORE, "group", {"covariates": ["twin"]}, "'twin' fully determines 'group'"),
        (MORE, "age", {"covariates": ["months"]}, "'months' fully determines 'age'"),
        (MORE, "group", {"covariates": ["name"]}, "too few.*It is text"),
        (MORE, "group", {"covariates": ["onset"]}, "several values within s00"),
        (MORE, "group", {"covariates": ["sensor_x"]}, "varies along channel"),
        (MORE, "group", {"covariates": ["agee"]}, "Did you mean 'age'"),
        (MORE, "onset", {}, "one onset for each subject"),
        (MORE, "condition", {}, "'1' throughout"),
        (MORE, "subject", {}, "tells the subjects apart"),
        (MORE, "group", {"correction": "bonferroni"}, "one of 'max_t'"),
        (MORE, "group", {"n_permutations": 0}, "at least 1"),
        (MORE.drop_vars("subject"), "group", {}, "subjects='recording'"),
        (without(MORE, MORE.subject > "s01"), "age", {}, "at least 3 subjects"),
        (MORE[:0], "group", {}, "no segment"),
        (-MORE, "group", {"log": True}, "negative means"),
        (MORE * np.nan, "group", {}, "No subject has values"),
        (MORE * 0 + 0.1, "group", {}, "Nothing can be tested"),
        (MORE.to_dataset(), "group", {}, "as in features.power"),
    ],
)
def test_what_cannot_be_tested_is_explained(data, variable, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        contrast(data, variable, **options)


def test_the_remedy_for_a_partly_paired_design_works():
    kept = IN_PART.where(~IN_PART["subject"].isin(["s07"]), drop=True)
    assert contrast(kept, "condition").attrs["design"] == "paired"


@pytest.mark.parametrize(
    ("stated", "variable", "log", "expected"),
    [
        ("V^2", "group", False, "V^2"),
        ("V^2", "group", True, "1"),
        ("log10(V^2/Hz)", "group", False, "1"),
        ("V^2", "age", False, "V^2 per age"),
    ],
)
def test_units(stated, variable, log, expected):
    result = contrast(GROUPS.assign_attrs(units=stated), variable, log=log)
    assert (result.difference.units, result.effect_size.units) == (expected, "1")


def test_the_result_says_what_it_is_and_saves_plots_and_becomes_a_table(tmp_path):
    result = contrast(GROUPS, "group", levels=["b", "a"], log=True, covariates=["age"])
    assert result.attrs["test"] == (
        "Two-sided Student's t-test on log10 of each subject's mean power: group b minus a, "
        "in 14 and 10 subjects, adjusted for age."
    )
    assert "19 tests" in result.attrs["correction"]
    eegx.save_features(result, tmp_path / "result.nc")
    saved = eegx.open_features(tmp_path / "result.nc")
    assert saved.equals(result)
    assert saved.significant.dtype == bool
    assert saved.attrs["test"] == result.attrs["test"]
    table = eegx.to_table(result, layout="long").set_index(["feature", "channel"])
    assert table.value["t", "Cz"] == result.t.sel(channel="Cz")
    by_test = eegx.to_table(result).set_index("channel")
    assert by_test.t["Cz"] == result.t.sel(channel="Cz")
    assert by_test.significant.dtype == bool
    assert eegx.plot.topomap(result.effect_size).images
