"""The delay matrix of a signal, and its singular values.

The singular values are the roots of the eigenvalues of the Gram matrix, which is cheap: its first
row takes `dimension` dot products, and each further entry is its upper-left neighbour with the
products at the two ends exchanged.

The Gram matrix squares the condition number, which matters twice. A DC offset would swamp every
entry, so the matrix is built from the centred signal, and the mean is put back in a basis whose
first vector is constant. There it touches only the first row and column, and QR sweeps resolve
the small eigenvalues of such a matrix. And a narrow-band signal has eigenvalues below the
rounding error; those signals go through an SVD of the delay matrix itself.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegx.kernels.eigenvalues import eigenvalues
from eegx.kernels.jit import Floats, summing_kernel

# The smallest ratio of an eigenvalue to the centred signal's energy that is trusted.
TRUSTED_RATIO = 1e-10
TRUSTED_PRODUCT = 1e-15  # of the last such ratio and the second


def delay_matrix(x: Floats, dimension: int, delay: int) -> Floats:
    """A view of `x` as (…, vector, lag)."""
    return sliding_window_view(x, (dimension - 1) * delay + 1, axis=-1)[..., ::delay]


def singular_values(x: Floats, dimension: int, delay: int) -> Floats:
    """The singular values of each row's delay matrix, descending."""
    gram, energy = np.empty((len(x), dimension, dimension)), np.empty(len(x))
    _reflected_grams(x, delay, _reflector(dimension), gram, energy)
    shares = eigenvalues(gram / energy[:, None, None])
    values = np.sqrt(np.maximum(shares, 0) * energy[:, None])
    # Where one direction holds nearly all, the entropy rests on the small values alone.
    is_trusted = (shares >= TRUSTED_RATIO).all(axis=1) & (
        shares[:, -1] * shares[:, 1] >= TRUSTED_PRODUCT
    )
    for row in np.flatnonzero(~is_trusted & (energy != 0)):
        values[row] = np.linalg.svd(delay_matrix(x[row], dimension, delay), compute_uv=False)
    return values


@cache
def _reflector(dimension: int) -> Floats:
    """The v for which I − v·vᵀ maps the constant unit vector to minus the first axis."""
    v = np.full(dimension, dimension**-0.5)
    v[0] += 1
    return v / np.sqrt(v[0])


@summing_kernel
def _reflected_grams(x: Floats, delay: int, v: Floats, grams: Floats, energy: Floats) -> None:
    n_rows, n = x.shape
    dimension = len(v)
    n_vectors = n - (dimension - 1) * delay
    z, sums, w = np.empty(n), np.empty(dimension), np.empty(dimension)
    for row in range(n_rows):
        gram = grams[row]
        mean = 0.0
        for i in range(n):
            mean += x[row, i]
        mean /= n
        for i in range(n):
            z[i] = x[row, i] - mean
        _gram_and_column_sums(z, delay, gram, sums)

        # Reflect: G becomes G − v·wᵀ − w·vᵀ.
        trace = vgv = v_sums = 0.0
        for a in range(dimension):
            product = 0.0
            for b in range(dimension):
                product += gram[a, b] * v[b]
            w[a] = product
            vgv += v[a] * product
            v_sums += v[a] * sums[a]
            trace += gram[a, a]
        energy[row] = trace
        for a in range(dimension):
            w[a] -= 0.5 * vgv * v[a]
        for a in range(dimension):
            for b in range(dimension):
                gram[a, b] -= v[a] * w[b] + w[a] * v[b]

        # Put the mean back: it adds `level` to each element of the reflected first column.
        level = -mean * np.sqrt(dimension)
        for a in range(dimension):
            cross = level * (sums[a] - v[a] * v_sums)
            gram[a, 0] += cross
            gram[0, a] += cross
        gram[0, 0] += n_vectors * level * level


@summing_kernel
def _gram_and_column_sums(z: Floats, delay: int, gram: Floats, sums: Floats) -> None:
    dimension = len(sums)
    n_vectors = len(z) - (dimension - 1) * delay
    for b in range(dimension):
        column = z[b * delay :]
        product = total = 0.0
        for i in range(n_vectors):
            product += z[i] * column[i]
            total += column[i]
        gram[0, b] = gram[b, 0] = product
        sums[b] = total
    tail = z[n_vectors:]
    for a in range(1, dimension):
        for b in range(a, dimension):
            product = gram[a - 1, b - 1]
            for k in range(delay):
                p, q = np.uint64((a - 1) * delay + k), np.uint64((b - 1) * delay + k)
                product += tail[p] * tail[q] - z[p] * z[q]
            gram[a, b] = gram[b, a] = product
