"""Embed a signal in shifted copies of itself, and take its differences."""

import numpy as np
import xarray as xr

from eegx.preprocess.steps import step
from eegx.recording.chunks import require_modest_growth
from eegx.recording.time import read_clock
from eegx.recording.triggers import with_companions
from eegx.validation import integer

MAX_DIMENSION = 10_000


@step(methods="Each signal was embedded in {dimension} dimensions, {delay} samples apart.")
def embed_seq(data: xr.DataArray, *, dimension: int = 20, delay: int = 2) -> xr.DataArray:
    """Embed each signal in `dimension` copies of itself, `delay` samples apart.

    Returns (…, time, lag), where element [t, lag] is the sample `lag` samples after t. A
    dimension above 10,000 is refused, and so is a result over 128 times the data and over 128 MiB.

    Examples
    --------
    >>> import eegx
    >>> signal = eegx.from_array([1, 2, 3, 4, 5], sfreq=1)
    >>> eegx.preprocess.embed_seq(signal, dimension=2, delay=2).values
    array([[1, 3],
           [2, 4],
           [3, 5]])
    """
    integer(1, MAX_DIMENSION).check("dimension", dimension)
    integer(1).check("delay", delay)
    lags = [int(delay) * copy for copy in range(dimension)]
    growth = dimension * (data.sizes["time"] - lags[-1]) / max(1, data.sizes["time"])
    require_modest_growth(
        data, growth, f"dimension={dimension}", "Lower it, or embed fewer signals."
    )
    columns = _shifted(data, lags, f"dimension={dimension}, delay={delay}")
    embedded = xr.concat(columns, "lag", coords="minimal", compat="override", join="override")
    return embedded.assign_coords(lag=lags).transpose(..., "time", "lag")


@step(methods="Each signal was replaced by its first differences.")
def first_order_diff(data: xr.DataArray) -> xr.DataArray:
    """The differences x[t + 1] − x[t] of each signal, labeled by the later sample's time.

    Examples
    --------
    >>> import eegx
    >>> eegx.preprocess.first_order_diff(eegx.from_array([1, 4, 9], sfreq=1)).values
    array([3., 5.])
    """
    later, earlier = _shifted(data, [1, 0], "A difference")
    steps = later.data.astype(np.float64) - earlier.data  # integers would overflow
    return later.copy(data=steps)


def _shifted(data: xr.DataArray, lags: list[int], purpose: str) -> list[xr.DataArray]:
    """Return copies of `data` that start `lags` samples in and have one length."""
    if (clock := read_clock(data)) and len(clock.runs) > 1:
        raise ValueError(f"{purpose} would cross a gap. Cut the recording with eegx.segment first.")
    length = data.sizes["time"] - max(lags)
    if length < 1:
        raise ValueError(
            f"{purpose} needs at least {max(lags) + 1} samples, but there are {data.sizes['time']}."
        )
    data = data.drop_vars(with_companions(data))
    return [data.isel(time=slice(lag, lag + length)) for lag in lags]
