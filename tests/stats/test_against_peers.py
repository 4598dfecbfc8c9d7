"""The numbers of `contrast`, beside those of SciPy, statsmodels and MNE."""

from itertools import permutations

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse, stats

from benchmarks.simulated_studies import study
from eegx.stats import contrast

LINE = ["T7", "C3", "Cz", "C4", "T8"]  # each is the neighbour of the next


def log_means(power, *by):
    return np.log10(power.groupby(list(by)).mean())


def ols(formula, table):
    from statsmodels.formula import api  # slow to import

    return api.ols(formula, table).fit()


def by_subject(values, **labels):
    coords = {name: ("subject", own) for name, own in labels.items()}
    coords |= {"subject": np.arange(len(values)), "channel": LINE}
    return xr.DataArray(values, coords, ("subject", "channel", "frequency")[: values.ndim])


def paired(differences):
    first = by_subject(differences)
    return xr.concat([first, 0 * first], xr.Variable("condition", ["a", "b"]))


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_paired_test_equals_scipys(missing):
    power = study(0, "condition", missing=missing)
    result = contrast(power, "condition", levels=["2", "1"], log=True)
    second, first = log_means(power, "subject", "condition").transpose("condition", "subject", ...)
    expected = stats.ttest_rel(first, second, nan_policy="omit")
    differences = first - second
    assert_allclose(result.t, expected.statistic)
    assert_allclose(result.p, expected.pvalue)
    assert_allclose(result.n, expected.df + 1)
    assert_allclose(result.difference, differences.mean("subject"))
    assert_allclose(result.effect_size, result.difference / differences.std("subject", ddof=1))


@pytest.mark.parametrize("missing", [0, 0.2])
def test_two_groups_equal_scipys(missing):
    power = study(1, "group", missing=missing)
    result = contrast(power, "group", levels=["b", "a"], correction="fdr")
    means = power.groupby("subject").mean().transpose("subject", ...)
    a, b = means[:10], means[10:]
    expected = stats.ttest_ind(b, a, nan_policy="omit")
    n_a, n_b = a.count("subject"), b.count("subject")
    d = expected.statistic * np.sqrt(1 / n_a + 1 / n_b)
    assert_allclose(result.t, expected.statistic)
    assert_allclose(result.p, expected.pvalue)
    assert_allclose(result.difference, b.mean("subject") - a.mean("subject"))
    assert_allclose(result.effect_size, d * (1 - 3 / (4 * (n_a + n_b) - 9)))
    assert_allclose(result.p_corrected, mne.stats.fdr_correction(expected.pvalue)[1])


def test_a_regression_equals_scipys():
    power = study(2, "score")
    result = contrast(power, "score", log=True).sel(channel="Cz")
    score = power.score.groupby("subject").first()
    expected = stats.linregress(score, log_means(power, "subject").sel(channel="Cz"))
    assert_allclose(
        [result.difference, result.effect_size, result.p],
        [expected.slope, expected.rvalue, expected.pvalue],
    )


@pytest.mark.parametrize(("variable", "term"), [("group", "group[T.b]"), ("score", "score")])
def test_covariates_equal_statsmodels(variable, term):
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"group": ["a", "b"] * 10, "site": [*"xyz" * 6, "x", "w"]})
    table = table.assign(score=rng.normal(size=20), born=rng.normal(1980, 10, 20))
    values = rng.normal(size=(20, 5)) + table.born.to_numpy()[:, None] / 10
    values[[0, 3, 19], [0, 1, 1]] = np.nan  # the last is the only subject of its site
    data = by_subject(values, **{name: table[name].to_numpy() for name in table})
    levels = ["b", "a"] if variable == "group" else None
    result = contrast(data, variable, levels=levels, covariates=["born", "site"])
    for at in range(5):
        fit = ols(f"y ~ {variable} + born + site", table.assign(y=values[:, at]).dropna())
        own, t = result.isel(channel=at), fit.tvalues[term]
        assert_allclose([own.difference, own.t, own.p], [fit.params[term], t, fit.pvalues[term]])
        if variable == "score":
            assert_allclose(own.effect_size, t / np.sqrt(t**2 + fit.df_resid))
    assert "adjusted for born and site (as categories)" in result.attrs["test"]


