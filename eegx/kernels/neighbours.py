"""Exact counts of matching templates, for approximate and sample entropy.

Two templates match when all their samples are within the tolerance. In sorted order, the samples
near x[i] are a run. So if ``prefix[p]`` is the bitset of the p smallest samples, those near x[i]
are ``prefix[stop] ^ prefix[start]``. Template j matches template i when bit j is set for x[i],
bit j + 1 for x[i + 1], and so on: an AND of m shifted bitsets, counted with popcount.

The samples j are taken a tile at a time, one 512-bit bitset wide, which keeps memory linear in N.
Shifts stay inside each 64-bit word and lose its top bits, so consecutive words overlap by m
samples. The cost is about N²/500 steps of a few vector instructions.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from eegx.kernels import bitsets
from eegx.kernels.bitsets import WORD_BITS, WORDS
from eegx.kernels.jit import Floats, kernel
from eegx.kernels.sorting import Positions, argsort

MAX_TEMPLATE = WORD_BITS // 2
RECENT = 64  # bitsets kept in a ring; more than the longest template
LOOKAHEAD = 4

Words = NDArray[np.uint64]


def match_counts(x: Floats, m: int, tolerance: Floats) -> tuple[Positions, Positions]:
    """For each template of m samples, and of m + 1, count those that match it, itself included."""
    n_rows, n = x.shape
    rank, start, stop = np.empty((3, n_rows, n), np.uint32)
    padded = np.full(n + LOOKAHEAD, np.nan)  # NaN compares false, which ends the last run
    _find_runs(x, argsort(x), tolerance, padded, rank, start, stop)

    counts = np.zeros((n_rows, n - m + 1), np.uint64)
    marks, prefix, recent = (bitsets.zeroed_table(rows) for rows in (n, n + 1, RECENT))
    _count(rank, start, stop, (0,) * m, marks, prefix, recent, counts)
    halves = counts.view(np.uint32)
    return halves[:, 0::2], halves[:, 1:-1:2]


def mean_log_fraction(counts: Positions) -> Floats:
    """The mean of ln(count / number of templates) along each row."""
    return _mean_lookup(counts, _log_fractions(counts.shape[1]))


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
    rank: Positions,
    start: Positions,
    stop: Positions,
) -> None:
    """Give each sample its place in sorted order, and the run of places within the tolerance."""
    n_rows, n = x.shape
    for row in range(n_rows):
        order, tolerance = orders[row], tolerances[row]
        for p in range(n):
            ascending[p] = x[row, order[p]]
            rank[row, order[p]] = p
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
    rank: Positions,
    start: Positions,
    stop: Positions,
    template: tuple[int, ...],
    marks: Words,
    prefix: Words,
    recent: Words,
    counts: Words,
) -> None:
    """Add up matches: of short templates in the low half of `counts`, of long ones in the high."""
    n_rows, n = rank.shape
    m = len(template)  # a tuple's length is known when compiling, so the loop over k unrolls
    stride = WORD_BITS - m
    nothing, own_bits = bitsets.repeat(0), bitsets.repeat(-1) >> m
    for row in range(n_rows):
        starts, stops, totals = start[row], stop[row], counts[row]
        for tile in range(0, n - m + 1, WORDS * stride):
            for word in range(WORDS):
                members = rank[row, tile + word * stride :]
                for bit in range(min(WORD_BITS, len(members))):
                    marks[members[bit], word] = 1 << bit
            bits = nothing
            for p in range(n):
                bits = bits | bitsets.load(marks, p)
                bitsets.store(marks, p, nothing)
                bitsets.store(prefix, p + 1, bits)

            for i in range(n + 1):
                near = nothing  # the last short template has no long one
                if i < n:
                    near = bitsets.load(prefix, stops[i]) ^ bitsets.load(prefix, starts[i])
                bitsets.store(recent, i & (RECENT - 1), near)
                if i >= m:
                    short = own_bits
                    for k in range(m):
                        short = short & (bitsets.load(recent, (i - m + k) & (RECENT - 1)) >> k)
                    long = short & (near >> m)
                    both = bitsets.popcounts(short) + (bitsets.popcounts(long) << 32)
                    totals[np.uint64(i - m)] += bitsets.sum_words(both)
