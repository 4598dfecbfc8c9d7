"""Spectra from several tapers, and from the median of windows."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eegx.kernels.jit import Complexes, Floats, kernel
from eegx.kernels.spectra import one_sided, tapered_spectra

LEAST_CONCENTRATION = 0.9  # the share of a taper's energy within the bandwidth, as in MNE


class Tapers(NamedTuple):
    shapes: Floats  # (taper, time), weighted so that all their energies sum to 1
    effective_count: float  # of equal tapers that would give the same variance


@lru_cache(maxsize=4)
def slepian_tapers(length: int, bandwidth_bins: float) -> Tapers:
    """Those that leak little, each weighted by its concentration."""
    from scipy.signal.windows import dpss  # slow to import, and seldom needed

    shapes, concentrations = dpss(
        length, bandwidth_bins / 2, int(bandwidth_bins), sym=False, return_ratios=True
    )
    is_kept = concentrations > LEAST_CONCENTRATION
    weights = concentrations[is_kept] / concentrations[is_kept].sum()
    return Tapers(shapes[is_kept] * np.sqrt(weights)[:, None], 1 / np.sum(weights**2))


def tapered_density(x: Floats, tapers: Tapers, sfreq: float, by_median: bool) -> Floats:
    """The one-sided density of each row, from half-overlapping windows without their means."""
    first, *others = tapers.shapes
    spectra = tapered_spectra(x, first)
    power: Floats = np.zeros(spectra.shape)  # (signal, window, frequency)
    _add_power(spectra, power)
    for taper in others:  # one at a time, since there can be hundreds
        _add_power(tapered_spectra(x, taper), power)
    if by_median:
        n = power.shape[1]
        power.sort(axis=1)  # faster than np.median
        middle = (power[:, (n - 1) // 2] + power[:, n // 2]) / 2
        typical = middle / median_bias(n, tapers.effective_count)
    else:
        typical = power.mean(axis=1)
    return one_sided(typical / sfreq, len(first))


@kernel
def _add_power(spectra: Complexes, power: Floats) -> None:
    values, total = spectra.ravel(), power.ravel()
    for i in range(len(total)):
        total[i] += values[i].real * values[i].real + values[i].imag * values[i].imag


@lru_cache(maxsize=64)
def median_bias(n_windows: int, n_tapers: float) -> float:
    """The expected median of the windows' power over its mean, for Gaussian noise.

    A window's power has a gamma distribution, and the middle one's rank has a beta distribution.
    As in SciPy, which has the case of one taper, an even number counts as the odd one below.
    """
    from scipy import integrate, special

    rank = (n_windows + 1) // 2
    if rank == 1:
        return 1.0

    def quantile(share: float) -> float:
        return special.gammaincinv(n_tapers, special.betaincinv(rank, rank, share)) / n_tapers

    return integrate.quad(quantile, 0, 1, epsabs=1e-10, epsrel=1e-10)[0]
