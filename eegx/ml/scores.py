"""Score predictions, by segment and by subject."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.metrics import confusion_matrix, roc_auc_score

from eegx.ml.folds import Fold, Groups, by_subject
from eegx.notices import warn
from eegx.recording.provenance import names_subject
from eegx.types import Floats, Indices

# What the columns of scores are called, and the method that gives them; in order of preference.
_METHODS = {"probability": "predict_proba", "decision": "decision_function"}


@dataclass(frozen=True)
class Predictions:
    """The predictions for each test of a row. Each is tested once, unless test folds overlap."""

    names: NDArray[Any]  # the labels, sorted
    row: Indices
    fold: Indices
    actual: Indices  # places in `names`
    predicted: Indices
    scores: Floats  # (entry, label): higher for a likelier label; NaN where there is none
    score_kind: str | None

    def to_table(self, coordinates: pd.DataFrame) -> pd.DataFrame:
        """Tabulate the predictions beside the `coordinates` of each row, in the rows' order."""
        columns = {
            "fold": self.fold,
            "actual": self.names[self.actual],
            "predicted": self.names[self.predicted],
        }
        if self.score_kind:
            for name, scores in zip(self.names, self.scores.T, strict=True):
                columns[f"{self.score_kind}_{name}"] = scores
        clashes = {name: f"{name}_coordinate" for name in columns}
        table = coordinates.iloc[self.row].rename(columns=clashes).assign(**columns)
        return table.sort_index(kind="stable")


def predict(
    model: Any, x: Floats, classes: NDArray[Any], folds: list[Fold], *, with_scores: bool = True
) -> Predictions:
    names, codes = np.unique(classes, return_inverse=True)
    rows, predicted, scores, kinds = [], [], [], set()
    for train, test in folds:
        if not len(test):
            continue
        fitted = clone(model).fit(x[train], classes[train])
        # Asked once it is fitted: a search or a stack has only then chosen its classifier.
        kind = _score_kind(fitted, len(names)) if with_scores else None
        kinds.add(kind)
        rows.append(np.arange(len(x))[test])  # a fold of the user's may be a mask
        predicted.append(np.searchsorted(names, fitted.predict(x[test])))
        scores.append(_scores(fitted, x[test], kind, np.unique(codes[train]), len(names)))
    row = np.concatenate(rows)
    kind = kinds.pop() if len(kinds) == 1 else None  # scores of two kinds cannot be pooled
    return Predictions(
        names=names,
        row=row,
        fold=np.repeat(np.arange(len(rows)), [len(test) for test in rows]),
        actual=codes[row],
        predicted=np.concatenate(predicted),
        scores=np.vstack(scores) if kind else np.full((len(row), len(names)), np.nan),
        score_kind=kind,
    )


def _score_kind(model: Any, n_labels: int) -> str | None:
    """Return the kind of score that the model gives for each label, or None if it gives none."""
    decides_by_pair = n_labels > 2 and any(
        name.endswith("decision_function_shape") and value == "ovo"
        for name, value in model.get_params().items()
    )
    kinds = ["probability"] if decides_by_pair else list(_METHODS)
    return next((kind for kind in kinds if hasattr(model, _METHODS[kind])), None)


def _scores(fitted: Any, x: Floats, kind: str | None, learnt: Indices, n_labels: int) -> Floats:
    """Return a column of scores for each label, though the training fold may have lacked some."""
    scores = np.full((len(x), n_labels), np.nan)
    if kind is None:
        return scores
    given = np.asarray(getattr(fitted, _METHODS[kind])(x)).reshape(len(x), -1)
    if kind == "decision" and given.shape[1] == 1:  # of two labels, that of the second
        given = np.hstack([-given, given])
    if given.shape[1] == len(learnt):
        if kind == "probability":
            scores[:] = 0
        scores[:, learnt] = given
    return scores


# When accuracy flatters a classifier. See `warn_if_flattering`.
UNEVEN = 0.05  # the commonest label's share, above an even one
MIN_ERRORS_AVOIDED = 0.1  # of those made by always answering that label
MAX_GAP = 0.1  # of accuracy above balanced accuracy


