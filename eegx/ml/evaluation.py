"""How well features tell classes apart."""

from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.impute import SimpleImputer
from sklearn.metrics import confusion_matrix
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegx.archive.tables import as_dataset, labels_and_values
from eegx.engine.extraction import DIAGNOSTIC
from eegx.kernels.jit import Floats
from eegx.ml.folds import Groups, are_together, make_folds, subjects_of
from eegx.ml.mrmr import MRMR
from eegx.notices import warn
from eegx.recording.flags import artifact_of
from eegx.validation import unknown_name

# A pair is marked by its second channel too.
_PAIRS_TOO = (
    ".map(lambda f: f.where((f.artifact == '').sel(channel=f.other_channel).variable) "
    "if 'other_channel' in f.dims else f)"
)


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
        features = _without_diagnostics(features)
    table, values = labels_and_values(features)
    classes = _column(table, labels, "labels")
    names, codes = np.unique(classes, return_inverse=True)
    if len(names) < 2:
        raise ValueError(f"All segments have the label {classes[0]!r}. Pass others as labels=.")
    _warn_of_marks(features, table)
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

    model = _model(estimator, select, compress)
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
    scores = _scores(np.array(confusions), names.tolist())
    return scores.assign_attrs(grouped=grouped, groups=choices[0].name if choices else "none")


def _without_diagnostics(features: xr.Dataset) -> xr.Dataset:
    names = [name for name, array in features.data_vars.items() if DIAGNOSTIC in array.attrs]
    return features.drop_vars(names) if len(names) < len(features.data_vars) else features


def _warn_of_marks(features: xr.Dataset, table: pd.DataFrame) -> None:
    if n_bad := np.sum(table.get("bad_segment", 0)):
        warn(
            f"{n_bad} segments are marked bad, and are used. To leave them out, pass "
            "features.isel(segment=~features.bad_segment)."
        )
    first = next(iter(features.data_vars.values()))
    is_marked = artifact_of(first) != ""
    if is_marked.any() and (is_marked & first.variable.notnull()).any():
        of_pairs = _PAIRS_TOO if "other_channel" in features.dims else ""
        warn(
            "Some signals are marked in `artifact`, and are used. To have their values imputed, "
            f"pass features.where(features.artifact == ''){of_pairs}."
        )


def _groupings(table: pd.DataFrame, groups: str | ArrayLike | None) -> list[Groups]:
    """What the folds should keep together, then what will do if they cannot."""
    if groups is None:
        return []
    if not isinstance(groups, str):
        return [Groups("group", _column(table, groups, "groups"))]
    is_one_recording = groups == "recording" and groups not in table
    named = Groups(str(groups), None if is_one_recording else _column(table, groups, "groups"))
    subjects = subjects_of(table) if groups is _SUBJECT_OR_RECORDING else None
    return [subjects, named] if subjects else [named]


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


def _model(estimator: Any, select: Any, compress: bool) -> Any:
    return make_pipeline(
        _LogOfPositive() if compress else "passthrough",
        SimpleImputer(strategy="median", keep_empty_features=True),
        StandardScaler(),
        MRMR(select) if np.isscalar(select) else select,  # type: ignore[arg-type]
        SVC(kernel="linear") if estimator is None else estimator,
    )


def _column(table: pd.DataFrame, given: str | ArrayLike, parameter: str) -> NDArray[Any]:
    if isinstance(given, str) and given not in table:
        raise ValueError(f"{parameter}: {unknown_name('coordinate', given, table.columns)}")
    values = np.asarray(table[given] if isinstance(given, str) else given)
    if values.shape != (len(table),):
        raise ValueError(
            f"{parameter} has the shape {values.shape}. Give one for each of {len(table)} segments."
        )
    if pd.isna(values).any():
        raise ValueError(f"Some {parameter} are missing. Leave those segments out.")
    return values


def _scores(confusions: NDArray[np.int64], names: list[Any]) -> xr.Dataset:
    accuracy = confusions.trace(axis1=1, axis2=2) / confusions.sum(axis=(1, 2))
    confusion = confusions.sum(axis=0)
    hits, actual, predicted = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
    with np.errstate(invalid="ignore"):  # a label that is never tested
        sensitivity = hits / actual
        specificity = 1 - (predicted - hits) / (confusion.sum() - actual)
    return xr.Dataset(
        {
            "accuracy": accuracy.mean(),
            "accuracy_sd": accuracy.std(),
            "fold_accuracy": ("fold", accuracy),
            "sensitivity": ("label", sensitivity),
            "specificity": ("label", specificity),
            "confusion": (("label", "predicted"), confusion),
        },
        coords={"label": names, "predicted": names},
    )
