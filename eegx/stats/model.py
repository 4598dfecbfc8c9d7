"""A design as a linear model, with a row for each subject.

All three tests ask whether one coefficient is zero. In a paired test the values are each subject's
differences, and the coefficient is their mean.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.stats.design import Design, is_text
from eegx.validation import some_of

FEWEST_IN_A_GROUP = 2


@dataclass(frozen=True)
class Model:
    values: Floats  # (subject, test), NaN where a subject has none
    magnitude: Floats  # (test,) of the means, which sets the size of rounding errors
    tested: Floats  # (subject,) the regressor in question
    nuisance: Floats  # (subject, regressor)


def model_of(design: Design, means: Floats) -> Model:
    """`means` is (cell, test)."""
    cells = _with_values(design, means)
    magnitude = np.nan_to_num(np.abs(means)).max(axis=0)
    variable = cells[design.variable]
    is_first = np.zeros(len(cells), bool)
    if design.levels is not None:
        is_first = (variable == design.levels[0]).to_numpy()
    _require_subjects(design, cells)
    values = means[cells.index]
    covariates = {name: _regressors(cells[name]) for name in design.covariates}

    if design.kind == "paired":
        values = values[is_first] - values[~is_first]
        tested = np.ones(len(values))
        nuisance = np.empty((len(values), 0))
        covariates = {name: _of_pairs(own, is_first) for name, own in covariates.items()}
    else:
        tested = is_first.astype(float) if design.kind == "groups" else variable.to_numpy(float)
        tested = tested - tested.mean()
        nuisance = np.ones((len(values), 1))
        covariates = {name: _centred(own) for name, own in covariates.items()}
    for name, own in covariates.items():
        nuisance = _extended(nuisance, own, tested, name, design)
    return Model(values, magnitude, tested, nuisance)


def _with_values(design: Design, means: Floats) -> pd.DataFrame:
    """The cells of those subjects who have something left to test."""
    subjects = design.cells[design.subjects]
    empty = pd.unique(subjects.to_numpy()[np.isnan(means).all(axis=1)])
    kept = design.cells[~subjects.isin(empty)]
    if kept.empty:
        raise ValueError(
            f"No {design.subjects} has values to test: they are NaN or marked bad. "
            "Check the feature and the selection."
        )
    if len(empty):
        warn(f"Left out for having only values that are NaN or marked bad: {some_of(empty)}.")
    return kept


def _require_subjects(design: Design, cells: pd.DataFrame) -> None:
    if design.levels is None:
        if len(cells) < 3 or cells[design.variable].nunique() < 2:
            raise ValueError(
                f"A regression needs at least 3 subjects, not all of one {design.variable}. "
                f"There are only {some_of(cells[design.subjects])}."
            )
        return
    for level in design.levels:
        members = cells[design.subjects][cells[design.variable] == level]
        if len(members) < FEWEST_IN_A_GROUP:
            who = f"only one subject, {members.iloc[0]}" if len(members) else "no subject left"
            raise ValueError(
                f"The {design.variable} {level!r} has {who}. A test needs at least "
                f"{FEWEST_IN_A_GROUP} subjects at each level, however many segments they have."
            )


def _regressors(column: "pd.Series[Any]") -> Floats:
    """A number as it is; for text, a column for each value but the first."""
    if is_text(column):
        return pd.get_dummies(column.astype(str), drop_first=True).to_numpy(float)
    if column.dtype.kind in "mM":
        column = (column - column.min()).dt.total_seconds()
    return column.to_numpy(float)[:, None]


def _centred(regressors: Floats) -> Floats:
    shifted = regressors - regressors[0]  # so that a constant becomes exactly zero
    return shifted - shifted.mean(axis=0)


def _of_pairs(regressors: Floats, is_first: NDArray[np.bool_]) -> Floats:
    """What changes between the levels enters as its change.

    What does not, such as age, is centred, so that the difference is tested at its mean.
    """
    first, second = regressors[is_first], regressors[~is_first]
    changes = (first != second).any(axis=0)
    return np.where(changes, first - second, _centred(first))


def _extended(nuisance: Floats, added: Floats, tested: Floats, name: str, design: Design) -> Floats:
    if not added.any():
        warn(f"The covariate {name!r} is the same for all subjects, so it changes nothing.")
        return nuisance
    extended = np.column_stack([nuisance, added])
    rank = _rank(extended)
    if rank + 1 >= len(tested):
        remedy = "Use fewer covariates."
        if added.shape[1] > 1:
            remedy = f"It is text, so each of its {added.shape[1] + 1} values counts as a group."
        raise ValueError(f"{len(tested)} subjects are too few for the covariate {name!r}. {remedy}")
    if _rank(np.column_stack([extended, tested])) == rank:
        earlier = design.covariates[: design.covariates.index(name)]
        company = f", with {some_of(earlier)}," if earlier else ""
        raise ValueError(
            f"The covariate {name!r}{company} fully determines {design.variable!r}, so their "
            "effects cannot be told apart. Leave the covariate out."
        )
    return extended


def _rank(columns: Floats) -> int:
    return int(np.linalg.matrix_rank(of_length_one(columns), tol=1e-5))


def of_length_one(columns: Floats) -> Floats:
    """So that no regressor's unit matters. A column of zeros stays as it is."""
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths, lengths, 1)
