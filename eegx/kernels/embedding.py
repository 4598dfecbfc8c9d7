"""Measure a delay embedding: its singular values, and how fast its states diverge.

The singular values are the roots of the eigenvalues of the Gram matrix, which is cheap: its first
row takes `dimension` dot products, and each further entry is its upper-left neighbour with the
products at the two ends exchanged.

The Gram matrix squares the condition number, which matters twice. A DC offset would swamp every
entry, so the matrix is built from the centred signal, and the mean is put back in a basis whose
first vector is constant. There it touches only the first row and column, and QR sweeps resolve the
small eigenvalues of such a matrix. And a narrow-band signal has eigenvalues below the rounding
error; those signals go through an SVD of the delay matrix itself.

Eigenvalues are found as in LAPACK: Householder reflections make a matrix tridiagonal, and QR sweeps
without square roots (Pal, Walker and Kahan) then split off one after another. A small matrix offers
little to vectorise, and each step waits for a division. So eight matrices go side by side, one in
each lane. A lane that has converged is held still, so that none depends on its neighbours.

For divergence, the states are sorted by their first coordinate. A state's nearest neighbour is
sought outwards in that order, until that coordinate alone is further off than the best so far.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegx.kernels import vectors
from eegx.kernels.jit import helper, kernel, summing_kernel
from eegx.kernels.logarithm import log
from eegx.kernels.statistics import Positions, argsort
from eegx.kernels.vectors import LANES, load, side_by_side, sqrt, store, where
from eegx.types import Floats

NEGLIGIBLE = 1e-32  # of a squared off-diagonal element
MAX_SWEEPS = 30  # for one eigenvalue; three are usual


def eigenvalues(matrices: Floats) -> Floats:
    """Return descending eigenvalues, to within about 1e-15, or NaN where the method breaks down.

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
    """Make `matrix` tridiagonal, and fill in the diagonal and the squared elements beside it."""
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
        for _ in range(MAX_SWEEPS):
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


# The smallest ratio of an eigenvalue to the centred signal's energy that is trusted.
TRUSTED_RATIO = 1e-10
TRUSTED_PRODUCT = 1e-15  # of the last such ratio and the second


def delay_matrix(x: Floats, dimension: int, delay: int) -> Floats:
    """Return a view of `x` as (…, vector, lag)."""
    return sliding_window_view(x, (dimension - 1) * delay + 1, axis=-1)[..., ::delay]


def singular_values(x: Floats, dimension: int, delay: int) -> Floats:
    """Return the singular values of each row's delay matrix, in descending order."""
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
    """Return the v for which I − v·vᵀ maps the constant unit vector to minus the first axis."""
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


# Distances this close are equal, and the earlier state wins, however the samples were scaled.
TIE = 1 + 1e-9


def mean_log_distances(
    x: Floats, dimension: int, delay: int, separation: int, steps: int
) -> Floats:
    """Return the mean log of neighbours' nonzero distances after 0…`steps` − 1 samples."""
    n_states = x.shape[1] - (dimension - 1) * delay - steps + 1
    orders = argsort(np.ascontiguousarray(x[:, :n_states]))
    out, neighbours = np.empty((len(x), steps)), np.empty(n_states, np.uint32)
    lags = np.arange(dimension) * delay
    for row, order in enumerate(orders):
        _nearest(x[row, order[:, None] + lags], order, separation, neighbours)
        _follow(x[row], neighbours, dimension, delay, out[row])
    return out


@kernel
def _nearest(states: Floats, order: Positions, separation: int, neighbours: Positions) -> None:
    n, dimension = states.shape
    for place in range(n):
        own, best, nearest = np.int64(order[place]), np.inf, np.int64(0)
        for direction in (-1, 1):
            other = place + direction
            while 0 <= other < n:
                distance = (states[other, 0] - states[place, 0]) ** 2
                if distance > best * TIE:
                    break
                for axis in range(1, dimension):
                    distance += (states[other, axis] - states[place, axis]) ** 2
                index = np.int64(order[other])
                is_better = distance * TIE < best or (distance <= best * TIE and index < nearest)
                if is_better and abs(index - own) > separation:
                    best, nearest = distance, index
                other += direction
        neighbours[own] = nearest


@kernel
def _follow(x: Floats, neighbours: Positions, dimension: int, delay: int, out: Floats) -> None:
    for step in range(len(out)):
        total, count = 0.0, 0
        for own in range(len(neighbours)):
            distance = 0.0
            for at in range(step, step + dimension * delay, delay):
                distance += (x[own + at] - x[neighbours[own] + at]) ** 2
            if distance > 0:
                total, count = total + log(distance) / 2, count + 1
        out[step] = total / count
