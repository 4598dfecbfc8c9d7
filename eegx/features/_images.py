"""The time-frequency image that the ``tf_`` features and `eegx.tfd` share."""

from typing import Annotated, Any

import numpy as np

from eegx.engine.decorators import intermediate
from eegx.kernels import distributions
from eegx.kernels.spectra import analytic_signal
from eegx.types import Complexes, Floats
from eegx.validation import POSITIVE, Rule, integer, one_of

MAX_CELLS = 2**25  # 268 MB
MAX_DEFAULT_FREQS = 512
_DEFAULTS: dict[str, dict[str, float]] = {
    "wvd": {},
    "swvd": {"window": np.nan},  # a quarter of the signal
    "cwd": {"window": 127, "sigma": 0.9},
    "mbd": {"window": 127, "beta": 0.01},
    "spec": {"window": np.nan},
}
_ODD = Rule("an odd number of samples, at least 3", lambda v: integer(3).accepts(v) and v % 2 == 1)


@intermediate
def analytic(x: Floats) -> Complexes:
    return analytic_signal(x)


def _fill_in(
    kind: str,
    n_freqs: int | None,
    window: int | None,
    sigma: float | None,
    beta: float | None,
    n_samples: int,
) -> dict[str, Any]:
    given = {"window": window, "sigma": sigma, "beta": beta}
    given = {name: value for name, value in given.items() if value is not None}
    if foreign := [name for name in given if name not in _DEFAULTS[kind]]:
        owners = " or ".join(repr(other) for other in _DEFAULTS if foreign[0] in _DEFAULTS[other])
        raise ValueError(f"kind={kind!r} takes no {foreign[0]}. Leave it out, or use {owners}.")
    n_freqs = n_freqs or min(n_samples, MAX_DEFAULT_FREQS)
    if n_samples * n_freqs > MAX_CELLS:
        raise ValueError(
            f"an image of {n_samples} samples by {n_freqs} frequencies takes "
            f"{8e-6 * n_samples * n_freqs:.0f} MB, and the limit is {8e-6 * MAX_CELLS:.0f} MB. "
            f"Cut the signal to at most {MAX_CELLS // n_freqs} samples with eegx.segment, or "
            "lower n_freqs."
        )
    if window is not None and window > n_freqs:
        raise ValueError(
            f"window={window} is longer than n_freqs={n_freqs}. Shorten it, or raise n_freqs."
        )
    values: dict[str, Any] = _DEFAULTS[kind] | given
    if "window" in values and window is None:
        longest = min(n_freqs, n_samples // 4 if np.isnan(values["window"]) else values["window"])
        values["window"] = longest - (longest + 1) % 2
    return values | {"n_freqs": n_freqs}


@intermediate(
    needs=analytic,
    min_samples=12,
    resolve=_fill_in,
    workspace=lambda n_samples, n_freqs: 8 * n_samples * n_freqs,
)
def image(
    z: Complexes,
    kind: Annotated[str, one_of(*_DEFAULTS)] = "swvd",
    n_freqs: Annotated[Any, integer(3).or_none()] = None,
    window: Annotated[Any, _ODD.or_none()] = None,
    sigma: Annotated[Any, POSITIVE.or_none()] = None,
    beta: Annotated[Any, POSITIVE.or_none()] = None,
) -> Floats:
    """Return images as (signal, frequency, time), the fastest order to make and to read."""
    match kind:
        case "spec":
            return distributions.spectrogram(z, np.hanning(window), n_freqs)
        case "wvd":
            kernel = np.ones(((n_freqs + 1) // 2, 1))
        case "swvd":
            kernel = np.hanning(window)[window // 2 :, None]
        case "cwd":
            kernel = distributions.choi_williams_kernel(window // 2, sigma)
        case _:
            kernel = distributions.modified_b_kernel(window // 2, beta)
    return distributions.quadratic(z, kernel, n_freqs)


def image_frequencies(n_freqs: int, sfreq: float) -> Floats:
    return np.arange(n_freqs, dtype=np.float64) * (sfreq / (2 * n_freqs))
