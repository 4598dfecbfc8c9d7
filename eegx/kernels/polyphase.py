"""Resampling by a polyphase filter.

In principle the signal is raised to `up` times its rate by putting zeros between its samples, then
filtered, and every `down`-th sample is kept. Only the kept samples are computed here, and only from
the taps that meet no zero. Those are every `up`-th tap, and are called a phase of the filter.

Lowering the rate by a whole factor is the usual case, and has a faster kernel. It deals the samples
out like cards, into `down` strands. One tap then meets neighbours in one strand for neighbouring
outputs, so sixteen outputs are summed at once.

Where the filter meets only equal samples, the output is exactly that value, or a dead electrode
would get the features of rounding noise, which look real.
"""

import numpy as np

from eegx.kernels.jit import Floats, helper, summing_kernel
from eegx.kernels.vectors import LANES, load, store, zeros_for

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
    """(phase, tap). Rows that have a tap fewer end in a zero, which is not used."""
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
