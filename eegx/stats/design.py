"""Build the design matrix of a contrast, with its covariates.

All three tests ask whether one coefficient is zero. In a paired test the values are each subject's
differences, and the coefficient is their mean.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from eegx.notices import warn
from eegx.types import Flags, Floats
from eegx.validation import some_of, unknown_name

Kind = Literal["paired", "groups", "regression"]
Levels = tuple[Any, Any]


@dataclass(frozen=True)
class Design:
    kind: Kind
    subjects: str
    variable: str
    covariates: list[str]
    levels: Levels | None  # the first less the second; None in a regression
    cells: pd.DataFrame  # the labels of each subject at each level, sorted by subject
    cell_of_row: "pd.Series[int]"  # for the rows that are used


def design_of(
    labels: pd.DataFrame,
    subjects: str,
    variable: str,
    covariates: list[str],
    given: Iterable[Any] | None,
) -> Design:
    labels = _with_known(labels, subjects, subjects)
    labels = _with_known(labels, variable, subjects)
    levels = _levels(labels[variable], given)
    if levels is not None:
        labels = labels[labels[variable].isin(levels)]
    kind = _kind(labels, subjects, variable, levels)
    for name in covariates:
        labels = _with_covariate(labels, name, subjects)

    keys = [subjects, variable]
    cells = labels.drop_duplicates().sort_values(keys)
    for name in covariates:
        distinct = cells.drop_duplicates([*keys, name])
        if varying := distinct[subjects][distinct.duplicated(keys)].unique().tolist():
            raise ValueError(
                f"The covariate {name!r} has several values within {some_of(varying)}. It needs "
                f"one for each {subjects}, or for each {subjects} and {variable}."
            )
    cell_of_row = labels.groupby(keys, sort=True).ngroup()
    cells = cells.reset_index(drop=True)
    return Design(kind, subjects, variable, covariates, levels, cells, cell_of_row)


def _is_numeric(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind in "fiu"


def is_text(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind not in "fiumM"


def as_text(level: object) -> str:
    """Return a level as text, which is the same for 2, 2.0 and "2"."""
    is_whole = isinstance(level, float) and level.is_integer()
    return str(level).removesuffix(".0") if is_whole else str(level)


def _with_known(labels: pd.DataFrame, name: str, subjects: str) -> pd.DataFrame:
    is_unknown = labels[name].isna()
    if is_unknown.all():
        raise ValueError(f"Nothing has a value of {name!r}. Check the selection and the metadata.")
    if is_unknown.any():
        whose = f"{is_unknown.sum()} segments"
        if name != subjects:
            whose = f"segments of {some_of(labels[subjects][is_unknown].unique())}"
        warn(f"Left out for having no {name}: {whose}.")
    return labels[~is_unknown].infer_objects()


def _with_covariate(labels: pd.DataFrame, name: str, subjects: str) -> pd.DataFrame:
    lacking = labels[subjects][labels[name].isna()].unique()
    kept = labels[~labels[subjects].isin(lacking)]
    if kept.empty:
        raise ValueError(f"Every {subjects} lacks a value of {name!r}. Check the metadata.")
    if len(lacking):
        warn(f"Left out for having no {name}: {some_of(lacking)}.")
    return kept.infer_objects()


def _levels(column: "pd.Series[Any]", given: Iterable[Any] | None) -> Levels | None:
    found = sorted(column.drop_duplicates().tolist(), key=None if _is_numeric(column) else str)
    if len(found) == 1:
        raise ValueError(
            f"{column.name!r} is {found[0]!r} throughout, so there is nothing to compare. "
            "Check the selection."
        )
    if given is None:
        if _is_numeric(column):
            return None
        if len(found) > 2:
            raise ValueError(
                f"{column.name!r} has {len(found)} levels: {some_of(map(repr, found))}. Choose "
                f"two, as in levels={found[:2]}. For a regression it must hold numbers."
            )
        return (True, False) if column.dtype.kind == "b" else (found[0], found[1])

    is_listed = isinstance(given, Iterable) and not isinstance(given, str | set | frozenset)
    wanted = [np.asarray(level).item() for level in given] if is_listed else []
    if len(wanted) != 2:
        raise ValueError(
            f"levels={given!r} is not valid; it must be a list of two, such as {found[:2]}. "
            "The second is subtracted from the first."
        )
    first, second = (_matching(level, found, str(column.name)) for level in wanted)
    if first == second:
        raise ValueError(f"Both levels are {first!r}. Give two that differ.")
    return first, second


def _matching(level: Any, found: list[Any], variable: str) -> Any:
    """Find a level as text or as a number: 2 finds a pattern's "2" or "02", and the reverse."""
    if level in found:
        return found[found.index(level)]
    alike = [each for each in found if as_text(each) == as_text(level)]
    alike = alike or [each for each in found if _as_number(each) == _as_number(level)]
    if len(alike) != 1:
        raise ValueError(unknown_name(f"level of {variable}", level, map(as_text, found)))
    return alike[0]


