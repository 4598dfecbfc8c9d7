"""Band-passed signals, and checks of the length of signal that a feature can take."""

import math

import numpy as np

from eegx.engine.decorators import intermediate
from eegx.engine.requests import Bands, listed
from eegx.kernels.connectivity import analytic_bands
from eegx.kernels.spectra import bins_between
from eegx.notices import warn
from eegx.types import Complexes, Floats


def require_short(n_samples: int, longest: int) -> None:
    if n_samples > longest:
        raise ValueError(
            f"its time grows with the square of the length, and {n_samples} samples is past the "
            f"limit of {longest}. Cut the signal with eegx.segment."
        )


def require_band_bins(bands: Bands, length: int, sfreq: float) -> None:
    """Refuse a band that holds no bin of an FFT of `length` samples, other than the mean's."""
    for name, (low, high) in bands.items():
        if not any(bins_between(low, high, length, sfreq)):
            enough = math.ceil(sfreq / (min(high, sfreq / 2) - low)) + 1
            raise ValueError(
                f"{length} samples resolve no frequency in band {name!r} ({low:g} to {high:g} Hz). "
                f"Widen the band, or use segments and windows of at least {enough} samples "
                f"({enough / sfreq:.3g} s)."
            )


FEW_BINS = 3  # with no more in a band, unrelated signals have a plv over 0.5


def _bins_of(bands: Bands, n_samples: int, sfreq: float) -> dict[str, range]:
    """Return the FFT bins of each band, without the bin of the mean."""
    found = {name: bins_between(*edges, n_samples, sfreq) for name, edges in bands.items()}
    return {name: range(max(1, bins.start), bins.stop) for name, bins in found.items()}


def _check_bins(bands: Bands, n_samples: int, sfreq: float) -> None:
    require_band_bins(bands, n_samples, sfreq)
    counts = {name: len(bins) for name, bins in _bins_of(bands, n_samples, sfreq).items()}
    if single := [name for name, count in counts.items() if count == 1]:
        warn(
            f"The segments resolve one frequency in {listed(single)}, whose phase and amplitude "
            "cannot vary, so measures of them are NaN. Use longer segments or wider bands."
        )
    if few := [name for name, count in counts.items() if 1 < count <= FEW_BINS]:
        warn(
            f"The segments resolve at most {FEW_BINS} frequencies in {listed(few)}, so unrelated "
            "signals will look coupled. Use longer segments or wider bands."
        )


@intermediate(
    resolve=_check_bins,
    workspace=lambda n_samples, bands: 16 * n_samples * len(bands),
)
def band_signals(x: Floats, bands: Bands, sfreq: float) -> Complexes:
    """Return analytic signals as (band, segment, channel, time). A band of one bin gives NaN."""
    bins = list(_bins_of(bands, x.shape[-1], sfreq).values())
    z = analytic_bands(x, bins)
    for signals, each in zip(z, bins, strict=True):
        if len(each) == 1:
            signals[...] = np.nan
    return z
