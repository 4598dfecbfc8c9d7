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
