import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import eegx
from eegx.ml import MRMR, FeatureExtractor
from tests.signals import SFREQ, eeg_like

Y = np.arange(12) % 2
X = eeg_like(24, 256).reshape(12, 2, 256)
X[Y == 1, 1] = X[Y == 1, 1].cumsum(axis=-1)


def as_epochs(x, names=("C3", "C4"), sfreq=SFREQ, kind="eeg"):
    return mne.EpochsArray(x, mne.create_info(list(names), sfreq, kind), verbose="error")


@pytest.mark.parametrize("form", [np.asarray, as_epochs])
def test_works_in_a_grid_search(form):
    extractor = FeatureExtractor(sfreq=SFREQ, channels=["C3", "C4"])
    pipeline = make_pipeline(extractor, StandardScaler(), MRMR(1), SVC())
    grid = {"featureextractor__features": ["higuchi_fd", ["hjorth_mobility", "rir"]]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(form(X), Y)
    assert search.best_score_ == 1
    assert search.best_estimator_[:-1].get_feature_names_out().tolist() == ["higuchi_fd_C4"]


def test_columns_follow_the_channels_names():
    extractor = FeatureExtractor("dfa").fit(as_epochs(X))
    assert_allclose(extractor.transform(as_epochs(X[:, ::-1], ["C4", "C3"])), eegx.features.dfa(X))
    with pytest.raises(ValueError, match="same channels"):
        extractor.transform(as_epochs(X, ["C3", "Cz"]))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: as_epochs(X, sfreq=4 * SFREQ), "at 1024 Hz, and those in fit were at 256 Hz"),
        (lambda: [as_epochs(X, sfreq=4 * SFREQ)[0]], "at 1024 Hz"),
        (lambda: [as_epochs(X)[0], as_epochs(X, sfreq=100)[0]], "differ in sampling rate"),
        (lambda: as_epochs(X[..., :128]), "128 samples, and those in fit had 256"),
        (lambda: as_epochs(X, kind="mag"), "C3 is in T, and in fit was in V"),
        (lambda: X * 1e6, r"1e\+06 times the size"),
        (lambda: X * 1e-3, "0.001 times the size"),
    ],
)
def test_other_conditions_than_in_fit_get_a_warning(other, message):
    extractor = FeatureExtractor("std", channels=["C3", "C4"]).fit(as_epochs(X))
    with pytest.warns(UserWarning, match=message):
        extractor.transform(other())


@pytest.mark.filterwarnings("error")
def test_harmless_differences_get_none():
    FeatureExtractor("std").fit(as_epochs(X)).transform(as_epochs(20 * X[5:, :, 1:], sfreq=256.01))
    FeatureExtractor("dfa").fit(X).transform(X * 1e6)