def summarize(predictions: Predictions, votes: pd.DataFrame) -> xr.Dataset:
    """Summarize by fold and label, in numbers alone so that results can be averaged and joined."""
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
    """Return the mean sensitivity of the labels that were tested."""
    _, codes = np.unique(actual, return_inverse=True)
    is_right = np.asarray(actual) == np.asarray(predicted)
    return float(np.mean(np.bincount(codes, is_right) / np.bincount(codes)))


def warn_if_flattering(scores: xr.Dataset) -> None:
    """Warn where uneven labels, and not the classifier, make the accuracy look good."""
    accuracy, chance = scores.accuracy.item(), scores.chance.item()
    balanced, balanced_chance = scores.balanced_accuracy.item(), scores.balanced_chance.item()
    is_uneven = chance - balanced_chance > UNEVEN
    is_near_chance = accuracy - chance < MIN_ERRORS_AVOIDED * (1 - chance)
    if (is_uneven and is_near_chance) or accuracy - balanced > MAX_GAP:
        commonest = scores.confusion.sum("predicted").idxmax().item()
        warn(
            f"The accuracy of {accuracy:.0%} can mislead: always answering {commonest!r} is right "
            f"for {chance:.0%}. Report balanced_accuracy, which is {balanced:.0%} where chance is "
            f"{balanced_chance:.0%}."
        )


def _auc(actual: Indices, scores: Floats) -> float:
    """Average each label's AUC against the rest. It is NaN unless all were tested with scores."""
    n_labels = scores.shape[1]
    if len(np.unique(actual)) < n_labels or not np.isfinite(scores).all():
        return np.nan
    # Of two labels, scikit-learn scores the second alone.
    labels = [1] if n_labels == 2 else range(n_labels)
    return float(np.mean([roc_auc_score(actual == label, scores[:, label]) for label in labels]))


def vote(predictions: Predictions, voters: pd.DataFrame) -> pd.DataFrame:
    """Find the commonest prediction among the segments of each voter and actual label."""
    voters = voters.iloc[predictions.row]
    keys = [*(voters[name].to_numpy() for name in voters), predictions.actual]
    is_chosen = np.eye(len(predictions.names))[predictions.predicted]

    def by_vote(values: Any) -> Any:
        return pd.DataFrame(values).groupby(keys, sort=False, dropna=False)

    shares = by_vote(is_chosen).mean().to_numpy()
    winners = _winners(shares, by_vote(predictions.scores).mean().to_numpy())
    entries = by_vote(np.arange(len(voters)))[0]
    first = entries.first().to_numpy()
    votes = voters.iloc[first].assign(
        actual=predictions.names[predictions.actual[first]],
        predicted=predictions.names[winners],
        correct=predictions.actual[first] == winners,
        share=shares.max(axis=1),
        n_predictions=entries.size().to_numpy(),
    )
    return votes.sort_index(kind="stable").reset_index(drop=True)


def voters_of(table: pd.DataFrame, groups: Groups | None) -> pd.DataFrame:
    """Return the columns that tell subjects apart, or those that stand for them."""
    if by_subject(table):
        is_known = names_subject(table)
        if is_known.all() or "recording" not in table:
            return table[["subject"]]
        # A recording of no known subject votes by itself.
        stand_ins = table["recording"].astype(str).mask(is_known, "")
        return table[["subject"]].assign(recording=stand_ins)
    if groups and groups.members is not None:
        return pd.DataFrame({groups.name: groups.members}, table.index)
    return table[["recording"] if "recording" in table else []]


def _winners(shares: Floats, scores: Floats) -> Indices:
    """Pick the label with most votes. A tie goes to the higher mean score, then the first label."""
    is_leading = shares == shares.max(axis=1, keepdims=True)
    lowest = np.finfo(np.float64).min
    return np.where(is_leading, np.nan_to_num(scores, nan=lowest), -np.inf).argmax(axis=1)
