"""The power spectrum that features share, and its bins."""

import math
from typing import Annotated, Any, NamedTuple

from eegx.engine.decorators import intermediate
from eegx.kernels.jit import Floats
from eegx.kernels.spectra import bin_at, bins_below, welch_density
from eegx.validation import POSITIVE


class Spectrum(NamedTuple):
    density: Floats  # (signal, frequency)
    window_length: int  # in samples


def _require_window(window_duration: float, sfreq: float) -> None:
    if round(window_duration * sfreq) < 4:
        raise ValueError(
            f"window_duration={window_duration:g} is too short. Use {4 / sfreq:.3g} s or more."
        )


def window_length(window_duration: float, n_samples: int, sfreq: float) -> int:
    return min(n_samples, round(window_duration * sfreq))


@intermediate(min_samples=4, resolve=_require_window, workspace=lambda n_samples: 16 * n_samples)
def spectrum(x: Floats, sfreq: float, window_duration: Annotated[float, POSITIVE] = 2) -> Spectrum:
    length = window_length(window_duration, x.shape[1], sfreq)
    return Spectrum(welch_density(x, length, sfreq), length)


def bins_within(fmin: float, fmax: float | None, length: int, sfreq: float) -> slice:
    """The bins from `fmin` to `fmax`, both included, without those of the mean and of Nyquist."""
    stop = (
        (length + 1) // 2
        if fmax is None
        else min((length + 1) // 2, bin_at(fmax, length, sfreq) + 1)
    )
    return slice(max(1, bins_below(fmin, length, sfreq)), stop)


def requiring_bins(n_bins: int) -> Any:
    def check(
        fmin: float, fmax: float | None, window_duration: float, n_samples: int, sfreq: float
    ) -> None:
        length = window_length(window_duration, n_samples, sfreq)
        width = min(fmax or math.inf, sfreq / 2) - fmin
        if width <= 0:
            raise ValueError(f"fmin={fmin:g} must be below fmax and below {sfreq / 2:g} Hz.")
        if len(range(length)[bins_within(fmin, fmax, length, sfreq)]) < n_bins:
            raise ValueError(
                f"{length} samples resolve fewer than {n_bins} frequencies from fmin to fmax. "
                f"Widen the range, or use segments and windows of at least "
                f"{math.ceil((n_bins + 1) * sfreq / width)} samples."
            )

    return check
