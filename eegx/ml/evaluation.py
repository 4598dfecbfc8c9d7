"""Evaluate a model on subjects that it has not seen."""

from contextlib import nullcontext
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegx.ml.folds import Fold, Groups, among_kept, are_together, by_subject, is_fixed, make_folds
from eegx.ml.mrmr import MRMR
from eegx.ml.permutations import p_value, permuted_scores, plan_shuffling
from eegx.ml.result import attach_tables
from eegx.ml.samples import Samples, make_samples
from eegx.ml.scores import predict, summarize, vote, voters_of, warn_if_flattering
from eegx.notices import collecting, warn
from eegx.types import Floats
from eegx.validation import integer


class _LogOfPositive(TransformerMixin, BaseEstimator):
    """The logarithm of positive columns. Standardising alone would leave most powers near zero."""

    def fit(self, X: Floats, y: Any = None) -> Self:
        self.smallest_ = np.fmin.reduce(X, axis=0)
        return self

    def transform(self, X: Floats) -> Floats:
        positive = self.smallest_ > 0
        columns, out = X[:, positive], X.copy()
        out[:, positive] = np.log(np.where(columns <= 0, self.smallest_[positive], columns))
        return out


def _make_model(estimator: Any, select: Any, compress: bool) -> Any:
    return make_pipeline(
        _LogOfPositive() if compress else "passthrough",
        SimpleImputer(strategy="median", keep_empty_features=True),
        StandardScaler(),
        MRMR(select) if np.isscalar(select) else select,  # type: ignore[arg-type]
        SVC(kernel="linear") if estimator is None else estimator,
    )


class _Default(str):
    """The default of `groups`, as distinct from a "recording" that the user has asked for."""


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
    n_permutations: int = 0,
) -> xr.Dataset:
    """Cross-validate a classifier on the features of segments, or on the means of `aggregate`.

    Inside each fold, and from its training segments alone: positive features are replaced by their
    logarithm, NaN by the median, all are standardised, and `select` picks among them. No step
    depends on the features' units.

    Parameters
    ----------
    ds
        Features, lazy or not, by segment or aggregated. Only data variables are features, and
        coordinates never are. Segments marked bad are used, and a warning counts them.
    labels
        The name of a coordinate, or a class for each segment. Segments whose class is missing are
        left out, with a warning. In ``label``, empty text is a class.
    groups
        The name of a coordinate, or a group for each segment. Folds keep a group together, and a
        warning says if they cannot. If you leave it out, the groups are the subjects where several
        are known, and otherwise the recordings. If you pass ``"recording"`` yourself, they are
        always the recordings. An aggregate without subjects is grouped by the coordinate that it
        was aggregated by, if there is just one besides the labels. None declares segments
        independent: the folds then follow the segments' order, and are not shuffled.
    estimator
        A scikit-learn classifier; a linear SVM by default.
    select
        How many columns `MRMR` keeps, or a scikit-learn selector. All are used by default.
    compress
        Whether to take those logarithms.
    cv
        The number of stratified folds, or a scikit-learn splitter. None is 5, as in scikit-learn.
    seed
        Decides the permutations, and which groups go in which fold. It does not change the folds
        with ``groups=None``, or with a splitter, which has its own ``random_state``.
    diagnostics
        Whether to use the measures of quality, such as ``mains_ratio``, beside other features.
        They can tell sites or sessions apart, and not brains. Passed alone, they are always used.
    n_permutations
        How often to repeat the whole cross-validation on shuffled labels, for a p-value. Subjects
        with one label each trade them. Where subjects have several, whole recordings trade them
        within a subject, or else whole blocks of one label within a recording.

    Returns
    -------
    xarray.Dataset
        ``accuracy`` and ``accuracy_sd`` are the mean and SD of ``fold_accuracy``, and ``chance`` is
        the share of the commonest label. ``confusion``, (label, predicted), is summed over the
        folds, and gives each label's ``sensitivity`` and ``specificity``. ``balanced_accuracy`` is
        the mean sensitivity, which is ``balanced_chance`` for any guess. ``auc`` pools the folds
        and ``fold_auc`` does not; they are NaN where a label or its scores are lacking.

        `predictions_of` gives the result's out-of-fold predictions, and `votes_of` a vote for each
        subject. ``vote_balanced_accuracy`` scores the votes.

        With permutations, ``p`` compares ``balanced_accuracy`` with ``permuted_balanced_accuracy``,
        and the attribute ``shuffled`` says what was shuffled. The attribute ``groups`` names what
        the folds should keep together, and ``grouped`` tells whether they did.

    Examples
    --------
    >>> import eegx
    >>> features = eegx.extract(eegx.segment(eegx.datasets.simulate(80), duration=4), "psi")
    >>> eegx.ml.evaluate(features, groups=None).sensitivity.sel(label="seizure").item()
    1.0
    """
    integer(0).check("n_permutations", n_permutations)
    if n_permutations and is_fixed(cv):
        raise ValueError(
            "A permutation test makes new folds for each set of labels, so cv cannot be fixed "
            "folds. Pass a number, or a splitter such as LeaveOneGroupOut() with groups=."
        )
    samples = make_samples(ds, labels, diagnostics)
    if is_fixed(cv) and not samples.is_kept.all():
        cv = among_kept(cv, samples.is_kept)
    choices = _groupings(samples, groups)
    kept_together = choices[0] if choices else None
    # Planned first, so that a design that cannot be tested is refused before any training.
    shuffling = None
    if n_permutations:
        shuffling = plan_shuffling(samples.table, samples.classes, kept_together)
    split = partial(make_folds, cv, choices=choices, seed=seed)
    # The folds may warn that the seed changes nothing, which is untrue if it shuffles labels.
    with collecting() if shuffling else nullcontext():
        folds = split(samples.classes)
    grouped = _check_grouped(choices, folds)

    model = _make_model(estimator, select, compress)
    predictions = predict(model, samples.values, samples.classes, folds)
    votes = vote(predictions, _voters(samples, choices, folds))
    result = summarize(predictions, votes)
    warn_if_flattering(result)

    result.attrs = {
        "grouped": int(grouped),  # netCDF has no attributes that are booleans.
        "groups": kept_together.name if kept_together else "none",
    }
    attach_tables(result, predictions.to_table(samples.table), votes)
    if shuffling:
        permuted = permuted_scores(model, samples.values, split, shuffling, n_permutations, seed)
        result["permuted_balanced_accuracy"] = ("permutation", permuted)
        result["p"] = p_value(result.balanced_accuracy.item(), permuted)
        result.attrs["shuffled"] = shuffling.description
    return result


