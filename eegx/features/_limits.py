"""Checks that several families make on a signal's length."""

import math

from eegx.engine.bands import Bands
from eegx.kernels.spectra import bins_between


def require_short(n_samples: int, longest: int) -> None:
    if n_samples > longest:
        raise ValueError(
            f"its time grows with the square of the length, and {n_samples} samples is past the "
            f"limit of {longest}. Cut the signal with eegx.segment."
        )


def require_band_bins(bands: Bands, length: int, sfreq: float) -> None:
    """Each band must hold a bin, other than that of the mean, of an FFT of `length` samples."""
    for name, (low, high) in bands.items():
        if not any(bins_between(low, high, length, sfreq)):
            enough = math.ceil(sfreq / (min(high, sfreq / 2) - low)) + 1
            raise ValueError(
                f"{length} samples resolve no frequency in band {name!r} ({low:g} to {high:g} Hz). "
                f"Widen the band, or use segments and windows of at least {enough} samples "
                f"({enough / sfreq:.3g} s)."
            )
