"""The analytic signal of each band, on which features of phase and amplitude rest."""

import numpy as np

from eegx.engine.bands import Bands, listed
from eegx.engine.decorators import intermediate
from eegx.features._limits import require_band_bins
from eegx.kernels.connectivity import analytic_bands
from eegx.kernels.jit import Complexes, Floats
from eegx.kernels.spectra import bins_between
from eegx.notices import warn

FEW_BINS = 3  # with no more in a band, unrelated signals have a plv over 0.5


def _bins_of(bands: Bands, n_samples: int, sfreq: float) -> dict[str, range]:
    """Without the bin of the mean."""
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
    """(band, segment, channel, time): the analytic signal of each band; NaN if it has one bin."""
    bins = list(_bins_of(bands, x.shape[-1], sfreq).values())
    z = analytic_bands(x, bins)
    for signals, each in zip(z, bins, strict=True):
        if len(each) == 1:
            signals[...] = np.nan
    return z
