"""The scores, predictions and votes of `evaluate`, against scikit-learn's and by counting."""

import pickle

import numpy as np
import pytest
import xarray as xr
from sklearn import metrics
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import eegx
from benchmarks import classification
from eegx.ml import evaluate, predictions_of, votes_of
from tests.ml.studies import between_subjects, within_subjects


def theirs(features, estimator, method="predict"):
    model = make_pipeline(StandardScaler(), estimator)
    x, y, groups = features.x.values, features.group.values, features.subject.values
    return cross_val_predict(model, x, y, groups=groups, cv=GroupKFold(4), method=method)


def test_two_labels_score_as_in_scikit_learn():
    features = between_subjects(1)
    result = evaluate(features, "group", cv=GroupKFold(4))
    actual, predicted = features.group.values, theirs(features, SVC(kernel="linear"))
    decisions = theirs(features, SVC(kernel="linear"), "decision_function")
    table = predictions_of(result)
    assert table.subject.tolist() == features.subject.values.tolist()
    assert table.predicted.tolist() == predicted.tolist()
    np.testing.assert_allclose(table.decision_b, decisions)
    assert result.balanced_accuracy == pytest.approx(
        metrics.balanced_accuracy_score(actual, predicted)
    )
    assert result.auc == pytest.approx(metrics.roc_auc_score(actual, decisions))
    first = table[table.fold == 0]
    assert result.fold_auc[0] == pytest.approx(
        metrics.roc_auc_score(first.actual, first.decision_b)
    )


def test_three_labels_score_as_in_scikit_learn():
    features = between_subjects(2, n_labels=3)
    result = evaluate(features, "group", estimator=LogisticRegression(), cv=GroupKFold(4))
    probabilities = theirs(features, LogisticRegression(), "predict_proba")
    table = predictions_of(result)
    np.testing.assert_allclose(table.filter(like="probability_"), probabilities)
    expected = metrics.roc_auc_score(features.group, probabilities, multi_class="ovr")
    assert result.auc == pytest.approx(expected)
    assert result.balanced_chance == pytest.approx(1 / 3)


def test_auc_is_nan_only_where_the_classifier_scores_no_label():
    by_pair = SVC(decision_function_shape="ovo")
    assert evaluate(between_subjects(2, n_labels=3), "group", estimator=by_pair).auc.isnull()
    stack = StackingClassifier([("lda", LinearDiscriminantAnalysis())], cv=2)
    assert evaluate(between_subjects(3), "group", estimator=stack, cv=2).auc > 0.9


def test_an_accuracy_that_only_follows_the_commonest_label_is_warned_of():
    features = between_subjects(0, n_segments=(5, 6))
    labels = np.where(features.subject.astype(int) < 6, "rare", "common")
    with pytest.warns(UserWarning, match="75% can mislead.*'common' is right for 75%.*50%"):
        result = evaluate(features, labels, estimator=DummyClassifier(), cv=3)
    assert (result.chance, result.balanced_accuracy, result.balanced_chance) == (0.75, 0.5, 0.5)


def test_a_vote_is_the_commonest_prediction_and_a_tie_goes_to_the_higher_score():
    result = evaluate(between_subjects(0.5, noise=2, n_segments=(2, 6)), "group")
    table, votes = predictions_of(result), votes_of(result).set_index("subject")
    share = table.predicted.eq("b").groupby(table.subject).mean()
    margin = table.decision_b.groupby(table.subject).mean()
    assert (share == 0.5).any()
    expected = (share > 0.5) | ((share == 0.5) & (margin > 0))
    assert votes.predicted.eq("b").to_dict() == expected.to_dict()
    assert votes.n_predictions.to_dict() == table.subject.value_counts().to_dict()
    assert result.vote_balanced_accuracy == pytest.approx(
        metrics.balanced_accuracy_score(votes.actual, votes.predicted)
    )


def test_a_subject_with_two_labels_has_a_vote_for_each():
    votes = votes_of(evaluate(within_subjects(3), "condition"))
    assert votes.groupby("subject").actual.agg(sorted).tolist() == [["a", "b"]] * 12


