"""Resampling by a polyphase filter.

In principle the signal is raised to `up` times its rate by putting zeros between its samples, then
filtered, and every `down`-th sample is kept. Only the kept samples are computed here, and only from
the taps that meet no zero. Those are every `up`-th tap, and are called a phase of the filter.
"""

import numpy as np

from eegx.kernels.jit import Floats, helper, summing_kernel


def phases_of(taps: Floats, up: int) -> Floats:
    """(phase, tap). Rows that have a tap fewer end in a zero, which is not used."""
    return np.ascontiguousarray(np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).T)


@summing_kernel
def resample_rows(
    x: Floats, phases: Floats, n_taps: int, down: int, first_kept: int, result: Floats
) -> None:
    """Fill `result` with the outputs from `first_kept` on. `x` must hold all that they need.

    The filter is symmetric. Where it meets only equal samples, the output is exactly that value,
    or a dead electrode would get the features of rounding noise, which look real.
    """
    up, longest = phases.shape
    n_longest = n_taps - up * (longest - 1)  # how many phases have all their taps
    whole_steps, left_over = divmod(down, up)
    left_edge = first_kept * down - n_taps // 2  # at the raised rate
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


@helper
def _is_flat(signal: Floats, first: int, length: int) -> bool:
    last = first + length - 1
    while last > first and signal[last] == signal[first]:
        last -= 1
    return last == first