def _groupings(samples: Samples, groups: str | ArrayLike | None) -> list[Groups]:
    """List what the folds should keep together, then what will do if they cannot."""
    if groups is None:
        return []
    if not isinstance(groups, str):
        return [Groups("group", samples.groups(groups))]
    is_one_recording = groups == "recording" and groups not in samples.table
    named = Groups(str(groups), None if is_one_recording else samples.groups(groups))
    if groups is not _SUBJECT_OR_RECORDING:
        return [named]
    if subjects := by_subject(samples.table):
        return [subjects, named]
    if len(samples.aggregated_by) == 1:  # such as "participant"
        (name,) = samples.aggregated_by
        return [Groups(name, samples.groups(name))]
    return [named]


def _voters(samples: Samples, choices: list[Groups], folds: list[Fold]) -> pd.DataFrame:
    """Return who votes: subjects, or recordings if the subjects were too few to hold out."""
    held_out = next((groups for groups in choices if are_together(groups, folds)), None)
    if held_out is not None and held_out is not choices[0]:
        return samples.table[["recording"]]
    return voters_of(samples.table, choices[0] if choices else None)


def _check_grouped(choices: list[Groups], folds: list[Fold]) -> bool:
    """Tell whether the folds keep the first choice together. Warn if they should and do not."""
    if not choices:
        return False
    wanted, *fallbacks = choices
    if are_together(wanted, folds):
        return True
    achieved = next((groups.name for groups in fallbacks if are_together(groups, folds)), None)
    warn(
        f"Segments of one {wanted.name} are in both the training and the test folds, so the "
        "accuracy will not hold for new ones. Each label needs two or more of them, and a "
        f"splitter must use groups. groups={achieved!r} accepts this."
    )
    return False
