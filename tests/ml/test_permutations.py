import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import (
    KFold,
    PredefinedSplit,
    StratifiedKFold,
    permutation_test_score,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier

import eegx
from eegx.ml import evaluate
from eegx.ml.permutations import plan_shuffling
from tests.ml.studies import between_subjects, within_subjects

pytestmark = pytest.mark.filterwarnings("ignore:The accuracy of")
QUICK = {"estimator": GaussianNB(), "cv": 2}


def draws(classes, **columns):
    """What is shuffled, and the labels of 20 draws."""
    table = pd.DataFrame(columns)
    shuffling = plan_shuffling(table, np.asarray(classes), None)
    rng = np.random.default_rng(0)
    return shuffling.description, np.array([shuffling.draw(rng) for _ in range(20)])


def test_subjects_with_one_label_trade_it_whole():
    subject = np.repeat(np.arange(10), 4)
    description, labels = draws(subject % 2, subject=subject, recording=np.arange(40) // 2)
    assert description == "labels of whole subjects"
    by_subject = labels.reshape(20, 10, 4)
    assert not np.ptp(by_subject, axis=2).any()
    assert (labels.sum(axis=1) == 20).all()
    assert np.ptp(labels, axis=0).all()


@pytest.mark.parametrize(("unit", "per_recording"), [("recordings", 3), ("blocks", 6)])
def test_subjects_with_two_labels_swap_their_own(unit, per_recording):
    row = np.arange(48)
    description, labels = draws(row // 3 % 2, subject=row // 6, recording=row // per_recording)
    assert description == f"labels of whole {unit} within each subject"
    by_unit = labels.reshape(20, 8, 2, 3)
    assert not np.ptp(by_unit, axis=3).any()
    assert (by_unit.sum(axis=2) == 1).all()
    assert np.ptp(labels, axis=0).all()


@pytest.mark.parametrize(
    ("features", "labels"), [(between_subjects(3), "group"), (within_subjects(3), "condition")]
)
def test_a_planted_effect_has_the_smallest_p(features, labels):
    result = evaluate(features, labels, n_permutations=9, **QUICK)
    assert result.p == 0.1
    assert result.permuted_balanced_accuracy.shape == (9,)


def test_the_seed_repeats_the_permutations():
    one, again, other = (
        evaluate(between_subjects(0), "group", n_permutations=3, seed=seed, **QUICK)
        for seed in (1, 1, 2)
    )
    assert one.identical(again)
    assert not one.permuted_balanced_accuracy.equals(other.permuted_balanced_accuracy)


def test_designs_that_cannot_be_tested_are_refused():
    features = between_subjects(3)
    two = features.isel(segment=features.subject.isin(["00", "01"]))
    with pytest.raises(ValueError, match="no valid permutation test"):
        evaluate(two, "group", n_permutations=9)
    four = features.isel(segment=features.subject.astype(int) < 4)
    with pytest.warns(UserWarning, match="only 6 ways"):
        evaluate(four, "group", n_permutations=1, **QUICK)
    with pytest.raises(ValueError, match="cannot be fixed"):
        evaluate(features, "group", cv=PredefinedSplit(features.recording % 3), n_permutations=9)
    with pytest.raises(ValueError, match="n_permutations"):
        evaluate(features, "group", n_permutations=-1)


def test_leaking_folds_give_a_high_score_with_shuffled_labels_too():
    """The classifier recognises each subject."""
    result = evaluate(
        between_subjects(0),
        "group",
        groups=None,
        estimator=KNeighborsClassifier(1),
        cv=KFold(3, shuffle=True, random_state=0),
        n_permutations=9,
    )
    assert result.balanced_accuracy > 0.9
    assert result.permuted_balanced_accuracy.min() > 0.9


@pytest.mark.slow
def test_with_a_row_for_each_subject_p_is_scikit_learns():
    """Within the error of drawing other permutations."""
    means = eegx.aggregate(between_subjects(0.5), "subject")
    options = {"cv": StratifiedKFold(2), "n_permutations": 300}
    result = evaluate(means, "group", estimator=GaussianNB(), **options)
    score, permuted, p = permutation_test_score(
        GaussianNB(), means.x.values, means.group.values, scoring="balanced_accuracy", **options
    )
    assert result.balanced_accuracy == pytest.approx(score)
    assert 0.05 < p < 0.5
    assert result.p == pytest.approx(p, abs=0.08)
    assert result.permuted_balanced_accuracy.std() == pytest.approx(permuted.std(), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "labels"), [(between_subjects, "group"), (within_subjects, "condition")]
)
def test_without_an_effect_p_is_seldom_small(study, labels):
    p = [evaluate(study(0, seed), labels, n_permutations=9, **QUICK).p.item() for seed in range(20)]
    assert np.mean(p) == pytest.approx(0.55, abs=0.15)
    assert p.count(0.1) <= 5  # 2 are expected
