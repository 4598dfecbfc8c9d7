"""An argsort for signals, several times faster than NumPy's at the lengths of EEG segments.

Samples are scaled to 24-bit integers and put in order by three counting passes, one a byte. An
insertion sort on the true values then settles the few that share an integer.
"""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats, kernel

# Unsigned, so that numba need not allow for negative indices.
Positions = NDArray[np.uint32]

LARGEST_KEY = 2**24 - 1


def argsort(x: Floats) -> Positions:
    """The stable ascending order of each row of finite values."""
    order = np.empty(x.shape, np.uint32)
    keys, spare = np.empty((2, x.shape[1]), np.uint32)
    _argsort(x, x.min(axis=-1), x.max(axis=-1), order, keys, spare, np.empty((3, 256), np.uint32))
    return order


@kernel
def _argsort(
    x: Floats,
    low: Floats,
    high: Floats,
    out: Positions,
    keys: Positions,
    spare: Positions,
    slots: Positions,
) -> None:
    n_rows, n = x.shape
    for row in range(n_rows):
        values, order = x[row], out[row]
        scale = LARGEST_KEY / (high[row] - low[row])
        for i in range(n):
            key = (values[i] - low[row]) * scale
            keys[i] = np.uint32(key if key < LARGEST_KEY else LARGEST_KEY)  # a flat row gives NaN
            spare[i] = i

        for digit in range(256):
            slots[0, digit] = slots[1, digit] = slots[2, digit] = 0
        for i in range(n):
            for byte in range(3):
                slots[byte, (keys[i] >> 8 * byte) & 255] += 1
        source, target = spare, order
        for byte in range(3):
            next_slot = slots[byte]
            filled = 0
            for digit in range(256):
                next_slot[digit], filled = filled, filled + next_slot[digit]
            for p in range(n):
                digit = (keys[source[p]] >> 8 * byte) & 255
                target[next_slot[digit]] = source[p]
                next_slot[digit] += 1
            source, target = target, source

        for p in range(1, n):
            q, sample = p, order[p]
            while q > 0 and values[order[q - 1]] > values[sample]:
                order[q], order[q - 1] = order[q - 1], sample
                q -= 1
