"""The fit of labeled spectra, lazy or not."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.engine.extraction import ADDED_DIMS, DIAGNOSTIC
from eegx.engine.program import spread_over_threads
from eegx.engine.requests import Bands, BandsLike, band_coordinates
from eegx.kernels import spectral_model as columns
from eegx.kernels.jit import Floats
from eegx.recording import units
from eegx.recording.passband import FIT_FMAX, FIT_FMIN
from eegx.recording.provenance import CARRIED, to_json
from eegx.recording.schema import AGGREGATED_BY
from eegx.spectral_fit.frequencies import bands_within
from eegx.spectral_fit.model import Model, require_power
from eegx.spectral_fit.request import model_for, spectra_in
from eegx.spectral_fit.stop_bands import warn_of_stop_band

BATCH = 256  # spectra that one thread takes at a time
CHUNK = 2**14  # spectra in a task: a few seconds


class Output(NamedTuple):
    long_name: str
    units: str
    dim: str | None = None


OUTPUTS = {
    "exponent": Output("Aperiodic exponent", "1"),
    "offset": Output("Aperiodic offset", "log10({unit})"),
    "knee_frequency": Output("Knee frequency", "Hz"),
    "r_squared": Output("R² of the spectral fit", "1"),
    "peak_frequency": Output("Peak frequency", "Hz", "band"),
    "peak_power": Output("Peak power, as log10 over the aperiodic curve", "1", "band"),
    "peak_width": Output("Peak width", "Hz", "band"),
    "periodic": Output("Power, as log10 over the aperiodic curve", "1", "frequency"),
}


def fit_spectra(
    psd: xr.DataArray | xr.Dataset,
    *,
    fmin: float = FIT_FMIN,
    fmax: float | None = FIT_FMAX,
    knee: bool = False,
    max_peaks: int = 6,
    peak_width: Sequence[float] = (1, 12),
    bands: BandsLike = None,
) -> xr.Dataset:
    """Describe each spectrum as an aperiodic curve with peaks on it (Donoghue et al. 2020).

    log10 power is offset − log10(knee_frequency^exponent + f^exponent), plus Gaussians. Lazy
    spectra give a lazy result. Bins that are NaN or zero are left out, and a spectrum with fewer
    than five others gives NaN.

    Fit means of 30 s or more, as from `aggregate`: in a single short segment, noise passes for
    peaks. Weak peaks are reported even in a mean, so look at ``peak_power``. On simulated spectra
    with peaks, the exponent is 0.02 to 0.03 too high, and with a knee 0.1 to 0.2.

    Parameters
    ----------
    psd
        Power, not its logarithm, with a dimension ``frequency`` in Hz and any others. The
        frequencies may be uneven and in any order. A Dataset stands for its ``psd``.
    fmin, fmax
        The range in Hz, with both ends. An edge at its default moves into the pass band of the
        filters that the spectrum states, with a warning. Bins near a notch are left out, and so
        are those of a multitaper `psd` below half its bandwidth plus 1 Hz.
    knee
        Whether the curve may level off towards low frequencies. Otherwise it is a straight line on
        logarithmic axes.
    max_peaks
        The most Gaussians in one spectrum.
    peak_width
        The limits of a peak's width in Hz, which is twice the Gaussian's SD. No peak is narrower
        than a bin.
    bands
        As for `extract`. They choose among the fitted peaks, and do not change the fit.

    Returns
    -------
    xarray.Dataset
        ``exponent``, ``offset``, ``knee_frequency`` and ``r_squared`` for each spectrum. For each
        band, the ``peak_frequency``, ``peak_power`` and ``peak_width`` of its highest peak, or NaN
        without one. For each fitted frequency, ``periodic``. That and ``peak_power`` are log10 of
        the power over the aperiodic curve. ``knee_frequency`` is 0 where the best curve is
        straight, and NaN if the knee lies above the range or none was asked for.

    Examples
    --------
    >>> import numpy as np, xarray as xr, eegx
    >>> hertz = np.arange(1, 40, 0.5)
    >>> power = 10 ** np.exp(-((hertz - 10.2) ** 2) / 2) / hertz**2
    >>> fit = eegx.fit_spectra(xr.DataArray(power, {"frequency": hertz}))
    >>> fit.exponent.round(1).item(), fit.peak_frequency.sel(band="alpha").round(1).item()
    (2.0, 10.2)
    """
    spectra = spectra_in(psd)
    model = model_for(spectra, fmin, fmax, knee, max_peaks, peak_width)
    named = bands_within(bands, model.fitted)
    spectra = spectra.isel(frequency=model.fitted.places).transpose(..., "frequency")
    added = band_coordinates(named, sfreq=math.inf)
    new_names = {*OUTPUTS, *added}
    old_names = {*spectra.dims, *spectra.coords}
    if taken := new_names & old_names:
        raise ValueError(
            f"{min(map(str, taken))!r} names both a result and a coordinate of the spectra. "
            "Rename the coordinate."
        )

    packed = _fit(model, named, spectra.data)
    variables = {}
    for name, place in _places(model, named).items():
        output = OUTPUTS[name]
        dims = list(spectra.dims[:-1])
        if output.dim:
            dims.append(output.dim)
        variables[name] = xr.Variable(dims, packed[..., place], _attrs(output, spectra, model))
    variables["r_squared"].attrs[DIAGNOSTIC] = 1
    attrs = {key: psd.attrs[key] for key in (*CARRIED, "sfreq") if key in psd.attrs}
    return xr.Dataset(variables, spectra.coords.assign(added), attrs)


def _size_of(output: Output, model: Model, bands: Bands) -> int:
    """How many values it has for one spectrum."""
    return {None: 1, "band": len(bands), "frequency": len(model.fitted.hertz)}[output.dim]


def _places(model: Model, bands: Bands) -> dict[str, int | slice]:
    """Where each output lies along the last axis of the one array that a task returns."""
    places: dict[str, int | slice] = {}
    start = 0
    for name, output in OUTPUTS.items():
        stop = start + _size_of(output, model, bands)
        places[name] = slice(start, stop) if output.dim else start
        start = stop
    return places


def _width(model: Model, bands: Bands) -> int:
    return sum(_size_of(output, model, bands) for output in OUTPUTS.values())


def _fit(model: Model, bands: Bands, power: Any) -> Any:
    if not isinstance(power, da.Array):
        return _fit_block(model, bands, np.asarray(power), is_task=False)
    power = power.rechunk({-1: -1})
    if math.prod(power.chunksize[:-1]) > CHUNK:
        chunks = ("auto",) * (power.ndim - 1) + (-1,)
        power = power.rechunk(chunks, block_size_limit=CHUNK * power.shape[-1] * power.itemsize)
    return power.map_blocks(
        partial(_fit_block, model, bands, is_task=True),
        chunks=(*power.chunks[:-1], (_width(model, bands),)),
        meta=np.empty((0,) * power.ndim),
    )


def _fit_block(model: Model, bands: Bands, power: NDArray[Any], is_task: bool) -> Floats:
    rows = power.reshape(-1, power.shape[-1])
    require_power(rows)
    places = _places(model, bands)
    packed = np.empty((len(rows), _width(model, bands)))

    def fit_batches(starts: range) -> None:
        for start in starts:
            batch = slice(start, start + BATCH)
            for name, values in _outputs(model, bands, rows[batch]).items():
                packed[batch, places[name]] = values

    starts = range(0, len(rows), BATCH)
    if is_task:
        fit_batches(starts)
    else:
        spread_over_threads(fit_batches, starts)
    warn_of_stop_band(model.fitted.hertz, rows, packed[:, places["periodic"]])
    return packed.reshape(*power.shape[:-1], packed.shape[-1])


def _outputs(model: Model, bands: Bands, power: NDArray[Any]) -> dict[str, Floats]:
    summaries, peaks, periodic = model.fit(power)
    highest = np.stack([_highest_within(peaks, *edges) for edges in bands.values()], axis=1)
    return {
        "exponent": summaries[:, columns.EXPONENT],
        "offset": summaries[:, columns.OFFSET],
        "knee_frequency": summaries[:, columns.KNEE_FREQUENCY],
        "r_squared": summaries[:, columns.R_SQUARED],
        "peak_frequency": highest[..., columns.CENTRE],
        "peak_power": highest[..., columns.POWER],
        "peak_width": 2 * highest[..., columns.SD],
        "periodic": periodic,
    }


def _highest_within(peaks: Floats, low: float, high: float) -> Floats:
    """(spectrum, column) of the highest peak whose centre is from `low` to below `high`."""
    if not peaks.size:
        return np.full((len(peaks), peaks.shape[-1]), np.nan)
    centres, powers = peaks[..., columns.CENTRE], peaks[..., columns.POWER]
    is_inside = (centres >= low) & (centres < high) & np.isfinite(powers)
    best = np.where(is_inside, powers, -np.inf).argmax(axis=1)
    return np.where(is_inside.any(axis=1, keepdims=True), peaks[range(len(peaks)), best], np.nan)


def _attrs(output: Output, spectra: xr.DataArray, model: Model) -> dict[str, Any]:
    parameters = {
        "fmin": model.fitted.low,
        "fmax": float(model.fitted.high),
        "knee": model.has_knee,
        "max_peaks": model.max_peaks,
        "peak_width": model.peak_width,
    }
    stated = str(spectra.attrs.get("units") or units.UNKNOWN)
    is_unknown = stated == units.UNKNOWN and "{unit}" in output.units
    attrs = {
        "long_name": output.long_name,
        "units": units.UNKNOWN if is_unknown else output.units.format(unit=stated),
        "parameters": to_json(parameters),
    }
    if output.dim:
        attrs[ADDED_DIMS] = output.dim
    if AGGREGATED_BY in spectra.attrs:
        attrs[AGGREGATED_BY] = spectra.attrs[AGGREGATED_BY]
    return attrs
