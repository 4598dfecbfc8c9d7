import numpy as np
import pytest
from sklearn.metrics import mutual_info_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from eegx.ml import MRMR


@parametrize_with_checks([MRMR(k=2)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    strong, weak, noise, jitter = rng.normal(size=(4, 600))
    columns = [np.ones(600), noise, strong, strong + 0.1 * jitter, 3 * strong, weak]
    return np.stack(columns, axis=1), strong + 0.7 * weak > 0


@pytest.mark.parametrize("criterion", ["difference", "quotient"])
def test_redundant_duplicate_and_constant_columns_come_late(problem, criterion):
    order = MRMR("all", criterion=criterion).fit(*problem).order_.tolist()
    assert order[0] in (2, 3)
    assert order[1] == 5
    assert order[-2:] == [4, 0]


def test_rescaling_changes_nothing(problem):
    x, y = problem
    plain, scaled = (MRMR("all").fit(v, y) for v in (x, x * [1, 1e9, 1e-26, -1, 1, 1e-26]))
    assert scaled.order_.tolist() == plain.order_.tolist()
    assert scaled.relevance_.tolist() == plain.relevance_.tolist()


def test_relevance_is_the_mutual_information_of_equal_bins(problem):
    x, y = problem
    quartile = x[:, 5].argsort().argsort() // 150
    expected = mutual_info_score(quartile, y) / np.log(2)
    assert MRMR(n_bins=4).fit(x, y).relevance_[5] == pytest.approx(expected)
