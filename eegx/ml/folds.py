"""Cross-validation folds that keep the segments of a subject, or of a recording, together."""

import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import (
    LeaveOneGroupOut,
    PredefinedSplit,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)

from eegx.notices import warn
from eegx.recording.provenance import names_subject, subjects_of
from eegx.types import Flags, Indices
from eegx.validation import integer

Fold = tuple[Indices, Indices]  # the rows to train on, and to test on

DEFAULT_FOLDS = 5  # what scikit-learn makes of cv=None


class Groups(NamedTuple):
    """Segments that resemble each other, and so belong on one side of each fold."""

    name: str
    members: NDArray[Any] | None  # each segment's group; None if all are of one


def by_subject(table: pd.DataFrame) -> Groups | None:
    """Group the rows by their subjects, if several are known."""
    if "subject" not in table or not names_subject(table).any():
        return None
    members, distinct = pd.factorize(subjects_of(table))
    return Groups("subject", members) if len(distinct) > 1 else None


def make_folds(cv: Any, classes: NDArray[Any], choices: list[Groups], seed: int) -> list[Fold]:
    """Make folds by the first of `choices` that allows them, or without groups if there is none."""
    if cv is None:
        cv = DEFAULT_FOLDS
    elif not np.isscalar(cv):
        cv = check_cv(cv)
    for groups in choices[:-1]:
        if _can_hold_out(groups.members, classes):
            with suppress(ValueError):  # the user's splitter needs more groups than these
                folds = _split(cv, classes, groups.members, seed)
                if can_train(folds, classes):
                    return folds
    return _split(cv, classes, choices[-1].members if choices else None, seed)


def is_fixed(cv: Any) -> bool:
    """Tell whether `cv` names the rows of each fold, rather than a rule for finding them."""
    is_rule = cv is None or np.isscalar(cv) or hasattr(cv, "split")
    return isinstance(cv, PredefinedSplit) or not is_rule


def among_kept(cv: Any, is_kept: Flags) -> list[Fold]:
    """Renumber fixed folds, which count the rows of the whole table, for the rows that are kept."""
    place = np.where(is_kept, np.cumsum(is_kept) - 1, -1)

    def renumbered(rows: Any) -> Indices:
        places = place[rows]
        return places[places >= 0]

    return [(renumbered(train), renumbered(test)) for train, test in check_cv(cv).split()]


def are_together(groups: Groups, folds: list[Fold]) -> bool:
    """Tell whether each group is on one side of each fold."""
    members = groups.members
    if members is None:
        return False
    return not any(np.isin(members[test], members[train]).any() for train, test in folds)


def _split(cv: Any, classes: NDArray[Any], members: NDArray[Any] | None, seed: int) -> list[Fold]:
    is_count = np.isscalar(cv)
    splitter = _splitter(cv, classes, members, seed) if is_count else cv
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        folds = list(splitter.split(classes, classes, members))
    is_seeded = is_count and isinstance(splitter, StratifiedGroupKFold)
    if is_seeded and not can_train(folds, classes):  # it put a class's few groups in one fold
        return list(LeaveOneGroupOut().split(classes, classes, members))
    if seed != 0 and not is_seeded:
        warn(
            f"seed={seed} changes nothing here: it only shuffles groups among a number of folds. "
            "Give a splitter its own, as in cv=StratifiedKFold(5, shuffle=True, random_state=1)."
        )
    return folds


def _splitter(n_folds: Any, classes: NDArray[Any], members: NDArray[Any] | None, seed: int) -> Any:
    integer(2).check("cv", n_folds)
    counts = pd.Series(classes).value_counts()
    if counts.min() < n_folds:
        raise ValueError(
            f"The label {counts.idxmin()!r} has {counts.min()} segments, too few for {n_folds} "
            "folds. Lower cv, or leave those segments out."
        )
    if members is None or not _can_hold_out(members, classes):
        return StratifiedKFold(n_folds)  # unshuffled, so that neighbours stay together
    n_groups = len(pd.unique(members))
    return StratifiedGroupKFold(min(n_folds, n_groups), shuffle=True, random_state=seed)


def _can_hold_out(members: NDArray[Any] | None, classes: NDArray[Any]) -> bool:
    """Tell whether each class has two groups or more, so that it can be both learnt and tested."""
    return members is not None and pd.Series(members).groupby(classes).nunique().min() >= 2


def can_train(folds: list[Fold], classes: NDArray[Any]) -> bool:
    return all(len(pd.unique(classes[train])) > 1 for train, _ in folds)
