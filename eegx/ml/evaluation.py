"""How well features tell classes apart."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.metrics import confusion_matrix

from eegx.archive.tables import as_dataset, labels_and_values
from eegx.ml.folds import Groups, are_together, make_folds, subjects_of
from eegx.ml.model import make_model
from eegx.ml.samples import column, warn_of_marks, without_diagnostics
from eegx.ml.scores import summarize
from eegx.notices import warn


class _Default(str):
    """Tells the default of `groups` from a "recording" that the user has asked for."""


_SUBJECT_OR_RECORDING = _Default("recording")


def evaluate(
    ds: xr.Dataset | xr.DataArray,
    labels: str | ArrayLike = "label",
    *,
    groups: str | ArrayLike | None = _SUBJECT_OR_RECORDING,
    estimator: Any = None,
    select: Any = None,
    compress: bool = True,
    cv: Any = 5,
    seed: int = 0,
    diagnostics: bool = False,
) -> xr.Dataset:
    """Cross-validate a classifier on features, one sample a segment.

    Inside each fold, and from its training segments alone: positive features are replaced by their
    logarithm, NaN by the median, all are standardised, and `select` picks among them. No step
    depends on the features' units.

    Parameters
    ----------
    ds
        Features, lazy or not. All segments are used; a warning counts those marked bad.
    labels
        The name of a coordinate, or a class for each segment.
    groups
        The name of a coordinate, or a group for each segment. Folds keep a group together, and a
        warning says if they cannot. Left out, it is each recording together with the others of
        its ``subject``, where several subjects are known; pass ``"recording"`` for recordings
        alone. None declares segments independent: the folds then follow the segments' order, and
        are not shuffled.
    estimator
        A scikit-learn classifier; a linear SVM by default.
    select
        How many columns `MRMR` keeps, or a scikit-learn selector. All are used by default.
    compress
        Whether to take those logarithms.
    cv
        The number of stratified folds, or a scikit-learn splitter. None is 5, as in scikit-learn.
    seed
        Decides which groups go in which fold. It does nothing with ``groups=None``, or with a
        splitter, which has its own ``random_state``.
    diagnostics
        Whether to use the measures of quality, such as ``mains_ratio``, beside other features.
        They can tell sites or sessions apart, and not brains. Passed alone, they are always used.

    Returns
    -------
    xarray.Dataset
        ``accuracy`` and ``accuracy_sd``, the mean and SD of ``fold_accuracy``; ``confusion``,
        (label, predicted), summed over the folds; and from it each label's ``sensitivity`` and
        ``specificity``. The attribute ``groups`` names what the folds should keep together, and
        ``grouped`` tells whether they did.

    Examples
    --------
    >>> import eegx
    >>> features = eegx.extract(eegx.segment(eegx.datasets.simulate(80), duration=4), "psi")
    >>> eegx.ml.evaluate(features, groups=None).sensitivity.sel(label="seizure").item()
    1.0
    """
    features = as_dataset(ds)
    if not diagnostics:
        features = without_diagnostics(features)
    table, values = labels_and_values(features)
    classes = column(table, labels, "labels")
    names, codes = np.unique(classes, return_inverse=True)
    if len(names) < 2:
        raise ValueError(f"All segments have the label {classes[0]!r}. Pass others as labels=.")
    warn_of_marks(features, table)
    choices = _groupings(table, groups)
    folds = make_folds(cv, classes, choices, seed)
    grouped = bool(choices) and are_together(choices[0], folds)
    if choices and not grouped:
        lesser = repr(choices[1].name) if choices[1:] and are_together(choices[1], folds) else None
        warn(
            f"Segments of one {choices[0].name} are in both the training and the test folds, so "
            "the accuracy will not hold for new ones. Each label needs two or more of them, and a "
            f"splitter must use groups. groups={lesser} accepts this."
        )

    model = make_model(estimator, select, compress)
    x = values.to_numpy(np.float64)
    x = np.where(np.isfinite(x), x, np.nan)
    confusions = [
        confusion_matrix(
            codes[test],
            np.searchsorted(names, clone(model).fit(x[train], classes[train]).predict(x[test])),
            labels=range(len(names)),
        )
        for train, test in folds
        if len(test)
    ]
    scores = summarize(np.array(confusions), names.tolist())
    return scores.assign_attrs(grouped=grouped, groups=choices[0].name if choices else "none")


def _groupings(table: pd.DataFrame, groups: str | ArrayLike | None) -> list[Groups]:
    """What the folds should keep together, then what will do if they cannot."""
    if groups is None:
        return []
    if not isinstance(groups, str):
        return [Groups("group", column(table, groups, "groups"))]
    is_one_recording = groups == "recording" and groups not in table
    named = Groups(str(groups), None if is_one_recording else column(table, groups, "groups"))
    subjects = subjects_of(table) if groups is _SUBJECT_OR_RECORDING else None
    return [subjects, named] if subjects else [named]
