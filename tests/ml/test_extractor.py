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


def as_epochs(x, names=("C3", "C4")):
    return mne.EpochsArray(x, mne.create_info(list(names), SFREQ, "eeg"), verbose="error")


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