def test_covariates_of_a_paired_test_equal_statsmodels():
    rng = np.random.default_rng(4)
    data = paired(rng.normal(size=(12, 5))).assign_coords(
        age=("subject", rng.normal(40, 10, 12)),
        pulse=(("condition", "subject"), rng.normal(70, 5, (2, 12))),
    )
    table = data.sel(channel="Cz").to_dataframe("y").reset_index()
    result = contrast(data, "condition", levels=["b", "a"], covariates="pulse").sel(channel="Cz")
    fit = ols("y ~ condition + pulse + C(subject)", table)
    assert_allclose(
        [result.t, result.p], [fit.tvalues["condition[T.b]"], fit.pvalues["condition[T.b]"]]
    )

    result = contrast(data, "condition", covariates="age").sel(channel="Cz")
    fit = ols("y ~ center(age)", table[table.condition == "a"])
    assert_allclose([result.t, result.p], [fit.tvalues.Intercept, fit.pvalues.Intercept])


def test_enumerated_max_t_equals_mnes():
    differences = np.random.default_rng(5).normal(0.6, 1, (9, 5))
    result = contrast(paired(differences), "condition")
    # MNE's "all" leaves out one flip at random. A number above their count does not.
    expected = mne.stats.permutation_t_test(differences, 1000, verbose="error")[1]
    assert_allclose(result.p_corrected, expected)
    assert "all 512 sign flips" in result.attrs["correction"]


@pytest.mark.parametrize("seed", range(3))
def test_enumerated_clusters_equal_mnes(seed):
    differences = np.random.default_rng(seed).normal(np.linspace(-1, 1, 6), 1, (8, 5, 6))
    result = contrast(paired(differences), "condition", correction="cluster")
    line = sparse.diags_array([np.ones(4), np.ones(4)], offsets=[-1, 1])
    _, clusters, p_values, _ = mne.stats.permutation_cluster_1samp_test(
        differences, adjacency=mne.stats.combine_adjacency(line, 6), verbose="error"
    )
    expected = np.ones((5, 6))
    for cluster, p in zip(clusters, p_values, strict=True):
        expected[cluster] = p
    assert len(clusters) > 1
    assert_allclose(result.p_corrected, expected)


def test_enumerated_groups_equal_scipys_permutation_test():
    values = np.random.default_rng(6).normal(size=(10, 5))
    result = contrast(by_subject(values, group=[*"bbaabbabab"]), "group")
    is_a = np.array([*"bbaabbabab"]) == "a"

    def largest(a, b, axis):
        return np.abs(stats.ttest_ind(values[a], values[b], axis=-2).statistic).max(axis=-1)

    members = np.flatnonzero(is_a), np.flatnonzero(~is_a)
    null = stats.permutation_test(
        members, lambda a, b, axis: largest(a.astype(int), b.astype(int), axis), vectorized=True
    ).null_distribution
    assert_allclose(result.p_corrected, (null[:, None] >= abs(result.t.values) - 1e-9).mean(axis=0))
    assert "all 210 permutations" in result.attrs["correction"]


def test_residuals_are_permuted_as_freedman_and_lane_describe():
    rng = np.random.default_rng(7)
    age, is_a = rng.normal(size=6), np.arange(6) < 3
    values = rng.normal(size=(6, 5)) + 3 * age[:, None] + np.outer(is_a, np.arange(5))
    reduced, full = np.c_[np.ones(6), age], np.c_[np.ones(6), age, is_a]
    explained = reduced @ np.linalg.lstsq(reduced, values)[0]

    def t_of(y):
        coefficients, squares, *_ = np.linalg.lstsq(full, y)
        return abs(coefficients[-1]) / np.sqrt(squares / 3 * np.linalg.inv(full.T @ full)[-1, -1])

    orders = map(list, permutations(range(6)))
    null = np.array([t_of(explained + (values - explained)[order]).max() for order in orders])
    result = contrast(by_subject(values, is_a=is_a, age=age), "is_a", covariates="age")
    assert_allclose(result.p_corrected, (null[:, None] >= t_of(values) - 1e-9).mean(axis=0))


def test_random_permutations_approach_the_enumerated_ones():
    data = paired(np.random.default_rng(8).normal(0.4, 1, (15, 5)))
    exact = contrast(data, "condition", n_permutations=2**14)
    drawn = contrast(data, "condition")
    assert_allclose(drawn.p_corrected, exact.p_corrected, atol=0.02)
    assert drawn.identical(contrast(data, "condition"))
    assert not drawn.equals(contrast(data, "condition", seed=1))
