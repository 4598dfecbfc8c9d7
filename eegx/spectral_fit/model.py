"""The fit of plain arrays, with the checks that need their values."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.kernels.spectral_model import KNEE_FREQUENCY, fit_models
from eegx.notices import warn
from eegx.spectral_fit.frequencies import FittedRange

TO_LINEAR = "Pass the power itself: 10 ** (x / 10) undoes dB, and 10 ** x undoes log10."


class Fits(NamedTuple):
    """The columns are those of `kernels.spectral_model`."""

    summaries: Floats  # (spectrum, column)
    peaks: Floats  # (spectrum, peak, column), and NaN past a spectrum's last
    periodic: Floats  # (spectrum, frequency)


@dataclass(frozen=True)
class Model:
    fitted: FittedRange
    has_knee: bool
    max_peaks: int
    peak_width: tuple[float, float]  # as twice the SD

    def fit(self, power: NDArray[Any]) -> Fits:
        """`power` is (spectrum, frequency), at the frequencies of `fitted`."""
        hertz = self.fitted.hertz
        usable = np.array(power, dtype=np.float64, order="C")
        usable[:, self.fitted.is_left_out] = np.nan
        usable[(usable < 0).any(axis=1)] = np.nan
        n_peaks = min(self.max_peaks, len(hertz) // 3)  # each takes three parameters
        fits = Fits(
            summaries=np.full((len(power), 4), np.nan),
            peaks=np.full((len(power), n_peaks, 4), np.nan),
            periodic=np.full(power.shape, np.nan),
        )
        # A Gaussian that fits between two bins could have any height.
        narrowest, widest = np.maximum(self.peak_width, np.median(np.diff(hertz)))
        fit_models(hertz, usable, self.has_knee, narrowest / 2, widest / 2, *fits)
        knees = fits.summaries[:, KNEE_FREQUENCY]
        knees[(knees > hertz[-1]) | (not self.has_knee)] = np.nan
        return fits


def require_power(power: NDArray[Any]) -> None:
    """xarray keeps the units through a logarithm, so only the values can show one."""
    n_negative = np.count_nonzero((power < 0).any(axis=-1))
    n_present = np.count_nonzero(np.isfinite(power).any(axis=-1))
    if 2 * n_negative > n_present:
        raise ValueError(
            "The spectra have negative values, so they are logarithms, dB or differences. "
            + TO_LINEAR
        )
    if n_negative:
        warn(f"Some spectra have negative values, and their fits are NaN. {TO_LINEAR}")
