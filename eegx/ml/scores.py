"""How good predictions are, and how good they would be by chance."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import confusion_matrix, roc_auc_score

from eegx.kernels.jit import Floats
from eegx.ml.predictions import Predictions
from eegx.notices import warn

# When accuracy flatters a classifier. See `warn_if_flattering`.
UNEVEN = 0.05  # the commonest label's share, above an even one
LEAST_ERRORS_AVOIDED = 0.1  # of those made by always answering that label
LARGEST_GAP = 0.1  # of accuracy above balanced accuracy


def summarize(predictions: Predictions, votes: pd.DataFrame) -> xr.Dataset:
    """Numbers alone, by fold and label, so that results can be averaged, joined and tabulated."""
    actual, predicted, scores = predictions.actual, predictions.predicted, predictions.scores
    names = predictions.names.tolist()
    folds = [predictions.fold == fold for fold in np.unique(predictions.fold)]
    accuracy = np.array([np.mean(actual[fold] == predicted[fold]) for fold in folds])
    confusion = confusion_matrix(actual, predicted, labels=range(len(names)))
    hits, n_actual, n_predicted = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
    with np.errstate(invalid="ignore"):  # a label that is never tested
        sensitivity = hits / n_actual
        specificity = 1 - (n_predicted - hits) / (confusion.sum() - n_actual)
    return xr.Dataset(
        {
            "accuracy": accuracy.mean(),
            "accuracy_sd": accuracy.std(),
            "fold_accuracy": ("fold", accuracy),
            "sensitivity": ("label", sensitivity),
            "specificity": ("label", specificity),
            "confusion": (("label", "predicted"), confusion),
            "fold_auc": ("fold", [_auc(actual[fold], scores[fold]) for fold in folds]),
            "vote_balanced_accuracy": balanced_accuracy(votes["actual"], votes["predicted"]),
            # xarray prints the first six and the last six, so these come last.
            "auc": _auc(actual, scores),
            "chance": n_actual.max() / n_actual.sum(),
            "balanced_accuracy": balanced_accuracy(actual, predicted),
            "balanced_chance": 1 / np.count_nonzero(n_actual),
        },
        coords={"label": names, "predicted": names},
    )


def balanced_accuracy(actual: ArrayLike, predicted: ArrayLike) -> float:
    """The mean sensitivity of the labels that were tested."""
    _, codes = np.unique(actual, return_inverse=True)
    is_right = np.asarray(actual) == np.asarray(predicted)
    return float(np.mean(np.bincount(codes, is_right) / np.bincount(codes)))


def warn_if_flattering(scores: xr.Dataset) -> None:
    """Where uneven labels, and not the classifier, make the accuracy look good."""
    accuracy, chance = scores.accuracy.item(), scores.chance.item()
    balanced, balanced_chance = scores.balanced_accuracy.item(), scores.balanced_chance.item()
    is_uneven = chance - balanced_chance > UNEVEN
    is_near_chance = accuracy - chance < LEAST_ERRORS_AVOIDED * (1 - chance)
    if (is_uneven and is_near_chance) or accuracy - balanced > LARGEST_GAP:
        commonest = scores.confusion.sum("predicted").idxmax().item()
        warn(
            f"The accuracy of {accuracy:.0%} can mislead: always answering {commonest!r} is right "
            f"for {chance:.0%}. Report balanced_accuracy, which is {balanced:.0%} where chance is "
            f"{balanced_chance:.0%}."
        )


def _auc(actual: NDArray[np.intp], scores: Floats) -> float:
    """Each label against the rest, averaged. NaN unless each label was tested and has scores."""
    n_labels = scores.shape[1]
    if len(np.unique(actual)) < n_labels or not np.isfinite(scores).all():
        return np.nan
    # Of two labels, scikit-learn scores the second alone.
    labels = [1] if n_labels == 2 else range(n_labels)
    return float(np.mean([roc_auc_score(actual == label, scores[:, label]) for label in labels]))
