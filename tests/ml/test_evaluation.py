import numpy as np
import pytest
import xarray as xr
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import KFold, StratifiedShuffleSplit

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
