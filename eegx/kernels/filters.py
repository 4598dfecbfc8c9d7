"""Apply FIR filters by overlap-save, and resample by a polyphase filter.

To filter it, a signal is cut into overlapping blocks. Each block is transformed once, multiplied by
every filter's response, and transformed back. Its first samples have wrapped around and are
dropped, which is what the overlap is for.

The filters are real, so they keep the real and the imaginary part of a block apart. Each part can
therefore hold a block of its own, and the eight transforms of `fft.forward` filter sixteen blocks.
The two parts do share their rounding errors, so every block is first scaled to the same size.

To resample it, a signal is in principle raised to `up` times its rate by putting zeros between its
samples, then filtered, and every `down`-th sample is kept. Only the kept samples are computed here,
and only from the taps that meet no zero. Those are every `up`-th tap, and are called a phase of the
filter.

Lowering the rate by a whole factor is the usual case, and has a faster kernel. It deals the samples
out like cards, into `down` strands. One tap then meets neighbours in one strand for neighbouring
outputs, so sixteen outputs are summed at once.

Where either filter meets only equal samples, the output is exactly that value, or a dead electrode
would get the features of rounding noise, which look real.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegx.kernels import vectors
from eegx.kernels.fft import LEAF, POINT, bit_reversed, forward, inverse, multiply, twiddles_for
from eegx.kernels.jit import helper, kernel, summing_kernel
from eegx.kernels.vectors import LANES, load, store, zeros_for
from eegx.types import Complexes, Flags, Floats, Indices

MAX_SIDE_BY_SIDE_LENGTH = 2**17  # sixteen such blocks take 16 MB
MIN_SIZE = 1e-300  # of a block, so that its inverse is finite
MIN_SIDE_BY_SIDE_BLOCKS = 4  # with fewer blocks, most lanes would be idle


class _Lanes(NamedTuple):
    """The origin and the scaling of each of the sixteen blocks in a table."""

    rows: Indices  # its signal
    starts: Indices  # its first sample
    offsets: Floats  # its signal's mean
    sizes: Floats  # what it is divided by


def convolve(x: Floats, filters: Sequence[Floats], result: Floats) -> None:
    """Fill (signal, filter, time) from (signal, time), less half the longest filter at each end.

    Each filter has an odd length and is centred. An output is NaN where its filter meets a sample
    that is not finite. It is exactly constant where its filter meets only equal samples, or a dead
    electrode would get the features of rounding noise, which look real.
    """
    margin = max(map(len, filters)) // 2
    taps = np.array([np.pad(each, margin - len(each) // 2) for each in filters])
    gains = np.array([each.sum() for each in filters])
    finite, offsets, is_broken = _usable(x)

    n_kept = result.shape[-1]
    block = _block_length(2 * margin, n_kept)
    n_blocks = len(x) * math.ceil(n_kept / (block - 2 * margin))
    if block <= MAX_SIDE_BY_SIDE_LENGTH and n_blocks >= MIN_SIDE_BY_SIDE_BLOCKS:
        # In the order that `forward` leaves, and with the division that `inverse` omits.
        responses = np.fft.fft(taps, block).take(bit_reversed(block), axis=1) / block
        spectra = vectors.table(2 * block).ravel()
        # The only filter may overwrite the spectra, since no other needs them.
        filtered = spectra if len(filters) == 1 else vectors.table(2 * block).ravel()
        twiddles = twiddles_for(block)
        _side_by_side(finite, offsets, responses, gains, spectra, filtered, twiddles, result)
    else:
        _one_by_one(finite, offsets, np.fft.rfft(taps, block), gains, result)

    for index, each in enumerate(filters):
        _mend(x, is_broken, len(each), gains[index], result, index)


def _usable(x: Floats) -> tuple[Floats, Floats, Flags]:
    """Return the signals with every gap filled, their means, and which of them had a gap.

    Through the FFT, a NaN would reach every sample of its block. And filtering the mean on its own
    keeps its rounding error out of the signal.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        offsets = x.mean(axis=1)
    is_broken = ~np.isfinite(offsets)
    if is_broken.any():
        x = x.copy()
    for row in np.flatnonzero(is_broken):
        offsets[row] = _fill_gaps(x[row])
    return x, offsets, is_broken


@summing_kernel
def _fill_gaps(signal: Floats) -> float:
    """Replace what is not finite by the mean of the rest, and return that mean."""
    total, count = 0.0, 0
    for i in range(len(signal)):
        is_finite = abs(signal[i]) < np.inf
        total += signal[i] if is_finite else 0.0
        count += is_finite
    # Without any sample, or after an overflow. NaN would reach the block in the same transform.
    mean = total / count if count and abs(total) < np.inf else 0.0
    for i in range(len(signal)):
        signal[i] = signal[i] if abs(signal[i]) < np.inf else mean
    return mean


