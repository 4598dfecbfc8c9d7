"""A band-pass for each band, so that any feature can be had by band."""

import numpy as np
import xarray as xr
from scipy.signal import hilbert

from eegx.engine.requests import BandsLike, band_coordinates, resolve_bands, warn_of_stop_bands
from eegx.kernels.jit import Floats
from eegx.preprocess.fir import apply_bank, design_band, warn_if_short
from eegx.preprocess.steps import recorded, require_modest_growth
from eegx.recording.clock import Clock
from eegx.recording.passband import passband_of
from eegx.recording.time import require_clock
from eegx.validation import BOOLEAN

HILBERT_PADDING = 8  # times the filter's length to either side, so that nothing wraps around


def filter_bank(
    data: xr.DataArray, bands: BandsLike = None, *, envelope: bool = False
) -> xr.DataArray:
    """Apply `bandpass` for each band, along a new dimension ``band``.

    Features of the result have that dimension too. Those that have bands of their own, such as
    ``band_power``, are taken from the unfiltered data instead.

    Parameters
    ----------
    data
        A recording. Filter before segmenting, since a slow band needs a long filter.
    bands
        As for `extract`: edges in Hz, or a mapping such as ``{"alpha": (8, 13)}``. A band from
        0 Hz is a low-pass, and one that reaches half the rate is a high-pass.
    envelope
        Whether to give each band's amplitude, the magnitude of its analytic signal.

    Examples
    --------
    >>> import eegx
    >>> bank = eegx.preprocess.filter_bank(eegx.datasets.simulate(20))
    >>> eegx.extract(eegx.segment(bank, 4), "hjorth_mobility").hjorth_mobility.dims
    ('channel', 'band', 'segment')
    """
    clock = require_clock(data, "Filtering")
    BOOLEAN.check("envelope", envelope)
    if "band" in data.dims or "band" in data.coords:
        raise ValueError(
            "The data has a band already. To filter one of them again, select it with "
            "sel(band=..., drop=True)."
        )
    named = resolve_bands(bands, clock.sfreq)
    require_modest_growth(data, len(named), f"{len(named)} bands", "Use fewer, or psd.")
    passband = passband_of(data)
    # Ordinary filters cut into the default bands, so only one that is wholly gone is news.
    warn_of_stop_bands(named, passband.with_slopes() if bands is None else passband)

    filters = [_design(clock, name, *edges, envelope) for name, edges in named.items()]
    warn_if_short(clock, max(map(len, filters)))
    quadratures = [_quadrature(taps) for taps in filters] if envelope else []
    ordered = data.transpose(..., "time")
    values = apply_bank(ordered.data, clock, filters, quadratures)

    others = ordered.dims[:-1]
    signals = xr.Variable((*others, "time", "band"), values).transpose(*others, "band", "time")
    result = xr.DataArray(signals, data.coords, name=data.name)
    result = result.assign_coords(band_coordinates(named, clock.sfreq))
    return recorded(result, data, "filter_bank", bands=bands, envelope=envelope)


def _design(clock: Clock, name: str, low: float, high: float, envelope: bool) -> Floats:
    if envelope and not low:
        raise ValueError(
            f"Band {name!r} starts at 0 Hz, so its envelope would follow the offset and the "
            "drift. Give it a lower edge above 0."
        )
    edges = [f"The edge of band {name!r} at {edge:g} Hz" for edge in (low, high)]
    return design_band(clock, low or None, high if high < clock.sfreq / 2 else None, edges)


def _quadrature(taps: Floats) -> Floats:
    """The filter with every phase shifted by 90°.

    A Hilbert transform of the signal would depend on where its chunks end. That of the filter dies
    away almost as fast as the filter itself, so twice its length holds it.
    """
    padding, added = HILBERT_PADDING * len(taps), len(taps) // 2
    shifted = hilbert(np.pad(taps, padding)).imag
    return shifted[padding - added : padding + len(taps) + added]
