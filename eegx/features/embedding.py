"""Measures of how irregular a signal is, on its delay embedding."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from eegx.engine.decorators import feature, intermediate
from eegx.features._signals import require_short
from eegx.features.hjorth import Variances, variances
from eegx.kernels.embedding import singular_values
from eegx.kernels.entropies import MAX_TEMPLATE, match_counts, mean_log_fraction
from eegx.kernels.statistics import Positions, normalise, shannon_entropy
from eegx.types import Floats
from eegx.validation import NOT_NEGATIVE, integer

DEFAULT_R = 0.2
MAX_MATCHING_SAMPLES = 2**18  # a few seconds a signal


class Matches(NamedTuple):
    """The numbers of templates that match each template of m samples, and each of m + 1."""

    short: Positions
    long: Positions
    tolerance: Floats


@intermediate(
    min_samples=lambda dimension, delay: (dimension - 1) * delay + dimension,
    workspace=lambda dimension: 8 * dimension**2,
)
def singular_spectrum(
    x: Floats, dimension: Annotated[int, integer(2)] = 20, delay: Annotated[int, integer(1)] = 2
) -> Floats:
    """Return the delay matrix's singular values, descending and summing to 1."""
    return normalise(singular_values(x, dimension, delay))


@feature(
    long_name="SVD entropy", units="bit", presets="pyeeg", needs=singular_spectrum, if_flat=np.nan
)
def svd_entropy(spectrum: Floats) -> Floats:
    """SVD entropy: how many directions the signal's delay embedding fills.

    The entropy, in bits, of the singular values of the delay matrix (`dimension` columns, `delay`
    samples apart), normalised to sum 1. The mean is not removed, so
    a DC offset lowers it.

    The test signal gives 3.7. That falls to 1.3 with an offset of 10 SDs, 2.6 with the test drift,
    and 3.0 after a 30 Hz low-pass.

    Range: from 0 to log2(`dimension`).

    Reference: Bao, Liu and Zhang (2011), eq. 9.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> sine = np.sin(2 * np.pi * np.arange(1038) / 20)
    >>> round(eegx.features.svd_entropy(sine), 6)
    1.0
    """
    return shannon_entropy(spectrum)


@feature(long_name="Fisher information", presets="pyeeg", needs=singular_spectrum, if_flat=np.nan)
def fisher_info(spectrum: Floats) -> Floats:
    """Fisher information: how steeply the singular spectrum falls.

    Σ (s[i+1] − s[i])² / s[i] over the descending, normalised singular values of `svd_entropy`,
    with the same `dimension` and `delay`.

    The mean is not removed. The test signal gives 0.14, which rises to 0.79 with an offset of 10
    SDs and to 0.48 with the test drift.

    Range: from 0, for white noise, to 1.

    Reference: Bao, Liu and Zhang (2011), eq. 10.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> sine = np.sin(2 * np.pi * np.arange(1038) / 20)
    >>> round(eegx.features.fisher_info(sine), 6)
    0.5
    """
    earlier = spectrum[:, :-1]
    # A term is at most s[i], so it vanishes with s[i].
    return (np.diff(spectrum) ** 2 / np.where(earlier == 0, 1, earlier)).sum(axis=-1)


def _choose_tolerance(r: float | None, tolerance: float | None, n_samples: int) -> dict[str, Any]:
    require_short(n_samples, MAX_MATCHING_SAMPLES)
    if tolerance is None and r is not None:
        return {}
    if tolerance is not None and r in (DEFAULT_R, None):
        return {"r": None}
    raise ValueError(
        f"r={r}, tolerance={tolerance} is not valid; give one of them: "
        "r as a fraction of the SD, or tolerance in the signal's unit."
    )


@intermediate(needs=variances, min_samples=lambda m: m + 2, resolve=_choose_tolerance)
def template_matches(
    x: Floats,
    variance: Variances,
    m: Annotated[int, integer(1, MAX_TEMPLATE)] = 2,
    r: Annotated[float | None, NOT_NEGATIVE.or_none()] = DEFAULT_R,
    tolerance: Annotated[float | None, NOT_NEGATIVE.or_none()] = None,
) -> Matches:
    limits = np.full(len(x), tolerance, np.float64) if r is None else r * np.sqrt(variance.signal)
    return Matches(*match_counts(x, m, limits), limits)


@feature(
    long_name="Approximate entropy",
    units="nat",
    presets="pyeeg",
    needs=template_matches,
    if_flat=np.nan,
)
def approximate_entropy(matches: Matches) -> Floats:
    """Approximate entropy: how poorly `m` samples predict the next.

    Pincus's Φ(m) − Φ(m + 1). Φ(m) is the mean log fraction of the templates of m samples that
    match each one, itself included. Templates match when no two samples differ by more than `r`
    times the SD, or by more than `tolerance` in the signal's unit if that is given. The time
    taken grows with the square of the length.

    Short segments lower it: white noise gives 1.0 in 256 samples and 1.7 in 1024. Drift widens the
    tolerance: the test signal gives 1.13; with the test drift 0.32, and after a 30 Hz low-pass
    0.56.

    Range: from about 0, for a periodic signal, to about 2, for white noise.

    Reference: Bao, Liu and Zhang (2011), section 3.8.

    Examples
    --------
    >>> import eegx
    >>> round(abs(eegx.features.approximate_entropy([1, 2, 3] * 100)), 4)
    0.0
    """
    return mean_log_fraction(matches.short) - mean_log_fraction(matches.long)
