"""Fit a linear model at every point, and estimate the size of its effect.

Freedman and Lane take the residuals of the covariates alone, shuffle them, and fit the whole model
again. Shuffling the rows of the design the other way gives the same t, and leaves the values and
their gaps where they are. With zeros in the gaps, one matrix product then gives the right side of
the normal equations for all tests. The left side depends only on who is missing, so it is made once
for each such pattern. Gaussian elimination, with the tested regressor last, leaves that regressor's
coefficient and the residual sum of squares.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from eegx.stats.design import MIN_GROUP_SIZE, Kind, Model, of_length_one
from eegx.types import Flags, Floats, Indices

NEGLIGIBLE = 1e-12  # of a sum of squares, or of a value: what is less is rounding


@dataclass(frozen=True)
class Residuals:
    """The part of the values that the covariates do not explain."""

    values: Floats  # (subject, test), zero where missing
    squares: Floats  # (test,) their sum
    patterns: Floats  # (subject, pattern), one where a subject is there
    pattern_of: Indices  # (test,)

    def of(self, is_kept: Flags) -> "Residuals":
        used, pattern_of = np.unique(self.pattern_of[is_kept], return_inverse=True)
        values, squares = self.values[:, is_kept], self.squares[is_kept]
        return Residuals(values, squares, self.patterns[:, used], pattern_of)


class Fit(NamedTuple):
    """A least-squares fit. Each field is (permutation, test), or broadcasts to that."""

    along: Floats  # the values' length along the tested regressor
    length: Floats  # of that regressor, less what the covariates explain; zero if they explain all
    unexplained: Floats  # the residual sum of squares
    df: Floats

    @property
    def t(self) -> Floats:
        return self.along * np.sqrt(self.df / self.unexplained)


def regressors_of(model: Model) -> Floats:
    """Return (subject, regressor), each of length one, with the tested regressor last."""
    return of_length_one(np.column_stack([model.nuisance, model.tested]))


def residuals_of(model: Model) -> Residuals:
    is_there = ~np.isnan(model.values)
    patterns, pattern_of = _distinct_columns(is_there)
    values = np.where(is_there, model.values, 0)
    nuisance = regressors_of(model)[:, :-1]
    if nuisance.size:
        order = np.argsort(pattern_of, kind="stable")
        tests_by_pattern = np.split(order, np.cumsum(np.bincount(pattern_of))[:-1])
        for pattern, tests in zip(patterns.T, tests_by_pattern, strict=True):
            own = nuisance * pattern[:, None]
            values[:, tests] -= own @ np.linalg.lstsq(own, values[:, tests], rcond=1e-7)[0]
    return Residuals(values, (values**2).sum(axis=0), patterns.astype(float), pattern_of)


def _distinct_columns(is_there: Flags) -> tuple[Flags, Indices]:
    """Compute ``np.unique(is_there, axis=1, return_inverse=True)`` quickly.

    Each column is packed into one string of bytes, and those sort faster than columns.
    """
    packed = np.ascontiguousarray(np.packbits(is_there, axis=0).T)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, place_of = np.unique(keys, return_index=True, return_inverse=True)
    return is_there[:, first], place_of


def fit(residuals: Residuals, designs: Floats) -> Fit:
    """Fit each of the `designs`, which are (regressor, permutation, subject), to every test."""

    def by_test(by_pattern: Floats) -> Floats:
        return by_pattern if by_pattern.shape[1] == 1 else by_pattern[:, residuals.pattern_of]

    n_regressors = len(designs)
    left = {
        (row, column): (designs[row] * designs[column]) @ residuals.patterns
        for row in range(n_regressors)
        for column in range(row + 1)
    }
    right = [design @ residuals.values for design in designs]
    unexplained = residuals.squares
    df = residuals.patterns.sum(axis=0)
    for step in range(n_regressors):
        is_new = left[step, step] > NEGLIGIBLE  # else the earlier regressors hold all of this one
        length = np.sqrt(np.where(is_new, left[step, step], 0))
        inverse = is_new / np.where(is_new, length, 1)
        along = right[step] * by_test(inverse)
        unexplained = unexplained - along**2
        df = df - is_new
        for row in range(step + 1, n_regressors):
            share = left[row, step] * inverse
            right[row] -= along * by_test(share)
            for column in range(step + 1, row + 1):
                left[row, column] -= share * left[column, step] * inverse
    floor = np.maximum(NEGLIGIBLE * residuals.squares, np.finfo(float).tiny ** 0.5)
    return Fit(along, by_test(length), np.maximum(unexplained, floor), by_test(np.maximum(df, 0)))


@dataclass(frozen=True)
class Estimates:
    """The results of each test. All but `n` are NaN for a test that cannot be run."""

    difference: Floats
    effect_size: Floats
    t: Floats
    p: Floats
    df: Floats
    n: NDArray[np.int64]


def estimate(model: Model, residuals: Residuals, kind: Kind) -> Estimates:
    unshuffled = regressors_of(model).T[:, None]  # as the only permutation
    fitted = fit(residuals, unshuffled)
    is_there = ~np.isnan(model.values)
    n = is_there.sum(axis=0)

    # Values that differ by rounding alone would give any t at all.
    varies = np.sqrt(residuals.squares) > NEGLIGIBLE * model.magnitude * np.sqrt(n)
    is_testable = varies & (fitted.df[0] > 0) & (fitted.length[0] > 0)
    if kind == "groups":
        for is_member in (model.tested > 0, model.tested < 0):
            is_testable &= is_there[is_member].sum(axis=0) >= MIN_GROUP_SIZE

    def where_testable(of_permutations: Floats) -> Floats:
        return np.where(is_testable, of_permutations[0], np.nan)

    along = where_testable(fitted.along)
    length = where_testable(fitted.length)
    unexplained = where_testable(fitted.unexplained)
    df = where_testable(fitted.df)

    deviation = np.sqrt(unexplained / df)
    t = along / deviation
    difference = along / length / np.linalg.norm(model.tested)
    if kind == "regression":
        effect_size = t / np.sqrt(t**2 + df)
    elif kind == "groups":
        effect_size = difference / deviation * (1 - 3 / (4 * df - 1))  # Hedges (1981)
    else:
        effect_size = difference / deviation
    p = 2 * special.stdtr(df, -np.abs(t))  # two-sided
    return Estimates(difference, effect_size, t, p, df, n)
