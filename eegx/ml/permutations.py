"""Test a score against shuffled labels.

Segments lie within blocks of time, those within recordings, and those within subjects. The largest
of these units that has one label throughout is shuffled as a whole, and only within the next larger
unit. All that its segments share besides the label is thus as it was in the real study.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.ml.folds import Fold, Groups, by_subject, can_train
from eegx.ml.scores import balanced_accuracy, predict
from eegx.notices import collecting, warn
from eegx.types import Floats, Indices

# Swapping two labels throughout scores about the same, so p is seldom below 2 in this many.
FEW_ARRANGEMENTS = 40


class _Level(NamedTuple):
    name: str
    units: Indices  # each row's, numbered from 0


@dataclass(frozen=True)
class Shuffling:
    description: str
    units: Indices  # each row's
    labels: NDArray[Any]  # each unit's
    pools: list[Indices]  # the units that trade labels with each other

    def draw(self, rng: np.random.Generator) -> NDArray[Any]:
        """Draw a shuffled label for each row."""
        labels = self.labels.copy()
        for pool in self.pools:
            labels[pool] = rng.permutation(labels[pool])
        return labels[self.units]

    def count_arrangements(self) -> int:
        total = 1
        for pool in self.pools:
            _, counts = np.unique(self.labels[pool], return_counts=True)
            total *= math.factorial(len(pool)) // math.prod(map(math.factorial, counts))
        return total


def plan_shuffling(table: pd.DataFrame, classes: NDArray[Any], groups: Groups | None) -> Shuffling:
    levels = _levels(table, groups)
    levels.append(_blocks(table, classes, levels[-1].units))
    # The largest unit that has one label throughout, and the unit around it.
    outer, inner = next(
        (larger, level) for larger, level in pairwise(levels) if _decides(level.units, classes)
    )
    _, first_rows = np.unique(inner.units, return_index=True)
    pool_of_unit = outer.units[first_rows]
    description = f"labels of whole {inner.name}s"
    if outer.units.any():  # there are several
        description += f" within each {outer.name}"
    shuffling = Shuffling(
        description=description,
        units=inner.units,
        labels=classes[first_rows],
        pools=[np.flatnonzero(pool_of_unit == pool) for pool in np.unique(pool_of_unit)],
    )
    _check(shuffling, outer.name)
    return shuffling


def _levels(table: pd.DataFrame, groups: Groups | None) -> list[_Level]:
    """List the levels from the whole study down, each nested in the one before."""
    levels = []
    if subjects := by_subject(table):
        levels.append(_Level("subject", _numbered(subjects.members)))
    if "recording" in table:
        # Each subject may have a recording called "rest".
        of_subjects = [level.units for level in levels]
        levels.append(_Level("recording", _numbered(*of_subjects, table["recording"])))
    if groups and groups.members is not None:
        own = _Level(groups.name, _numbered(groups.members))
        n_larger = sum(not _decides(level.units, own.units) for level in levels)
        levels.insert(n_larger, own)

    nested = [_Level("study", np.zeros(len(table), np.intp))]
    for level in levels:
        units = _numbered(nested[-1].units, level.units)
        if units.max() > nested[-1].units.max():
            nested.append(_Level(level.name, units))
    return nested


def _blocks(table: pd.DataFrame, classes: NDArray[Any], recordings: Indices) -> _Level:
    """Number the runs of one label in time."""
    onsets = table["onset"].to_numpy() if "onset" in table else np.arange(len(table))
    order = np.lexsort((onsets, recordings))
    states = _numbered(recordings, classes)[order]
    blocks = np.empty(len(table), np.intp)
    blocks[order] = np.cumsum(np.diff(states, prepend=states[0]) != 0)
    return _Level("block", blocks)


def _check(shuffling: Shuffling, pool_name: str) -> None:
    n_arrangements = shuffling.count_arrangements()
    n_renamings = math.factorial(len(pd.unique(shuffling.labels)))
    if n_arrangements <= n_renamings:
        raise ValueError(
            f"There is no valid permutation test here: the {shuffling.description} can be "
            f"arranged in only {n_arrangements} ways, and single segments are not independent. "
            "It needs more subjects, recordings or blocks of each label. If the rows are separate "
            "trials or people, name those in groups=."
        )
    if n_arrangements < FEW_ARRANGEMENTS:
        warn(
            f"The {shuffling.description} can be arranged in only {n_arrangements} ways, so p "
            "can hardly be small even if the effect is large."
        )
    n_fixed = sum(len(pd.unique(shuffling.labels[pool])) == 1 for pool in shuffling.pools)
    if n_fixed:
        warn(
            f"{n_fixed} of {len(shuffling.pools)} {pool_name}s have one label, and keep it in "
            f"every permutation. p tests only the differences within the other {pool_name}s."
        )


def _numbered(*columns: Any) -> Indices:
    """Number each combination of the columns' values."""
    frame = pd.DataFrame(dict(enumerate(map(np.asarray, columns))))
    numbers = frame.groupby(list(frame), sort=False, dropna=False).ngroup()
    return np.asarray(numbers, np.intp)


def _decides(units: Indices, values: NDArray[Any]) -> bool:
    """Tell whether each unit has one value throughout."""
    return _numbered(units, values).max() == units.max()


Split = Callable[[NDArray[Any]], list[Fold]]  # from each row's label to the folds

MAX_DRAWS = 100  # for one permutation
ROUNDING = 1e-12


def permuted_scores(
    model: Any, x: Floats, split: Split, shuffling: Shuffling, n_permutations: int, seed: int
) -> Floats:
    """Repeat the whole cross-validation for each permutation, and return its balanced accuracy."""
    rng = np.random.default_rng(seed)
    scores = np.empty(n_permutations)
    for index in range(n_permutations):
        classes, folds = _draw(split, shuffling, rng)
        predictions = predict(model, x, classes, folds, with_scores=False)
        scores[index] = balanced_accuracy(predictions.actual, predictions.predicted)
    return scores


def p_value(observed: float, permuted: Floats) -> float:
    """Return the p-value. The real labels count as one arrangement, so it is never 0."""
    return (1 + int(np.sum(permuted >= observed - ROUNDING))) / (1 + len(permuted))


def _draw(
    split: Split, shuffling: Shuffling, rng: np.random.Generator
) -> tuple[NDArray[Any], list[Fold]]:
    """Draw labels that can be cross-validated, as the real ones can, and make their folds.

    The folds are made anew. Those that were stratified for the real labels would be uneven for
    shuffled ones, which lowers their scores and makes p too small.
    """
    cause = None
    for _ in range(MAX_DRAWS):
        classes = shuffling.draw(rng)
        try:
            with collecting():  # the real labels have given these warnings
                folds = split(classes)
        except ValueError as error:  # a label now has too few segments
            cause = error
            continue
        if can_train(folds, classes):
            return classes, folds
    raise ValueError(
        f"Shuffling the {shuffling.description} leaves too few of a label to train on. "
        "Lower cv, or leave out the rarest label."
    ) from cause
