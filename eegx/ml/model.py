"""The classifier, with the steps that are fitted inside each fold."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegx.kernels.jit import Floats
from eegx.ml.mrmr import MRMR


class _LogOfPositive(TransformerMixin, BaseEstimator):
    """Powers span orders of magnitude, and standardising alone leaves most of them near zero."""

    def fit(self, X: Floats, y: Any = None) -> Self:
        self.smallest_ = np.fmin.reduce(X, axis=0)
        return self

    def transform(self, X: Floats) -> Floats:
        positive = self.smallest_ > 0
        columns, out = X[:, positive], X.copy()
        out[:, positive] = np.log(np.where(columns <= 0, self.smallest_[positive], columns))
        return out


def make_model(estimator: Any, select: Any, compress: bool) -> Any:
    return make_pipeline(
        _LogOfPositive() if compress else "passthrough",
        SimpleImputer(strategy="median", keep_empty_features=True),
        StandardScaler(),
        MRMR(select) if np.isscalar(select) else select,  # type: ignore[arg-type]
        SVC(kernel="linear") if estimator is None else estimator,
    )
