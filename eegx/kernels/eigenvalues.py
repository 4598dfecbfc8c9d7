"""The eigenvalues of many small symmetric matrices, ten times faster than LAPACK finds them.

The method is LAPACK's: Householder reflections make a matrix tridiagonal, and QR sweeps without
square roots (Pal, Walker and Kahan) then split off one eigenvalue after another. A small matrix
offers little to vectorise, and each step waits for a division. So eight matrices go side by side,
one in each lane. A lane that has converged is held still, so that none depends on its neighbours.
"""

import numpy as np

from eegx.kernels import vectors
from eegx.kernels.jit import Floats, helper, kernel
from eegx.kernels.vectors import LANES, load, side_by_side, sqrt, store, where

NEGLIGIBLE = 1e-32  # of a squared off-diagonal element
MOST_SWEEPS = 30  # for one eigenvalue; three are usual


def eigenvalues(matrices: Floats) -> Floats:
    """Descending, to within about 1e-15, and with NaN where the method breaks down.

    The elements must be of order 1 or less, except in the first row and column.
    """
    n_matrices, n, _ = matrices.shape
    out = np.empty((n_matrices, n))
    matrix, diagonal, squares, v, w = map(vectors.table, (n * n, n, n, n, n))
    _eigenvalues(matrices.reshape(n_matrices, -1), matrix, diagonal, squares, v, w, out)
    return np.sort(out)[:, ::-1]


@kernel
def _eigenvalues(
    matrices: Floats,
    matrix: Floats,
    diagonal: Floats,
    squares: Floats,
    v: Floats,
    w: Floats,
    out: Floats,
) -> None:
    for first in range(0, len(matrices), LANES):
        side_by_side(matrices, first, matrix)
        _tridiagonalise(matrix, diagonal, squares, v, w)
        _diagonalise(diagonal, squares)
        for lane in range(LANES if first + LANES < len(out) else len(out) - first):
            for k in range(len(diagonal)):
                out[first + lane, k] = diagonal[k, lane]


@helper
def _tridiagonalise(
    matrix: Floats, diagonal: Floats, squares: Floats, v: Floats, w: Floats
) -> None:
    """Give the diagonal, and the squares of the elements beside it."""
    n, zero = len(diagonal), vectors.zeros_for(matrix)
    for k in range(n - 1):
        square = zero
        for a in range(k + 1, n):
            element = load(matrix, k * n + a)
            store(v, a, element)
            square = square + element * element
        store(diagonal, k, load(matrix, k * n + k))
        store(squares, k, square)

        # I − scale·v·vᵀ maps the rest of row k to its first element.
        head = load(v, k + 1)
        length = where(head < 0, 0 - sqrt(square), sqrt(square))
        store(v, k + 1, head + length)
        scale = where(square > 0, 1 / (square + head * length), 0)
        overlap = zero
        for a in range(k + 1, n):
            product = zero
            for b in range(k + 1, n):
                product = product + load(matrix, a * n + b) * load(v, b)
            store(w, a, product * scale)
            overlap = overlap + product * scale * load(v, a)
        for a in range(k + 1, n):
            store(w, a, load(w, a) - 0.5 * scale * overlap * load(v, a))
        for a in range(k + 1, n):
            va, wa = load(v, a), load(w, a)
            for b in range(k + 1, n):
                store(
                    matrix, a * n + b, load(matrix, a * n + b) - va * load(w, b) - wa * load(v, b)
                )
    store(diagonal, n - 1, load(matrix, n * n - 1))


@helper
def _diagonalise(diagonal: Floats, squares: Floats) -> None:
    for last in range(len(diagonal) - 1, 0, -1):
        for _ in range(MOST_SWEEPS):
            corner, bottom = load(squares, last - 1), load(diagonal, last)
            moving = corner > NEGLIGIBLE
            if not vectors.count(moving):
                break
            # Wilkinson's shift: the nearer eigenvalue of the last 2 × 2 block.
            half = 0.5 * (load(diagonal, last - 1) - bottom)
            root = sqrt(half * half + corner)
            shift = bottom - corner / where(half < 0, half - root, half + root)

            gamma = load(diagonal, 0) - shift
            p, sine2 = gamma * gamma, vectors.zeros_for(diagonal)
            for i in range(last):
                square, below, earlier = load(squares, i), load(diagonal, i + 1), gamma
                total = p + square
                if i:
                    store(squares, i - 1, where(moving, sine2 * total, load(squares, i - 1)))
                cosine2, sine2 = p / total, square / total
                gamma = cosine2 * (below - shift) - sine2 * earlier
                store(diagonal, i, where(moving, earlier + (below - gamma), load(diagonal, i)))
                p = gamma * gamma / cosine2
            store(squares, last - 1, where(moving, sine2 * p, corner))
            store(diagonal, last, where(moving, shift + gamma, bottom))
        has_converged = load(squares, last - 1) <= NEGLIGIBLE
        store(diagonal, last, where(has_converged, load(diagonal, last), np.nan))