def test_the_result_is_a_plain_dataset_with_the_dimensions_of_the_first_release():
    result = evaluate(between_subjects(1), "group", cv=2, n_permutations=2)
    assert type(result) is xr.Dataset
    assert set(result.dims) == {"fold", "label", "predicted", "permutation"}
    result = evaluate(between_subjects(1), "group")
    assert len(result.to_dataframe()) == 5 * 2 * 2
    assert result.mean().to_pandas()["accuracy"] == float(result.accuracy)
    xr.testing.assert_identical(xr.Dataset.from_dict(result.to_dict()), result)


def test_the_tables_follow_a_copy_and_not_a_join(tmp_path):
    one, other = (evaluate(between_subjects(1, seed), "group") for seed in (0, 1))
    for copied in (one.copy(deep=True), pickle.loads(pickle.dumps(one))):
        assert votes_of(copied).equals(votes_of(one))
    one.drop_attrs().to_netcdf(tmp_path / "scores.nc")
    for derived in (xr.concat([one, other], "run"), xr.load_dataset(tmp_path / "scores.nc")):
        with pytest.raises(ValueError, match="no predictions or votes of its own"):
            predictions_of(derived)


def test_an_aggregate_has_a_sample_for_each_combination_that_occurs():
    features = between_subjects(1)
    by_subject = evaluate(eegx.aggregate(features, "subject"), "group")
    assert by_subject.confusion.sum() == 24
    with_empty_cells = evaluate(eegx.aggregate(features, ["subject", "group"]), "group")
    xr.testing.assert_identical(with_empty_cells, by_subject)
    with pytest.raises(ValueError, match=r"Aggregate by \['subject', 'group'\]"):
        evaluate(eegx.aggregate(features, "group"), "group")


@pytest.mark.parametrize("name", ["subject", "participant"])
def test_the_rows_of_one_person_in_an_aggregate_share_a_fold(name):
    features = within_subjects(3).rename(subject=name)
    result = evaluate(eegx.aggregate(features, ["condition", name]), "condition")
    assert result.attrs == {"grouped": True, "groups": name}
    assert predictions_of(result).groupby(name).fold.nunique().max() == 1


def test_a_subject_with_only_bad_segments_is_named():
    features = between_subjects(3)
    features = features.assign_coords(bad_segment=features.subject == "07")
    with pytest.warns(UserWarning, match="only bad segments: 1 row of .*07"):
        result = evaluate(eegx.aggregate(features, "subject"), "group")
    assert "07" not in votes_of(result).subject.tolist()


@pytest.mark.parametrize("missing", ["", None, np.nan])
def test_a_subject_with_no_label_is_named_and_left_out(missing):
    features = between_subjects(3)
    is_known = (features.subject != "07").values
    group = features.group.values.astype(object)
    group[~is_known] = missing
    folds = features.subject.values.astype(int) // 2 % 3
    with pytest.warns(UserWarning, match="no label: .* of .*07"):
        result = evaluate(
            features.assign_coords(group=("segment", group)), "group", cv=PredefinedSplit(folds)
        )
    expected = evaluate(
        features.isel(segment=is_known), "group", cv=PredefinedSplit(folds[is_known])
    )
    xr.testing.assert_identical(result, expected)
    assert predictions_of(result).index.tolist() == np.flatnonzero(is_known).tolist()


@pytest.mark.slow
def test_shuffled_segments_overstate_how_well_adhd_is_recognised(data):
    features = classification.relative_power(data, classification.BELOW_MAINS)
    unseen = classification.classify(features)
    shuffled = classification.classify(features, **classification.SHUFFLED)
    # The draw of the folds, which depends on scikit-learn's version, moves it from 0.61 to 0.65.
    assert unseen.balanced_accuracy == pytest.approx(0.61, abs=0.05)
    assert shuffled.balanced_accuracy == pytest.approx(0.89, abs=0.02)
    assert len(votes_of(unseen)) == 121