def _as_number(level: Any) -> float:
    try:
        return float(level)
    except (TypeError, ValueError):
        return np.nan


def _kind(labels: pd.DataFrame, subjects: str, variable: str, levels: Levels | None) -> Kind:
    n_values = labels.groupby(subjects)[variable].nunique()
    with_several, with_one = n_values.index[n_values > 1], n_values.index[n_values == 1]
    if with_several.empty:
        return "regression" if levels is None else "groups"
    if levels is None:
        raise ValueError(
            f"A regression needs one {variable} for each {subjects}, and there are several in "
            f"{some_of(with_several)}. To compare two of its values, give them as levels=[a, b]."
        )
    if not with_one.empty:
        raise ValueError(
            f"The design is neither paired nor of two groups: both levels of {variable} occur in "
            f"{some_of(with_several)}, but only one in {some_of(with_one)}. Leave out one of "
            f"these sets, as in data.where(~data[{subjects!r}].isin([…]), drop=True). If "
            "different people share a name, give each their own."
        )
    return "paired"


MIN_GROUP_SIZE = 2


@dataclass(frozen=True)
class Model:
    values: Floats  # (subject, test), NaN where a subject has none
    magnitude: Floats  # (test,) of the means, which sets the size of rounding errors
    tested: Floats  # (subject,) the regressor in question
    nuisance: Floats  # (subject, regressor)


def model_of(design: Design, means: Floats) -> Model:
    """Build the linear model of `means`, which is (cell, test)."""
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
    """Return the cells of those subjects who have something left to test."""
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
        if len(members) < MIN_GROUP_SIZE:
            who = f"only one subject, {members.iloc[0]}" if len(members) else "no subject left"
            raise ValueError(
                f"The {design.variable} {level!r} has {who}. A test needs at least "
                f"{MIN_GROUP_SIZE} subjects at each level, however many segments they have."
            )


def _regressors(column: "pd.Series[Any]") -> Floats:
    """Return a number as it is, and text as a dummy column for each value but the first."""
    if is_text(column):
        return pd.get_dummies(column.astype(str), drop_first=True).to_numpy(float)
    if column.dtype.kind in "mM":
        column = (column - column.min()).dt.total_seconds()
    return column.to_numpy(float)[:, None]


def _centred(regressors: Floats) -> Floats:
    shifted = regressors - regressors[0]  # so that a constant becomes exactly zero
    return shifted - shifted.mean(axis=0)


def _of_pairs(regressors: Floats, is_first: Flags) -> Floats:
    """Return paired regressors. One that changes between the levels enters as its change.

    One that does not, such as age, is centred, so that the difference is tested at its mean.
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
    """Scale each column to length one, so that no unit matters. A column of zeros stays so."""
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths, lengths, 1)
