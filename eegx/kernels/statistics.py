"""Small reductions along the last axis that several features end with.

None uses a matrix product, whose rounding would depend on the number of rows in the batch.
"""

import numpy as np

from eegx.kernels.jit import Floats


def slope(u: Floats, v: Floats) -> Floats:
    """The least-squares slope, with an intercept, of each row of `v` on the vector `u`."""
    centred = u - u.mean()
    return np.einsum("...i,i->...", v, centred / (centred**2).sum())


def normalise(weights: Floats) -> Floats:
    """Scale each row to sum 1."""
    return weights / weights.sum(axis=-1, keepdims=True)


def shannon_entropy(p: Floats) -> Floats:
    """The entropy, in bits, of each row of probabilities."""
    return 0.0 - (p * np.log2(np.where(p == 0, 1, p))).sum(axis=-1)


def at_rank(ascending: Floats, rank: float) -> Floats:
    """The value at a fractional position, counted from 0, of each sorted row."""
    last = ascending.shape[-1] - 1
    below, share = divmod(min(max(rank, 0), last), 1)
    low, high = ascending[..., int(below)], ascending[..., min(int(below) + 1, last)]
    return low + (high - low) * share


def quartile_range(ascending: Floats) -> Floats:
    """Between the ranks (N + 1)/4 and 3(N + 1)/4, counted from 1, of each sorted row."""
    quarter = (ascending.shape[-1] + 1) / 4
    return at_rank(ascending, 3 * quarter - 1) - at_rank(ascending, quarter - 1)


def first_reaching(weights: Floats, fraction: float, labels: Floats) -> Floats:
    """The first label at which each row's running sum reaches `fraction` of its total."""
    running = np.cumsum(weights, axis=-1)
    total = running[..., -1:]
    return np.where(
        total[..., 0] > 0, labels[(running >= fraction * total).argmax(axis=-1)], np.nan
    )
