"""Compute many short Fourier transforms side by side, in vector registers.

A table holds, for each point, a vector of real parts and then one of imaginary parts. All lanes
take the same steps, so nothing is shuffled between them, and the processor's full width is used.
That makes a filter about three times as fast as with NumPy's transforms.

`forward` splits the points into four quarters that can be transformed apart, and so on down
(decimation in frequency). It leaves the frequencies in bit-reversed order. `inverse` undoes those
steps from the smallest up, so a convolution never needs the natural order. Both finish a quarter
before they start the next, so that it stays in the cache. `inverse` does not divide by the length.

For time-frequency images, each lane takes a series, so a result is a run of neighbouring cells in a
row of the output, and nothing is transposed. Two things save work.

The padding is not transformed. With L terms and N = R·L points, the frequencies r, r + R, r + 2R, …
are the L-point transform of c[m]·exp(−2πi·rm/N). So R short transforms replace the long one.

A series is Hermitian if term −m is the conjugate of term m. Its transform is then real, so a second
series can ride in the imaginary part: the transform of a + i·b holds the results of both a and b.

NumPy does the transforms that `forward` cannot: those of few points, or of no power of two.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from eegx.kernels.jit import helper, kernel
from eegx.kernels.vectors import LANES, load, store, table
from eegx.types import Complexes, Floats, Indices

POINT = 2 * LANES  # numbers in a table for each point
LEAF = 64  # points that are transformed in one go; also the shortest length


@lru_cache(maxsize=4)
def twiddles_for(n: int) -> Complexes:
    return np.exp(-2j * np.pi * np.arange(n) / n)


@lru_cache(maxsize=4)
def bit_reversed(n: int) -> Indices:
    """Return the frequency that `forward` leaves at each point."""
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
    """Do the one two-point step that remains when the length is an odd power of two."""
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
    """Return a + b and a − b."""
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


# Transforms what its `series_table` holds at the time. It takes a C-contiguous output, and the
# column at which the first series goes. Series that find no column are left out.
Transform = Callable[[Floats, int], None]


class _Plan(NamedTuple):
    turns: Complexes  # exp(−2πi·rm/N), as (r, point that holds term m)
    twiddles: Complexes
    frequencies: Indices  # that `forward` leaves at each point, for r = 0


def series_table(n_series: int, n_terms: int) -> Floats:
    """Return zeros as (group of series, term, real or imaginary part, lane), in pairs of groups."""
    n_groups = 2 * -(-n_series // (2 * LANES))
    return table(n_groups * n_terms * 2).reshape(n_groups, n_terms, 2, LANES)


def hermitian_transform(series: Floats, n_points: int) -> Transform:
    """Plan the FFT of Hermitian series, given as terms 0, −1, …. Both signs must fit `n_points`."""
    if not _is_vectorised(n_points):
        return partial(_hermitian_by_numpy, series, _blank_rows(series, n_points // 2 + 1))
    last = series.shape[1] - 1
    plan = _plan(n_points, lowest_term=-last, highest_term=last)
    return partial(_hermitian, series, *plan, _blank_points(plan), _blank_points(plan))


def power_transform(series: Floats, n_freqs: int) -> Transform:
    """Plan an FFT that gives the squared magnitudes at the lower half of 2·`n_freqs` points."""
    n_points = 2 * n_freqs
    if not _is_vectorised(n_points):
        return partial(_power_by_numpy, series, _blank_rows(series, n_points))
    plan = _plan(n_points, lowest_term=0, highest_term=series.shape[1] - 1)
    return partial(_power, series, *plan, _blank_points(plan))


def _is_vectorised(n_points: int) -> bool:
    return n_points >= LEAF and n_points.bit_count() == 1


@lru_cache(maxsize=4)
def _plan(n_points: int, lowest_term: int, highest_term: int) -> _Plan:
    length = max(LEAF, 1 << (highest_term - lowest_term).bit_length())
    n_transforms = n_points // length
    terms = np.roll(lowest_term + np.arange(length), lowest_term)  # the negative ones go last
    turns = np.exp(-2j * np.pi * np.outer(np.arange(n_transforms), terms) / n_points)
    return _Plan(turns, twiddles_for(length), n_transforms * bit_reversed(length))


def _blank_points(plan: _Plan) -> Floats:
    return table(2 * len(plan.twiddles)).reshape(-1)


def _blank_rows(series: Floats, length: int) -> Complexes:
    """Allocate padded rows. If NumPy padded the series, it would transform them one at a time."""
    return np.zeros((len(series) * LANES, length), np.complex128)


def _hermitian_by_numpy(series: Floats, rows: Complexes, out: Floats, first: int) -> None:
    _copy_to_rows(series, rows)
    columns = out[:, first : first + len(rows)].T
    np.fft.irfft(rows[: len(columns)], len(out), norm="forward", out=columns)


def _power_by_numpy(series: Floats, rows: Complexes, out: Floats, first: int) -> None:
    _copy_to_rows(series, rows)
    columns = out[:, first : first + len(rows)].T
    spectra = np.fft.fft(rows[: len(columns)])[:, : len(out)]
    columns[:] = spectra.real**2 + spectra.imag**2


@kernel
def _copy_to_rows(series: Floats, rows: Complexes) -> None:
    for row in range(len(rows)):
        group, lane = row // LANES, row % LANES
        for term in range(series.shape[1]):
            rows[row, term] = complex(series[group, term, 0, lane], series[group, term, 1, lane])


@kernel
def _hermitian(
    series: Floats,
    turns: Complexes,
    twiddles: Complexes,
    frequencies: Indices,
    packed: Floats,
    work: Floats,
    out: Floats,
    first: int,
) -> None:
    length, n_columns = len(twiddles), out.shape[1]
    cells = out.reshape(-1)
    for pair in range(len(series) // 2):
        a, b = series[2 * pair], series[2 * pair + 1]
        for term in range(len(a)):
            a_real, a_imag = load(a, 2 * term), load(a, 2 * term + 1)
            b_real, b_imag = load(b, 2 * term), load(b, 2 * term + 1)
            positive, negative = POINT * term, POINT * (-term & (length - 1))
            store(packed, negative, a_real - b_imag)
            store(packed, negative + LANES, b_real + a_imag)
            store(packed, positive, a_real + b_imag)
            store(packed, positive + LANES, b_real - a_imag)
        column = first + 2 * pair * LANES
        room = n_columns - column
        for r in range(len(turns)):
            multiply(packed, turns[r], work)
            forward(work, twiddles)
            for point in range(length):
                cell = (frequencies[point] + r) * n_columns + column
                _put_lanes(work, POINT * point, cells, cell, room)
                _put_lanes(work, POINT * point + LANES, cells, cell + LANES, room - LANES)


@kernel
def _power(
    series: Floats,
    turns: Complexes,
    twiddles: Complexes,
    frequencies: Indices,
    work: Floats,
    out: Floats,
    first: int,
) -> None:
    n_terms, n_columns = series.shape[1], out.shape[1]
    groups, cells = series.reshape(len(series), -1), out.reshape(-1)
    for r in range(len(turns)):  # outermost, so that few rows of `out` are being written at a time
        for group in range(len(groups)):
            multiply(groups[group], turns[r, :n_terms], work)
            for at in range(POINT * n_terms, len(work), LANES):
                store(work, at, 0.0)
            forward(work, twiddles)
            column = first + group * LANES
            for point in range(0, len(twiddles), 2):  # the even points are the lower half
                at = POINT * point
                real, imag = load(work, at), load(work, at + LANES)
                store(work, at, real * real + imag * imag)
                cell = (frequencies[point] + r) * n_columns + column
                _put_lanes(work, at, cells, cell, n_columns - column)


@helper
def _put_lanes(source: Floats, at: int, cells: Floats, cell: int, room: int) -> None:
    """Copy a vector, or those of its lanes that there is `room` for."""
    if room >= LANES:
        store(cells, cell, load(source, at))
    else:
        for lane in range(room):
            cells[np.uint64(cell + lane)] = source[np.uint64(at + lane)]
