"""An amplitude by the phase of another signal."""

import numpy as np

from eegx.kernels.jit import Floats, kernel


@kernel
def means_by_phase(phases: Floats, amplitudes: Floats, n_bins: int) -> Floats:
    """Each row's mean amplitude in equal bins from −π to π; NaN for a bin with no sample."""
    n_rows, n = phases.shape
    sums, counts = np.zeros((n_rows, n_bins)), np.zeros((n_rows, n_bins))
    bins_a_radian = n_bins / (2 * np.pi)
    for row in range(n_rows):
        for i in range(n):
            place = (phases[row, i] + np.pi) * bins_a_radian
            at = int(place) if place < n_bins else 0  # π is −π
            sums[row, at] += amplitudes[row, i]
            counts[row, at] += 1
    return sums / counts
