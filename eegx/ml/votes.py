"""One answer for each subject, from the predictions for their segments."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.ml.folds import Groups, names_subject, subjects_of
from eegx.ml.predictions import Predictions


def vote(predictions: Predictions, voters: pd.DataFrame) -> pd.DataFrame:
    """A row for each voter and actual label: the commonest prediction among those segments."""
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
    """The columns that tell subjects apart, or what stands for them."""
    if subjects_of(table):
        is_known = names_subject(table)
        if is_known.all() or "recording" not in table:
            return table[["subject"]]
        # A recording of no known subject votes by itself.
        stand_ins = table["recording"].astype(str).mask(is_known, "")
        return table[["subject"]].assign(recording=stand_ins)
    if groups and groups.members is not None:
        return pd.DataFrame({groups.name: groups.members}, table.index)
    return table[["recording"] if "recording" in table else []]


def _winners(shares: NDArray[np.float64], scores: NDArray[np.float64]) -> NDArray[np.intp]:
    """A tie goes to the higher mean score, and failing that to the first label."""
    is_leading = shares == shares.max(axis=1, keepdims=True)
    lowest = np.finfo(np.float64).min
    return np.where(is_leading, np.nan_to_num(scores, nan=lowest), -np.inf).argmax(axis=1)
