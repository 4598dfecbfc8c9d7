"""The mean similarity of all pairs of templates, for fuzzy entropy.

Every pair costs an exponential, and the C library's does not vectorise. So the templates are scaled
until a pair's similarity is 2^(−d²). The nearest whole power goes into a float's exponent, and a
polynomial gives the rest.

A template of two samples, less its mean, is one number. The similarity of two numbers is the
overlap of two narrower bells around them. So the sum over all pairs is the integral of the squared
sum of the bells, which a grid gives to rounding error, in linear time.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from eegx.kernels import vectors
from eegx.kernels.jit import Floats, helper, kernel
from eegx.kernels.vectors import LANES, load, store, where

_FARTHEST = 31.0  # 2^(−31²) is still a normal float. Farther pairs count as this far
_LEAST_MEAN = 2.0**-900  # below it, those pairs could show
_ROUNDER = (
    2.0**52 + 1023
)  # a sum with it has a whole number, biased as an exponent, in its low bits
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
_LONGEST_GRID = 2**14


def mean_similarity(x: Floats, length: int, n_templates: int, widths: Floats) -> Floats:
    """The mean of exp(−(d/width)²) over all pairs of each row's first `n_templates` templates.

    d is the largest difference of two templates of `length` samples, each less its own mean.
    """
    gains = math.sqrt(math.log2(math.e)) / widths
    sums = np.full(len(x), np.nan)
    if length == 2:
        halves = np.diff(x[:, : n_templates + 1]) / 2
        places = (halves - halves.min(axis=-1, keepdims=True)) * gains[:, None]
        places *= math.sqrt(2) / _STEP
        fits = places.max(axis=-1) < _LONGEST_GRID
        sums[fits] = _sum_of_overlaps(places[fits], _BELL, np.zeros(_LONGEST_GRID + _BELL_POINTS))
        sums[sums < n_templates] = np.nan  # too little is left beside the bells' own overlaps

    left = np.isnan(sums) & np.isfinite(gains)
    if left.any():
        templates = np.full((length, n_templates + LANES), np.inf)  # the rest is like no template
        sums[left] = _sum_over_pairs(
            x[left], gains[left], (0,) * length, templates, np.empty(LANES)
        )
    means = sums / math.comb(n_templates, 2)
    return np.where(means > _LEAST_MEAN, means, np.nan)


@helper
def _similarity(distance: Any) -> Any:
    """2^(−distance²) of a vector, up to `_FARTHEST`."""
    whole = _ROUNDER - distance * distance
    fraction = (_ROUNDER - whole) - distance * distance
    series = _SERIES[6] * fraction + _SERIES[5]
    for coefficient in _SERIES[4::-1]:
        series = series * fraction + coefficient
    return (series * fraction + 1) * vectors.as_exponent(whole)


@kernel
def _sum_of_overlaps(places: Floats, bell: Floats, grid: Floats) -> Floats:
    """`places` are in steps of the `grid`, which holds zeros, and is left so."""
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
                total = total + _similarity(where(distance < _FARTHEST, distance, _FARTHEST))
        store(lanes, 0, total)
        for lane in range(LANES):
            out[row] += lanes[lane]
    return out
