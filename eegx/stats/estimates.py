"""The test at each place, before any correction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from eegx.kernels.jit import Floats
from eegx.stats.design import Kind
from eegx.stats.fitting import NEGLIGIBLE, Residuals, fit, regressors_of
from eegx.stats.model import FEWEST_IN_A_GROUP, Model


@dataclass(frozen=True)
class Estimates:
    """Each is (test,). Those of a test that cannot be run are NaN, but for `n`."""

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
            is_testable &= is_there[is_member].sum(axis=0) >= FEWEST_IN_A_GROUP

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
