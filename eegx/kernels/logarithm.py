"""Compute a logarithm that vectorises inside a kernel's loop.

The C library's does not, and NumPy's does only with AVX-512. The exponent is split off so that the
mantissa m lies within a factor √2 of 1. Then ln m = 2·atanh(s) with s = (m − 1)/(m + 1), whose
series reaches rounding error in ten terms.
"""

import math

import numpy as np

from eegx.kernels.jit import kernel, summing_kernel

_BITS_OF_ONE = int(np.float64(1).view(np.int64))
_BITS_OF_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_BITS_OF_2_TO_52 = int(np.float64(2**52).view(np.int64))
_LN_2 = math.log(2)


@kernel
def log(x: float) -> float:
    """Return ln x for positive, finite, normal x. Zero gives about −709; NaN, a finite number."""
    shifted = np.float64(x).view(np.int64) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    # As the low bits of 2**52, an integer becomes a float without an AVX-512 instruction.
    biased = np.int64(((shifted >> 52) & 2047) | _BITS_OF_2_TO_52).view(np.float64)
    m = np.int64((shifted & (2**52 - 1)) + _BITS_OF_ROOT_HALF).view(np.float64)
    exponent = biased - (2.0**52 + 1023)
    return exponent * _LN_2 + _series((m - 1) / (m + 1))


@summing_kernel
def _series(s: float) -> float:
    """Sum the series of 2·atanh(s), apart from `log` so that products fuse with sums.

    The exponent must stay out of it. Once free to reorder, LLVM 15 multiplies by ln 2 before it
    subtracts 2**52, and every digit of the fraction is lost.
    """
    s2 = s * s
    s4 = s2 * s2
    even = 2 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
    odd = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
    return s * (even + s2 * odd)
