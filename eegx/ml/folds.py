"""Cross-validation folds that keep a recording's segments together."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, check_cv

from eegx.validation import integer

Fold = tuple[NDArray[np.intp], NDArray[np.intp]]  # the rows to train on, and to test on


def make_folds(
    cv: Any, classes: NDArray[Any], groups: NDArray[Any] | None, seed: int
) -> tuple[list[Fold], bool]:
    """The folds, and whether they keep each group on one side."""
    splitter = _splitter(cv, classes, groups, seed) if np.isscalar(cv) else check_cv(cv)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        folds = list(splitter.split(classes, classes, groups))
    if groups is None:
        return folds, False
    return folds, not any(np.isin(groups[test], groups[train]).any() for train, test in folds)


def _splitter(n_folds: Any, classes: NDArray[Any], groups: NDArray[Any] | None, seed: int) -> Any:
    integer(2).check("cv", n_folds)
    counts = pd.Series(classes).value_counts()
    if counts.min() < n_folds:
        raise ValueError(
            f"The label {counts.idxmin()!r} has {counts.min()} segments, too few for {n_folds} "
            "folds. Lower cv, or leave those segments out."
        )
    # A class that one group alone has could not be both learnt and tested.
    if groups is None or pd.Series(groups).groupby(classes).nunique().min() < 2:
        return StratifiedKFold(n_folds)  # unshuffled, so that neighbours stay together
    n_groups = len(pd.unique(groups))
    return StratifiedGroupKFold(min(n_folds, n_groups), shuffle=True, random_state=seed)
