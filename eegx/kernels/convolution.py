"""FIR filters by overlap-save.

A signal is cut into overlapping blocks. Each block is transformed once, multiplied by every
filter's response, and transformed back. Its first samples have wrapped around and are dropped,
which is what the overlap is for.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegx.kernels.jit import Floats, kernel

BLOCK_OVER_FILTER = 4  # longer blocks waste less on the overlap, and outgrow the cache
SHORTEST_BLOCK = 2048


def convolve(x: Floats, filters: Sequence[Floats]) -> Floats:
    """(signal, filter, time) from (signal, time), without half the longest filter at each end.

    Each filter has an odd length and is centred. An output is NaN where its filter meets a sample
    that is not finite. It is exactly constant where its filter meets only equal samples, or a dead
    electrode would get the features of rounding noise, which look real.
    """
    margin = max(map(len, filters)) // 2
    n_kept = x.shape[1] - 2 * margin
    block = _block_length(2 * margin + 1, x.shape[1])
    step = block - 2 * margin
    responses = [np.fft.rfft(np.pad(taps, margin - len(taps) // 2), block) for taps in filters]
    centred = np.zeros(math.ceil(n_kept / step) * step + 2 * margin)
    blocks = sliding_window_view(centred, block)[::step]

    result = np.empty((len(x), len(filters), n_kept))
    for signal, outputs in zip(x, result, strict=True):
        offset = _centre(signal, centred)
        spectra = np.fft.rfft(blocks)
        for taps, response, output in zip(filters, responses, outputs, strict=True):
            filtered = np.fft.irfft(spectra * response, block)[:, 2 * margin :]
            np.add(filtered.ravel()[:n_kept], offset * taps.sum(), out=output)
            unused = margin - len(taps) // 2
            _mend(signal[unused : len(signal) - unused], taps.sum(), output)
    return result


def _block_length(n_taps: int, n_samples: int) -> int:
    wanted = min(max(BLOCK_OVER_FILTER * n_taps, SHORTEST_BLOCK), n_samples)
    return 1 << (wanted - 1).bit_length()


@kernel
def _centre(signal: Floats, centred: Floats) -> float:
    """Filtering the offset on its own keeps its rounding error out of the signal."""
    total, count = 0.0, 0
    for value in signal:
        if np.isfinite(value):
            total += value
            count += 1
    offset = total / count if count else 0.0
    for i, value in enumerate(signal):
        # Through the FFT, a NaN would reach every sample of its block.
        centred[i] = value - offset if np.isfinite(value) else 0.0
    return offset


@kernel
def _mend(signal: Floats, gain: float, output: Floats) -> None:
    """Set the outputs whose inputs are all equal, or not all finite."""
    reach = len(signal) - len(output)
    last_change, last_broken = 0, -1
    for i, value in enumerate(signal):
        if not np.isfinite(value):
            last_broken = i
        if i and value != signal[i - 1]:
            last_change = i
        first = i - reach
        if first < 0:
            continue
        if last_broken >= first:
            output[first] = np.nan
        elif last_change <= first:
            output[first] = value * gain
