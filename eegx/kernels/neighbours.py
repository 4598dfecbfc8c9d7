"""Exact counts of matching templates, for approximate and sample entropy.

Two templates match when all their samples are within the tolerance. In sorted order, the samples
near any one are a run, so being near is a test of a rank against the two ends of that run: small
integers, of which a vector holds 32.

The templates are put in the order of their first samples. A template can then match only those in
its first sample's run, about a ninth of all at the usual tolerance. A vector of neighbouring
templates is tested against each later one up to the end of their runs, and a match counts for both.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.kernels import vectors
from eegx.kernels.jit import Floats, kernel, summing_kernel
from eegx.kernels.sorting import Positions, argsort
from eegx.kernels.vectors import LANES, excess, load, store

MAX_TEMPLATE = 32  # the loop over a template's samples is unrolled

Ranks = NDArray[np.unsignedinteger[Any]]


def match_counts(x: Floats, m: int, tolerance: Floats) -> tuple[Positions, Positions]:
    """For each template of m samples, and of m + 1, count those that match it, itself included."""
    n_rows, n = x.shape
    orders = argsort(x)
    starts, stops = np.empty((2, n_rows, n + 1), np.uint32)
    _find_runs(
        x, orders, tolerance, np.full(n + LANES + 1, np.nan), np.empty(n + LANES), starts, stops
    )

    kind = np.dtype(np.uint16 if n < 2**16 - 1 else np.uint32)
    n_vectors = -(-n * kind.itemsize // vectors.BYTES) | 1  # odd, or rows compete for cache sets
    ranks, lows, widths = vectors.table(3 * (m + 1) * n_vectors, kind).reshape(3, m + 1, -1)
    lows[0] = np.arange(lows.shape[1])
    sums = vectors.table(2 * n_vectors, kind).reshape(2, -1)
    short, long = (np.empty((n_rows, n - k + 1), np.uint32) for k in (m, m + 1))
    rank_of = np.full(n + m, n, np.uint32)
    _count(orders, starts, stops, (0,) * m, rank_of, ranks, lows, widths, sums, short, long)
    return short, long


def mean_log_fraction(counts: Positions) -> Floats:
    """The mean of ln(count / number of templates) along each row."""
    return _mean_lookup(counts, _log_fractions(counts.shape[1]))


@lru_cache(maxsize=8)
def _log_fractions(n: int) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.arange(n + 1) / n)


@summing_kernel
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
    ends: Floats,
    starts: Positions,
    stops: Positions,
) -> None:
    """Give each rank the run of ranks that are within the tolerance, and rank n one without any."""
    n_rows, n = x.shape
    for row in range(n_rows):
        order, tolerance, start, stop = orders[row], tolerances[row], starts[row], stops[row]
        for p in range(n):
            ascending[p] = x[row, order[p]]
        other = np.uint64(0)
        for first in range(0, n, LANES):
            # The block before has found where all of this block's runs go on to at least.
            values = vectors.load(ascending, first)
            last = ascending[first + LANES - 1 if first + LANES < n else n - 1]
            end = vectors.zeros_for(ends) + np.int64(other)
            # Subtract, as the definition does: x ± tolerance would round ties differently.
            while ascending[other] - last <= tolerance:
                is_near = ascending[other] - values <= tolerance
                other += np.uint64(1)
                end = vectors.where(is_near, np.int64(other), end)
            vectors.store(ends, first, end)
        # Nearness is mutual, so a run starts after all the runs that stop short of it.
        for p in range(n + 1):
            start[p] = 0
        for p in range(n):
            stop[p] = np.int32(ends[p])
            start[stop[p]] += 1
        n_short_of = 0
        for p in range(n):
            n_short_of += start[p]
            start[p] = n_short_of
        start[n], stop[n] = n + 1, n + 2


@kernel
def _count(
    orders: Positions,
    starts: Positions,
    stops: Positions,
    template: tuple[int, ...],
    rank_of: Positions,
    ranks: Ranks,
    lows: Ranks,
    widths: Ranks,
    sums: Ranks,
    short: Positions,
    long: Positions,
) -> None:
    """Sample k of template q is near that of p if ranks[k, q] − lows[k, p] ≤ widths[k, p]."""
    n_rows, n = orders.shape
    m = len(template)  # a tuple's length is known when compiling, so the loop over k unrolls
    short_sums, long_sums = sums[0], sums[1]
    n_lanes = vectors.BYTES // sums.itemsize
    for row in range(n_rows):
        order, start, stop = orders[row], starts[row], stops[row]
        for p in range(n):
            rank_of[order[p]] = p
        for p in range(n):
            widths[0, p] = stop[p] - p - 1  # itself and those after it
            short_sums[p] = long_sums[p] = -1  # so it will count twice
        for k in range(1, m + 1):
            for p in range(n):
                rank = rank_of[order[p] + np.uint32(k)]
                low, high = start[rank], stop[rank]
                ranks[k, p], lows[k, p], widths[k, p] = rank, low, high - low - 1

        for first in range(0, n, n_lanes):
            end = np.int64(stop[first + n_lanes - 1 if first + n_lanes < n else n - 1])
            n_short = n_long = vectors.zeros_for(sums) + (end - first)  # less each miss
            offset, reach = first - load(lows[0], first), load(widths[0], first)
            low, width = load(lows[m], first), load(widths[m], first)
            for q in range(np.uint64(first), np.uint64(end)):
                far = excess(offset, reach)
                offset = offset + 1
                for k in range(1, m):
                    far = far | excess(ranks[k, q] - load(lows[k], first), load(widths[k], first))
                n_short = n_short - vectors.minimum(far, 1)
                short_sums[q] += vectors.count(far <= 0)
                far = far | excess(ranks[m, q] - low, width)
                n_long = n_long - vectors.minimum(far, 1)
                long_sums[q] += vectors.count(far <= 0)
            store(short_sums, first, load(short_sums, first) + n_short)
            store(long_sums, first, load(long_sums, first) + n_long)
        for p in range(n):
            sample = order[p]
            if sample <= n - m:
                short[row, sample] = short_sums[p]
            if sample < n - m:
                long[row, sample] = long_sums[p]