def _block_length(overlap: int, n_kept: int) -> int:
    """Choose the power of two with the least work. Long blocks overlap less but leave the cache."""
    shortest = max(1 << overlap.bit_length(), LEAF)

    def work(block: int) -> float:
        return math.ceil(n_kept / (block - overlap)) * block * math.log2(block) ** 2

    return min((shortest << doublings for doublings in range(4)), key=work)


def _one_by_one(
    x: Floats, offsets: Floats, responses: Complexes, gains: Floats, result: Floats
) -> None:
    """Filter with NumPy's transforms, where blocks are too few or too long to go side by side."""
    block = 2 * (responses.shape[1] - 1)
    overlap = x.shape[1] - result.shape[2]
    for signal, offset, outputs in zip(x, offsets, result, strict=True):
        for start in range(0, result.shape[2], block - overlap):
            spectrum = np.fft.rfft(signal[start : start + block] - offset, block)
            kept = outputs[:, start : start + block - overlap]
            for response, gain, output in zip(responses, gains, kept, strict=True):
                filtered = np.fft.irfft(spectrum * response)
                output[:] = filtered[overlap : overlap + len(output)] + offset * gain


@kernel
def _side_by_side(
    x: Floats,
    offsets: Floats,
    responses: Complexes,
    gains: Floats,
    spectra: Floats,
    filtered: Floats,
    twiddles: Complexes,
    result: Floats,
) -> None:
    """Filter sixteen blocks at a time, signal after signal. The two tables are its workspace."""
    overlap = x.shape[1] - result.shape[2]
    step = len(twiddles) - overlap
    per_signal = (result.shape[2] + step - 1) // step
    n_blocks = len(x) * per_signal
    lanes = _Lanes(
        np.empty(POINT, np.intp), np.empty(POINT, np.intp), np.empty(POINT), np.empty(POINT)
    )
    for first in range(0, n_blocks, POINT):
        for lane in range(POINT):
            # Where the blocks run out, the last is repeated.
            block = first + lane if first + lane < n_blocks else n_blocks - 1
            row, start = block // per_signal, block % per_signal * step
            lanes.rows[lane], lanes.starts[lane] = row, start
            lanes.offsets[lane] = offsets[row]
            lanes.sizes[lane] = _size(x[row, start : start + len(twiddles)], offsets[row])
        _gather(x, lanes, spectra)
        forward(spectra, twiddles)
        for index in range(len(responses)):
            multiply(spectra, responses[index], filtered)
            inverse(filtered, twiddles)
            _scatter(filtered[POINT * overlap :], lanes, gains[index], result, index)


@summing_kernel
def _size(samples: Floats, offset: float) -> float:
    """Return the sum of the samples' distances from the offset."""
    total = MIN_SIZE
    for i in range(len(samples)):
        total += abs(samples[i] - offset)
    return total


