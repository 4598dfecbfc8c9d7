"""Exact counts of matching templates, for approximate and sample entropy.

Two templates match when all their samples are within the tolerance. In sorted order, the samples
near x[i] are a run. So if ``prefix[p]`` is the bitset of the p smallest samples, those near x[i]
are ``prefix[stop] ^ prefix[start]``. Template j matches template i when bit j is set for x[i],
bit j + 1 for x[i + 1], and so on: an AND of m shifted bitsets, counted with popcount.

The samples j are taken a tile at a time, one 512-bit bitset wide. A tile has some 500 different
prefixes, which fit the fastest cache; ``below[p]`` says which stands for the p smallest samples.
Shifts stay inside each 64-bit word and lose its top bits, so consecutive words overlap by m
samples. The cost is about N²/500 steps of a few vector instructions.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from eegx.kernels import vectors
from eegx.kernels.jit import Floats, kernel
from eegx.kernels.sorting import Positions, argsort
from eegx.kernels.vectors import LANES

WORD_BITS = 64
MAX_TEMPLATE = WORD_BITS // 2
RECENT = 64  # bitsets kept in a ring; more than the longest template
LOOKAHEAD = 4

Words = NDArray[np.uint64]


def match_counts(x: Floats, m: int, tolerance: Floats) -> tuple[Positions, Positions]:
    """For each template of m samples, and of m + 1, count those that match it, itself included."""
    n_rows, n = x.shape
    orders = argsort(x)
    start, stop = np.empty((2, n_rows, n), np.uint32)
    padded = np.full(n + LOOKAHEAD, np.nan)  # NaN compares false, which ends the last run
    _find_runs(x, orders, tolerance, padded, start, stop)

    counts = np.zeros((n_rows, n - m + 1), np.uint64)
    marks = _marks(m)
    prefix, recent = (vectors.zeroed_table(rows, np.uint64) for rows in (len(marks) + 1, RECENT))
    _count(orders, start, stop, (0,) * m, marks, prefix, recent, counts)
    halves = counts.view(np.uint32)
    return halves[:, 0::2], halves[:, 1:-1:2]


def mean_log_fraction(counts: Positions) -> Floats:
    """The mean of ln(count / number of templates) along each row."""
    return _mean_lookup(counts, _log_fractions(counts.shape[1]))


@lru_cache
def _marks(m: int) -> Words:
    """For each sample of a tile, the bitset that holds it alone."""
    stride = WORD_BITS - m
    marks = vectors.zeroed_table(LANES * stride + m, np.uint64)
    for word in range(LANES):
        marks[word * stride :][:WORD_BITS, word] = 1 << np.arange(WORD_BITS, dtype=np.uint64)
    return marks


@lru_cache(maxsize=8)
def _log_fractions(n: int) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.arange(n + 1) / n)


@kernel
def _mean_lookup(indices: Positions, table: Floats) -> Floats:
    out = np.empty(indices.shape[0])
    for row in range(indices.shape[0]):
        total = 0.0
        for i in range(indices.shape[1]):
            total += table[indices[row, i]]
        out[row] = total / indices.shape[1]
    return out


@kernel
def _find_runs(
    x: Floats,
    orders: Positions,
    tolerances: Floats,
    ascending: Floats,
    start: Positions,
    stop: Positions,
) -> None:
    """Give each sample the run of places, in sorted order, that are within the tolerance."""
    n_rows, n = x.shape
    for row in range(n_rows):
        order, tolerance = orders[row], tolerances[row]
        for p in range(n):
            ascending[p] = x[row, order[p]]
        low = high = np.uint64(0)
        for p in range(n):
            # Look at several samples at once: a branch for each would be mispredicted.
            below = within = LOOKAHEAD
            while below == LOOKAHEAD or within == LOOKAHEAD:
                below = within = 0
                for k in range(LOOKAHEAD):
                    # Subtract, as the definition does: x ± tolerance would round ties differently.
                    below += ascending[p] - ascending[low + np.uint64(k)] > tolerance
                    within += ascending[high + np.uint64(k)] - ascending[p] <= tolerance
                low += np.uint64(below)
                high += np.uint64(within)
            start[row, order[p]], stop[row, order[p]] = low, high


@kernel
def _count(
    orders: Positions,
    start: Positions,
    stop: Positions,
    template: tuple[int, ...],
    marks: Words,
    prefix: Words,
    recent: Words,
    counts: Words,
) -> None:
    """Add up matches: of short templates in the low half of `counts`, of long ones in the high."""
    n_rows, n = orders.shape
    m = len(template)  # a tuple's length is known when compiling, so the loop over k unrolls
    nothing, own_bits = vectors.repeat(0), vectors.repeat(-1) >> m
    members, below = np.empty(len(marks) + 1, np.uint16), np.zeros(n + 1, np.uint16)
    for row in range(n_rows):
        order, starts, stops, totals = orders[row], start[row], stop[row], counts[row]
        for tile in range(0, n - m + 1, len(marks) - m):
            n_members = np.uint64(0)
            for p in range(n):
                members[n_members] = place = np.uint64(order[p] - tile)
                n_members += np.uint64(place < np.uint64(len(marks)))
                below[p + 1] = n_members
            bits = nothing
            for q in range(n_members):
                bits = bits | vectors.load(marks, members[q])
                vectors.store(prefix, q + 1, bits)

            for i in range(n + 1):
                near = nothing  # the last short template has no long one
                if i < n:
                    near = vectors.load(prefix, below[stops[i]])
                    near = near ^ vectors.load(prefix, below[starts[i]])
                vectors.store(recent, i & (RECENT - 1), near)
                if i >= m:
                    short = own_bits
                    for k in range(m):
                        short = short & (vectors.load(recent, (i - m + k) & (RECENT - 1)) >> k)
                    long = short & (near >> m)
                    both = vectors.popcounts(short) + (vectors.popcounts(long) << 32)
                    totals[np.uint64(i - m)] += vectors.sum_words(both)
