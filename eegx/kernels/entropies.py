"""Count the matching templates, patterns and Lempel-Ziv phrases on which entropies are built.

For sample and approximate entropy, two templates match when all their samples are within the
tolerance. In sorted order, the samples near any one are a run, so being near is a test of a rank
against the two ends of that run: small integers, of which a vector holds 32.

The templates are put in the order of their first samples. A template can then match only those in
its first sample's run, about a ninth of all at the usual tolerance. A vector of neighbouring
templates is tested against each later one up to the end of their runs, and a match counts for both.

For fuzzy entropy, every pair costs an exponential, and the C library's does not vectorise. So the
templates are scaled until a pair's similarity is 2^(−d²). The nearest whole power goes into a
float's exponent, and a polynomial gives the rest.

A template of two samples, less its mean, is one number. The similarity of two numbers is the
overlap of two narrower bells around them. So the sum over all pairs is the integral of the squared
sum of the bells, which a grid gives to rounding error, in linear time.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from eegx.kernels import vectors
from eegx.kernels.jit import helper, kernel, summing_kernel
from eegx.kernels.statistics import Positions, argsort, shannon_entropy
from eegx.kernels.vectors import LANES, excess, load, store, where
from eegx.types import Floats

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
    """Return the mean of ln(count / number of templates) along each row."""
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
    """Count matches: sample k of q is near that of p if ranks[k, q] − lows[k, p] ≤ widths[k, p]."""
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


_MAX_DISTANCE = 31.0  # 2^(−31²) is still a normal float. Farther pairs count as this far
_MIN_MEAN = 2.0**-900  # below it, those pairs could show
# A sum with this has a whole number, biased as an exponent, in its low bits.
_ROUNDER = 2.0**52 + 1023
# Of (2^f − 1)/f for |f| ≤ 1/2, to 2e-10. Near 1, a similarity's distance from 1 is as accurate.
_SERIES = tuple(
    Chebyshev.interpolate(lambda f: np.expm1(f * math.log(2)) / f, 7, domain=(-0.5, 0.5))
    .truncate(7)
    .convert(kind=Polynomial)
    .coef
)
_STEP = 0.45  # of the grid, for bells 2^(−d²). The integral is then right to 1e-15
_BELL_POINTS = 32  # at whose ends a bell has fallen to 1e-14
_BELL: Floats = _STEP * (np.arange(_BELL_POINTS, dtype=np.float64) - (_BELL_POINTS // 2 - 1))
_SELF_OVERLAP = math.sqrt(math.pi / math.log(4)) / _STEP
_MAX_GRID = 2**14


def mean_similarity(x: Floats, length: int, n_templates: int, widths: Floats) -> Floats:
    """Average exp(−(d/width)²) over all pairs of each row's first `n_templates` templates.

    d is the largest difference of two templates of `length` samples, each less its own mean.
    """
    gains = math.sqrt(math.log2(math.e)) / widths
    sums = np.full(len(x), np.nan)
    if length == 2:
        halves = np.diff(x[:, : n_templates + 1]) / 2
        places = (halves - halves.min(axis=-1, keepdims=True)) * gains[:, None]
        places *= math.sqrt(2) / _STEP
        fits = places.max(axis=-1) < _MAX_GRID
        sums[fits] = _sum_of_overlaps(places[fits], _BELL, np.zeros(_MAX_GRID + _BELL_POINTS))
        sums[sums < n_templates] = np.nan  # too little is left beside the bells' own overlaps

    left = np.isnan(sums) & np.isfinite(gains)
    if left.any():
        templates = np.full((length, n_templates + LANES), np.inf)  # the rest is like no template
        sums[left] = _sum_over_pairs(
            x[left], gains[left], (0,) * length, templates, np.empty(LANES)
        )
    means = sums / math.comb(n_templates, 2)
    return np.where(means > _MIN_MEAN, means, np.nan)


@helper
def _similarity(distance: Any) -> Any:
    """Return 2^(−distance²) for a vector of distances up to `_MAX_DISTANCE`."""
    whole = _ROUNDER - distance * distance
    fraction = (_ROUNDER - whole) - distance * distance
    series = _SERIES[6] * fraction + _SERIES[5]
    for coefficient in _SERIES[4::-1]:
        series = series * fraction + coefficient
    return (series * fraction + 1) * vectors.as_exponent(whole)


@kernel
def _sum_of_overlaps(places: Floats, bell: Floats, grid: Floats) -> Floats:
    """Sum the overlaps of bells at `places`, in steps of `grid`, which starts and ends as zeros."""
    n_rows, n = places.shape
    out = np.empty(n_rows)
    for row in range(n_rows):
        last = 0
        for place in places[row]:
            first = int(place)
            last = first if first > last else last
            for at in range(0, _BELL_POINTS, LANES):
                heights = _similarity(load(bell, at) - (place - first) * _STEP)
                store(grid, first + at, load(grid, first + at) + heights)
        total = 0.0
        for at in range(last + _BELL_POINTS):
            total += grid[at] ** 2
            grid[at] = 0
        out[row] = (total / _SELF_OVERLAP - n) / 2
    return out


@kernel
def _sum_over_pairs(
    x: Floats, gains: Floats, template: tuple[int, ...], templates: Floats, lanes: Floats
) -> Floats:
    length = len(template)  # a tuple's length is known when compiling, so the loops over k unroll
    stride = templates.shape[1]
    n = stride - LANES
    samples = templates.reshape(-1)
    out = np.zeros(len(x))
    for row in range(len(x)):
        for i in range(n):
            level = 0.0
            for k in range(length):
                level += (x[row, i + k] - x[row, i]) / length
            for k in range(length):
                templates[k, i] = (x[row, i + k] - x[row, i] - level) * gains[row]

        total = vectors.zeros_for(lanes)
        for i in range(n - 1):
            for j in range(i + 1, n, LANES):
                distance = abs(load(samples, j) - samples[np.uint64(i)])
                for k in range(1, length):
                    gap = abs(load(samples, k * stride + j) - samples[np.uint64(k * stride + i)])
                    distance = where(gap > distance, gap, distance)
                total = total + _similarity(
                    where(distance < _MAX_DISTANCE, distance, _MAX_DISTANCE)
                )
        store(lanes, 0, total)
        for lane in range(LANES):
            out[row] += lanes[lane]
    return out


MAX_TALLIED = 2**20  # patterns. Where more are possible, those that occur are sorted instead


def ordinal_entropy(x: Floats, order: int, delay: int) -> Floats:
    """Return the entropy, in bits, of the orderings of `order` samples.

    Of two equal samples, the first is less. An ordering's number is its Lehmer code: for each
    sample, how many later ones are smaller, weighted by the factorial of their number.
    """
    n_windows = x.shape[1] - (order - 1) * delay
    weights = np.array([math.factorial(order - 1 - place) for place in range(order)], np.uint32)
    codes, counts = np.empty(n_windows, np.uint32), np.zeros(math.factorial(order), np.uint32)
    return _ordinal_entropy(x, delay, weights, codes, counts)


@kernel
def _ordinal_entropy(
    x: Floats,
    delay: int,
    weights: NDArray[np.uint32],
    codes: NDArray[np.uint32],
    counts: NDArray[np.uint32],
) -> Floats:
    out, n = np.empty(len(x)), len(codes)
    for row in range(len(x)):
        for i in range(n):
            codes[i] = 0
        for first in range(len(weights)):
            for second in range(first + 1, len(weights)):
                early, late, weight = (
                    x[row, first * delay :],
                    x[row, second * delay :],
                    weights[first],
                )
                for i in range(n):
                    codes[i] += weight if late[i] < early[i] else np.uint32(0)
        out[row] = _entropy_of_codes(codes, counts)
    return out


def class_pattern_entropy(x: Floats, edges: Floats, dimension: int, delay: int) -> Floats:
    """Return the entropy, in bits, of the patterns of the classes of `dimension` samples.

    A sample's class is the number of its row's ascending `edges` that it reaches.
    """
    span = (dimension - 1) * delay + 1
    n_patterns = (edges.shape[1] + 1) ** int(dimension)
    if n_patterns <= MAX_TALLIED:
        codes = np.empty(x.shape[1] - span + 1, np.uint32)
        classes, counts = np.empty(x.shape[1], np.uint32), np.zeros(n_patterns, np.uint32)
        return _class_pattern_entropy(x, edges, dimension, delay, classes, codes, counts)
    out = np.empty(len(x))
    for row in range(len(x)):
        patterns = sliding_window_view(np.searchsorted(edges[row], x[row], "right"), span)
        codes = np.unique(patterns[:, ::delay], axis=0, return_inverse=True)[1].ravel()
        out[row] = shannon_entropy(np.bincount(codes) / len(codes))
    return out


@kernel
def _class_pattern_entropy(
    x: Floats,
    edges: Floats,
    dimension: int,
    delay: int,
    classes: NDArray[np.uint32],
    codes: NDArray[np.uint32],
    counts: NDArray[np.uint32],
) -> Floats:
    out, n_classes = np.empty(len(x)), np.uint32(edges.shape[1] + 1)
    for row in range(len(x)):
        for i in range(len(classes)):
            classes[i] = 0
        for edge in edges[row]:
            for i in range(len(classes)):
                classes[i] += np.uint32(x[row, i] >= edge)
        for i in range(len(codes)):
            codes[i] = classes[i]
        for place in range(1, dimension):
            later = classes[place * delay :]
            for i in range(len(codes)):
                codes[i] = codes[i] * n_classes + later[i]
        out[row] = _entropy_of_codes(codes, counts)
    return out


@helper
def _entropy_of_codes(codes: NDArray[np.uint32], counts: NDArray[np.uint32]) -> float:
    """Return the entropy in bits. `counts` has a zero for each possible code, and is left so."""
    n = len(codes)
    for i in range(n):
        counts[codes[i]] += 1
    entropy = 0.0
    for i in range(min(n, len(counts))):  # whichever is shorter lists all that occur
        code = i if len(counts) <= n else np.int64(codes[i])
        if counts[code]:
            entropy -= counts[code] / n * np.log2(counts[code] / n)
            counts[code] = 0
    return entropy


@kernel
def lempel_ziv_phrases(bits: NDArray[np.uint8]) -> Floats:
    """Count the phrases of each row's Lempel-Ziv (1976) parsing, in linear time.

    A phrase ends with the first symbol at which it is not a copy of something that starts earlier.
    A suffix automaton, grown a symbol at a time, gives the longest suffix that has occurred before:
    it is the length of the state to which the newest one links. State 0 stands for "none".
    """
    n_rows, n = bits.shape
    out = np.empty(n_rows)
    link, length = 2, 3  # a state's columns after its two transitions
    states = np.zeros((2 * n + 3, 4), np.uint32)
    for row in range(n_rows):
        root = last = newest = np.uint32(1)
        states[root, 0] = states[root, 1] = 0
        phrases = phrase_start = 0
        for i in range(n):
            bit, state = bits[row, i], last
            newest = last = np.uint32(newest + 1)
            states[last, 0] = states[last, 1] = 0
            states[last, link], states[last, length] = root, i + 1
            while state and not states[state, bit]:
                states[state, bit] = last
                state = states[state, link]
            repeated = 0
            if state:
                target, repeated = states[state, bit], states[state, length] + 1
                states[last, link] = target
                if states[target, length] != repeated:  # it also holds longer strings: split it
                    newest = np.uint32(newest + 1)
                    for column in range(length):
                        states[newest, column] = states[target, column]
                    states[newest, length] = repeated
                    states[target, link] = states[last, link] = newest
                    while state and states[state, bit] == target:
                        states[state, bit] = newest
                        state = states[state, link]
            if repeated <= i - phrase_start:
                phrases, phrase_start = phrases + 1, i + 1
        out[row] = phrases + (phrase_start < n)
    return out
