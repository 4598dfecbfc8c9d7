import numpy as np
import pytest
import xarray as xr
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GroupKFold, KFold, StratifiedShuffleSplit

import eegx
from eegx.ml import evaluate


def cohort(effect, seed=0, n_recordings=40, n_channels=30):
    """Five segments a recording, which resemble each other, and labels drawn by recording."""
    rng = np.random.default_rng(seed)
    recording = np.repeat(np.arange(n_recordings), 5)
    label = rng.permutation(np.arange(n_recordings) % 2)[recording]
    logs = rng.normal(size=(n_channels, n_recordings))[:, recording] + effect * label
    logs += 0.1 * rng.normal(size=logs.shape)
    coords = {
        "recording": ("segment", recording),
        "label": ("segment", np.array(["a", "b"])[label]),
    }
    return xr.Dataset({"power": (("channel", "segment"), np.exp(3 * logs))}, coords)


def test_random_labels_score_at_chance_unless_recordings_leak():
    honest = [evaluate(cohort(0, seed), select=5).accuracy for seed in range(6)]
    assert np.mean(honest) == pytest.approx(0.5, abs=0.1)
    with pytest.warns(UserWarning, match="both the training and the test"):
        leaky = evaluate(cohort(0), cv=KFold(5, shuffle=True, random_state=0))
    assert leaky.accuracy > 0.9
    assert not leaky.grouped


def test_units_change_nothing_and_nan_is_filled():
    features = cohort(0.7)
    features.power[0], features.power[1, ::7], features.power[2, 3] = np.nan, np.nan, 0
    result = evaluate(features)
    assert result.grouped
    assert result.accuracy > 0.8
    xr.testing.assert_equal(evaluate(features * 1e-26), result)


def test_scores_follow_from_the_confusion_matrix():
    result = evaluate(cohort(0), estimator=DummyClassifier(strategy="constant", constant="b"))
    assert result.confusion.values.tolist() == [[0, 100], [0, 100]]
    assert result.sensitivity.values.tolist() == [0, 1]
    assert result.specificity.values.tolist() == [1, 0]
    assert result.accuracy == 0.5


def test_one_recording_is_warned_of_and_mistakes_are_named():
    with pytest.warns(UserWarning, match="one recording"):
        evaluate(cohort(1).drop_vars("recording"))
    with pytest.raises(ValueError, match="Did you mean 'label'"):
        evaluate(cohort(1), "labels")
    with pytest.raises(ValueError, match="each of 200 segments"):
        evaluate(cohort(1), [0, 1])


@pytest.mark.parametrize("kind", ["wvd", "swvd", "cwd", "mbd", "spec"])
def test_beats_the_papers_best_accuracy(data, kind):
    bonn = eegx.datasets.open_bonn(data / "bonn", sets="AE").isel(time=slice(512))
    features = eegx.extract(bonn, {"boubchir_tf": {"kind": kind}})
    splits = StratifiedShuffleSplit(30, train_size=0.3, random_state=0)
    assert evaluate(features, cv=splits).accuracy > 0.9857


def test_bad_segments_are_counted_in_a_warning():
    features = eegx.extract(eegx.segment(eegx.datasets.simulate(80), 4), "std")
    with pytest.warns(UserWarning, match="2 segments are marked bad"):
        eegx.ml.evaluate(features.assign_coords(bad_segment=features.onset < 8), groups=None)


def test_bad_channels_give_a_warning_whose_remedy_works():
    features = eegx.extract(eegx.segment(eegx.datasets.simulate(80), 4), "std").compute()
    features = features.assign_coords(bad_channel=features.channel == "T7")
    with pytest.warns(UserWarning, match="channels are marked bad"):
        eegx.ml.evaluate(features, groups=None)
    eegx.ml.evaluate(features.where(~features.bad_channel), groups=None)


def study(seed=0, n_subjects=30):
    """Each subject's five segments, as five recordings."""
    features = cohort(0, seed, n_subjects).rename(recording="subject")
    return features.assign_coords(
        subject=features.subject.astype(str), recording=("segment", np.arange(5 * n_subjects))
    )


def test_subjects_stay_together_unless_recordings_are_asked_for():
    results = [evaluate(study(seed)) for seed in range(6)]
    assert np.mean([result.accuracy for result in results]) == pytest.approx(0.5, abs=0.1)
    assert results[0].attrs == {"grouped": True, "groups": "subject"}
    leaky = evaluate(study(), groups="recording")
    assert leaky.accuracy > 0.9
    assert leaky.attrs["groups"] == "recording"
    assert evaluate(study().drop_vars("recording")).grouped


@pytest.mark.parametrize("unknown", ["", None])
def test_a_recording_of_no_known_subject_is_a_group_of_its_own(unknown):
    features = cohort(1)
    subjects = np.where(features.recording < 2, "anna", np.array(unknown, object))
    result = evaluate(features.assign_coords(subject=("segment", subjects)))
    assert result.grouped
    assert result.sizes["fold"] == 5


def test_recordings_stay_together_where_subjects_cannot():
    features = cohort(0.3)
    by_recording = evaluate(features)
    one_subject = features.assign_coords(subject=("segment", ["anna"] * 200))
    xr.testing.assert_identical(evaluate(one_subject), by_recording)
    with pytest.warns(UserWarning, match="one subject .* groups='recording' accepts"):
        result = evaluate(features.assign_coords(subject=features.label))
    assert not result.grouped
    xr.testing.assert_equal(result, by_recording)
    with pytest.warns(UserWarning, match="one subject"):
        evaluate(features.assign_coords(subject=features.recording % 3), cv=GroupKFold(5))


@pytest.mark.parametrize("groups", [None, "recording"])
def test_cv_none_is_five_stratified_folds(groups):
    features = cohort(2).sortby("label").isel(segment=slice(125))
    result = evaluate(features, cv=None, groups=groups)
    xr.testing.assert_identical(result, evaluate(features, cv=5, groups=groups))
    assert result.accuracy > 0.9


def test_a_seed_that_does_nothing_is_said():
    with pytest.warns(UserWarning, match="seed=3 changes nothing"):
        evaluate(cohort(0), groups=None, seed=3)
    assert not evaluate(cohort(0), seed=3).equals(evaluate(cohort(0)))


@pytest.mark.filterwarnings("ignore:The accuracy of")
def test_a_few_uneven_subjects_always_leave_two_labels_to_learn():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        recording = np.repeat(np.arange(8), rng.integers(3, 12, 8))
        subject = np.r_[0, 1, 2, 3, rng.integers(4, size=4)][recording]
        coords = {"recording": recording, "subject": subject, "label": recording % 2}
        features = xr.Dataset(
            {"x": ("segment", rng.normal(size=len(recording)))},
            {name: ("segment", values) for name, values in coords.items()},
        )
        assert evaluate(features, cv=2).grouped


def test_the_result_can_be_saved(tmp_path):
    result = evaluate(study(), n_permutations=3)
    result.to_netcdf(tmp_path / "scores.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "scores.nc"), result)
