"""What a classifier says of the rows that it was not trained on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone

from eegx.kernels.jit import Floats
from eegx.ml.folds import Fold

# What the columns of scores are called, and the method that gives them; in order of preference.
_METHODS = {"probability": "predict_proba", "decision": "decision_function"}


@dataclass(frozen=True)
class Predictions:
    """An entry for each time that a row was tested: once, unless the test folds overlap."""

    names: NDArray[Any]  # the labels, sorted
    row: NDArray[np.intp]
    fold: NDArray[np.intp]
    actual: NDArray[np.intp]  # places in `names`
    predicted: NDArray[np.intp]
    scores: Floats  # (entry, label): higher for a likelier label; NaN where there is none
    score_kind: str | None

    def to_table(self, coordinates: pd.DataFrame) -> pd.DataFrame:
        """Beside the `coordinates` of each row, in the order of the rows."""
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
    """None if the model gives no score for each label."""
    decides_by_pair = n_labels > 2 and any(
        name.endswith("decision_function_shape") and value == "ovo"
        for name, value in model.get_params().items()
    )
    kinds = ["probability"] if decides_by_pair else list(_METHODS)
    return next((kind for kind in kinds if hasattr(model, _METHODS[kind])), None)


def _scores(
    fitted: Any, x: Floats, kind: str | None, learnt: NDArray[np.intp], n_labels: int
) -> Floats:
    """A column for each label, though the training fold may have lacked some."""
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