@helper
def _gather(x: Floats, lanes: _Lanes, table: Floats) -> None:
    """Put each block in its lane, centred and scaled, with zeros past the end of its signal.

    It goes a leaf at a time, which the fastest cache holds until all its lanes are filled.
    """
    for leaf in range(0, len(table) // POINT, LEAF):
        for lane in range(POINT):
            first = lanes.starts[lane] + leaf
            samples = x[lanes.rows[lane], first : first + LEAF]
            offset, scale = lanes.offsets[lane], 1 / lanes.sizes[lane]
            column = table[POINT * leaf + lane :]
            for i in range(len(samples)):
                column[POINT * i] = (samples[i] - offset) * scale
            for i in range(len(samples), LEAF):
                column[np.uint64(POINT * i)] = 0


@helper
def _scatter(table: Floats, lanes: _Lanes, gain: float, result: Floats, index: int) -> None:
    """Undo `_gather`, into the outputs of filter `index`. A repeated block is written again."""
    n_points = len(table) // POINT
    for leaf in range(0, n_points, LEAF):
        length = LEAF if leaf + LEAF <= n_points else n_points - leaf
        for lane in range(POINT):
            first = lanes.starts[lane] + leaf
            outputs = result[lanes.rows[lane], index, first : first + length]
            offset, scale = lanes.offsets[lane] * gain, lanes.sizes[lane]
            column = table[POINT * leaf + lane :]
            for i in range(len(outputs)):
                outputs[i] = column[POINT * i] * scale + offset


@kernel
def _mend(
    x: Floats, is_broken: Flags, n_taps: int, gain: float, result: Floats, index: int
) -> None:
    """Set the outputs of one filter whose inputs are all equal, or not all finite."""
    unused = (x.shape[1] - result.shape[2] - n_taps + 1) // 2  # only a longer filter meets those
    for row in range(len(x)):
        signal = x[row, unused : x.shape[1] - unused]
        if not (is_broken[row] or _may_be_flat(signal, n_taps)):
            continue
        last_change, last_broken = 0, -1
        for i, value in enumerate(signal):
            if not np.isfinite(value):
                last_broken = i
            if i and value != signal[i - 1]:
                last_change = i
            first = i - n_taps + 1
            if first >= 0 and last_broken >= first:
                result[row, index, first] = np.nan
            elif last_change <= first:
                result[row, index, first] = value * gain


@helper
def _may_be_flat(signal: Floats, n_taps: int) -> bool:
    """Look for a flat piece of half of `n_taps`, which any flat stretch of `n_taps` must cover."""
    piece = (n_taps + 1) // 2
    for start in range(0, len(signal) - piece + 1, piece):
        length = 1
        while length < piece and signal[start + length] == signal[start]:
            length += 1
        if length == piece:
            return True
    return False


BLOCK = 512  # outputs, whose strands stay in the cache


def resample_rows(
    x: Floats, taps: Floats, up: int, down: int, first_kept: int, result: Floats
) -> None:
    """Fill `result` with the outputs from `first_kept` on. `x` must hold all that they need.

    The filter must be symmetric.
    """
    left_edge = first_kept * down - len(taps) // 2  # at the raised rate
    if up == 1:
        _by_strands(x, taps, down, left_edge, result)
    else:
        _by_phases(x, _phases_of(taps, up), len(taps), down, left_edge, result)


def _phases_of(taps: Floats, up: int) -> Floats:
    """Arrange the taps as (phase, tap). Rows that have a tap fewer end in an unused zero."""
    return np.ascontiguousarray(np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).T)


@summing_kernel
def _by_phases(
    x: Floats, phases: Floats, n_taps: int, down: int, left_edge: int, result: Floats
) -> None:
    up, longest = phases.shape
    n_longest = n_taps - up * (longest - 1)  # how many phases have all their taps
    whole_steps, left_over = divmod(down, up)
    for row in range(len(x)):
        signal = x[row]
        first = -(-left_edge // up)  # the first sample under the filter
        phase = -left_edge % up  # the tap that meets it
        for output in range(result.shape[1]):
            length = longest if phase < n_longest else longest - 1
            total = 0.0
            for i in range(length):
                total += phases[phase, i] * signal[np.uint64(first + i)]
            result[row, output] = signal[first] if _is_flat(signal, first, length) else total
            # The filter moves on by `down`, which is whole samples and a rest.
            first += whole_steps
            phase -= left_over
            if phase < 0:
                first += 1
                phase += up


@summing_kernel
def _by_strands(x: Floats, taps: Floats, down: int, left_edge: int, result: Floats) -> None:
    width = BLOCK + len(taps) // down + 1
    strands = np.zeros(down * width)
    places = np.empty(len(taps), np.intp)  # of the sample that each tap meets first
    for i in range(len(taps)):
        places[i] = i % down * width + i // down
    sums = np.empty(BLOCK)

    for row in range(len(x)):
        for start in range(0, result.shape[1], BLOCK):
            outputs = result[row, start : start + BLOCK]
            first = left_edge + start * down
            samples = x[row, first : first + (len(outputs) - 1) * down + len(taps)]
            for strand in range(down):
                _copy(samples[strand::down], strands[strand * width :])

            for at in range(0, len(outputs), 2 * LANES):
                # Two vectors, so that one sum need not wait for the other.
                earlier, later = zeros_for(sums), zeros_for(sums)
                for i in range(len(taps)):
                    earlier = earlier + load(strands, places[i] + at) * taps[i]
                    later = later + load(strands, places[i] + at + LANES) * taps[i]
                store(sums, at, earlier)
                store(sums, at + LANES, later)

            _copy(sums[: len(outputs)], outputs)
            firsts, lasts = strands[places[0] :], strands[places[-1] :]
            for i in range(len(outputs)):
                if firsts[i] == lasts[i] and _is_flat(samples, i * down, len(taps)):
                    outputs[i] = firsts[i]


@helper
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@helper
def _is_flat(signal: Floats, first: int, length: int) -> bool:
    last = first + length - 1
    while last > first and signal[last] == signal[first]:
        last -= 1
    return last == first
