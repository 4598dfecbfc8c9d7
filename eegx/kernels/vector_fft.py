"""Eight complex Fourier transforms side by side, one in each lane of a vector.

A table holds, for each point, a vector of real parts and then one of imaginary parts. All lanes
take the same steps, so nothing is shuffled between them, and the processor's full width is used.
That makes a filter about three times as fast as with NumPy's transforms.

`forward` splits the points into four quarters that can be transformed apart, and so on down
(decimation in frequency). It leaves the frequencies in bit-reversed order. `inverse` undoes those
steps from the smallest up, so a convolution never needs the natural order. Both finish a quarter
before they start the next, so that it stays in the cache. `inverse` does not divide by the length.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Complexes, Floats, helper
from eegx.kernels.vectors import LANES, load, store

POINT = 2 * LANES  # numbers in a table for each point
LEAF = 64  # points that are transformed in one go; also the shortest length


@lru_cache(maxsize=4)
def twiddles_for(n: int) -> Complexes:
    return np.exp(-2j * np.pi * np.arange(n) / n)


@lru_cache(maxsize=4)
def bit_reversed(n: int) -> NDArray[np.intp]:
    """The frequency that `forward` leaves at each point."""
    order = np.zeros(1, np.intp)
    while len(order) < n:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@helper
def forward(table: Floats, twiddles: Complexes) -> None:
    n = len(twiddles)
    for leaf in range(0, n, LEAF):
        size = n
        while size >= 4:
            if leaf % size == 0:  # a stretch of this size starts here
                for start in range(leaf, leaf + LEAF, size):
                    _split(table, start, size // 4, twiddles, n // size)
            size //= 4
        if size == 2:
            _sums_and_differences(table, leaf)


@helper
def inverse(table: Floats, twiddles: Complexes) -> None:
    n = smallest = len(twiddles)
    while smallest >= 4:
        smallest //= 4
    for leaf in range(0, n, LEAF):
        if smallest == 2:
            _sums_and_differences(table, leaf)
        size, end = 4 * smallest, leaf + LEAF
        while size <= n and end % size == 0:  # a stretch of this size ends here
            for start in range(end - size, leaf - size, -size):
                _merge(table, start, size // 4, twiddles, n // size)
            size *= 4


@helper
def multiply(source: Floats, factors: Complexes, target: Floats) -> None:
    for point in range(len(factors)):
        _put(target, point, _times(_get(source, point), factors[point]))


@helper
def _split(table: Floats, start: int, quarter: int, twiddles: Complexes, stride: int) -> None:
    for k in range(quarter):
        at = start + k
        even, odd = _both(_get(table, at), _get(table, at + 2 * quarter))
        next_even, next_odd = _both(_get(table, at + quarter), _get(table, at + 3 * quarter))
        zeroth, second = _both(even, next_even)
        third, first = _both(odd, _times_i(next_odd))
        turn = np.uint64(k * stride)
        _put(table, at, zeroth)
        _put(table, at + quarter, _times(second, twiddles[turn + turn]))
        _put(table, at + 2 * quarter, _times(first, twiddles[turn]))
        _put(table, at + 3 * quarter, _times(third, twiddles[turn + turn + turn]))


@helper
def _merge(table: Floats, start: int, quarter: int, twiddles: Complexes, stride: int) -> None:
    for k in range(quarter):
        at = start + k
        turn = np.uint64(k * stride)
        second = _times(_get(table, at + quarter), twiddles[turn + turn].conjugate())
        even, next_even = _both(_get(table, at), second)
        first = _times(_get(table, at + 2 * quarter), twiddles[turn].conjugate())
        third = _times(_get(table, at + 3 * quarter), twiddles[turn + turn + turn].conjugate())
        odd, next_odd = _both(first, third)
        early, late = _both(even, odd)
        _put(table, at, early)
        _put(table, at + 2 * quarter, late)
        early, late = _both(next_even, _times_i(next_odd))
        _put(table, at + quarter, early)
        _put(table, at + 3 * quarter, late)


@helper
def _sums_and_differences(table: Floats, leaf: int) -> None:
    """The one step of two points that an odd power of two leaves."""
    for at in range(leaf, leaf + LEAF, 2):
        total, difference = _both(_get(table, at), _get(table, at + 1))
        _put(table, at, total)
        _put(table, at + 1, difference)


# A point is a pair of vectors: the real parts and the imaginary parts.
@helper
def _get(table: Floats, point: int) -> Any:
    return load(table, POINT * point), load(table, POINT * point + LANES)


@helper
def _put(table: Floats, point: int, value: Any) -> None:
    real, imaginary = value
    store(table, POINT * point, real)
    store(table, POINT * point + LANES, imaginary)


@helper
def _both(a: Any, b: Any) -> Any:
    """a + b and a − b."""
    (a_real, a_imaginary), (b_real, b_imaginary) = a, b
    total = a_real + b_real, a_imaginary + b_imaginary
    return total, (a_real - b_real, a_imaginary - b_imaginary)


@helper
def _times(value: Any, factor: complex) -> Any:
    real, imaginary = value
    return (
        real * factor.real - imaginary * factor.imag,
        real * factor.imag + imaginary * factor.real,
    )


@helper
def _times_i(value: Any) -> Any:
    real, imaginary = value
    return -1.0 * imaginary, real
