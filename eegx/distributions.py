"""Compute time-frequency distributions as labeled arrays."""

from typing import Any

import xarray as xr

from eegx.engine.declaration import Feature
from eegx.engine.decorators import computation_of
from eegx.engine.extraction import extract_labeled
from eegx.engine.requests import make_request
from eegx.features._images import image, image_frequencies
from eegx.recording.schema import ADDED_DIMS


def _frequency_labels(n_freqs: int, sfreq: float) -> xr.DataArray:
    return xr.DataArray(image_frequencies(n_freqs, sfreq), attrs={"units": "Hz"})


# Computed as a feature is, but not registered: an image is too large for a feature archive.
_TFD = Feature(
    name="tfd",
    computation=computation_of(image),
    long_name="Time-frequency distribution",
    units="{unit}^2",
    family="",
    presets=(),
    dims=("frequency", "time"),
    coords={"time": lambda n_samples: range(n_samples), "frequency": _frequency_labels},
    if_flat=None,
)


def tfd(
    data: xr.DataArray,
    kind: str = "swvd",
    *,
    n_freqs: int | None = None,
    window: int | None = None,
    sigma: float | None = None,
    beta: float | None = None,
    sfreq: float | None = None,
) -> xr.DataArray:
    """A quadratic time-frequency distribution ρ of each signal, as (…, time, frequency).

    With z the analytic signal, zero outside the segment, and G the kind's kernel,
    ρ[n, k] = Σ_m (Σ_u G[u, m]·z[n−u+m]·conj z[n−u−m])·exp(−2πi·km/M). The mean of a WVD's row n is
    |z[n]|². Lazy data gives a lazy result. One image may have 2**25 cells (268 MB) at most.

    Parameters
    ----------
    data
        A DataArray with a ``time`` dimension and any others.
    kind
        ``"wvd"``, Wigner-Ville: all lags, no smoothing. ``"swvd"``: a Hann window over the lags.
        ``"cwd"``, Choi-Williams: G ∝ exp(−π²·σ·u²/(4m²)). ``"mbd"``, modified B:
        G ∝ cosh(u)^(−2β). ``"spec"``: the spectrogram with a Hann window.
    n_freqs
        M. Column k is at k·fs/(2M) Hz. By default the number of samples N, and 512 at most.
    window
        In samples, odd and at most M. By default N/4 for ``"swvd"`` and ``"spec"`` and 127 for
        ``"cwd"`` and ``"mbd"``, lowered to the nearest length that is allowed.
    sigma, beta
        Of ``"cwd"``, 0.9 by default, and of ``"mbd"``, 0.01 by default.
    sfreq
        The sampling rate in Hz, for data with no ``time`` coordinate.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = eegx.from_array(np.cos(2 * np.pi * 10 * np.arange(256) / 64), sfreq=64)
    >>> eegx.tfd(tone, "cwd").sel(time=2).idxmax("frequency").item()
    10.0
    """
    given: dict[str, Any] = {"n_freqs": n_freqs, "window": window, "sigma": sigma, "beta": beta}
    request = make_request("tfd", _TFD, given | {"kind": kind})
    images = extract_labeled(data, [request], None, sfreq)["tfd"].drop_vars("time")
    # Images are made with time last. Turning them round only changes the view, and copies nothing.
    images = images.transpose(..., "time", "frequency")
    images.attrs[ADDED_DIMS] = "time frequency"
    return images.assign_coords(data.coords)
