"""Burst suppression, as in deep anaesthesia and coma."""

from typing import Annotated, Any

import numpy as np

from eegx.engine.declaration import FOR_UNIT
from eegx.engine.decorators import feature
from eegx.kernels.quality import share_in_runs, share_near_line
from eegx.notices import warn
from eegx.types import Floats
from eegx.validation import POSITIVE, some_of

DEFAULT_THRESHOLD = 5e-6  # V
MIN_STRETCH_SAMPLES = 5  # a line passes close to any fewer
ON_THE_THRESHOLD = 1 + 1e-9  # is within it, however it rounds. Whole microvolts often are
# No brain's signal comes near these, so such a threshold was meant in another unit.
_IMPLAUSIBLE = {"V": 1e-2, "T": 1e-9, "T/m": 1e-7}


def _choose_threshold(threshold: float | None, signal_units: tuple[str, ...]) -> dict[str, Any]:
    if not signal_units:
        if threshold is None:
            warn(
                "suppression_ratio takes this array to be in volts. To state otherwise, or to "
                "confirm it, give threshold in the array's unit: 5e-6 for V, or 5 for µV."
            )
        return {"threshold": threshold or DEFAULT_THRESHOLD}

    is_in_own_unit = threshold is not None and len(signal_units) == 1
    unit = signal_units[0] if is_in_own_unit else "V"
    threshold = threshold or DEFAULT_THRESHOLD
    if threshold >= _IMPLAUSIBLE.get(unit, np.inf):
        raise ValueError(
            f"threshold={threshold:g} is in {unit}, so every signal would count as suppressed. "
            "Give it in SI units, such as 5e-6 for 5 µV, or 1e-13 for 100 fT."
        )
    if others := [other for other in signal_units if other != unit]:
        warn(
            f"suppression_ratio is NaN for the channels in {some_of(others)}, because its "
            "threshold is in volts. Extract the channels of one unit by themselves, and give "
            "threshold in that unit."
        )
    return {"threshold": threshold, FOR_UNIT: unit}


def _stretch_length(min_duration: float, sfreq: float) -> int:
    return max(MIN_STRETCH_SAMPLES, round(min_duration * sfreq))


@feature(
    long_name="Suppression ratio",
    if_flat=np.nan,
    min_samples=_stretch_length,
    resolve=_choose_threshold,
)
def suppression_ratio(
    x: Floats,
    sfreq: float,
    threshold: Annotated[float | None, POSITIVE.or_none()] = None,
    min_duration: Annotated[float, POSITIVE] = 0.5,
) -> Floats:
    """The share of time in stretches that stay within `threshold` of their baseline.

    A sample counts if it lies in any stretch of `min_duration` seconds, and at least five samples,
    that stays within `threshold` of its own least-squares line. So an offset and slow drift do not
    hide a suppression. Hum does: remove it first.

    `threshold` is 5 µV unless it is given, in the signal's SI unit. Channels that are not in volts,
    such as MEG or ``a.u.``, are NaN with a warning, unless all share one unit and `threshold` is
    given.

    Samples that are exactly equal for `min_duration` come from a disconnected electrode or from
    padding. That time is left out, and a constant signal is NaN. A filter or a new reference hides
    such a stretch, which then counts as suppressed.

    Use segments of 30 s or more, as their ends cut stretches short. A simulated pattern that is
    suppressed 0.51 of the time, for 1 to 4 s at once, gives 0.51 in 30 s, 0.50 in 4 s and 0.47 in 1
    s. That is with an SD of 1 µV in the suppressions; 2 µV gives 0.48, and 3 µV only 0.09. A smooth
    slow wave is taken for drift, and so counts as suppressed, up to an amplitude of 20 µV at 1 Hz.

    Range: from 0 to 1.

    Reference: a planted pattern of bursts and suppressions.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> x = np.random.default_rng(0).normal(0, 50e-6, 2560)
    >>> x[:640] /= 50
    >>> round(eegx.features.suppression_ratio(eegx.from_array(x, 256, unit="V")).item(), 2)
    0.25
    """
    assert threshold is not None  # it has been chosen
    length = _stretch_length(min_duration, sfreq)
    quiet = share_near_line(x, length, threshold * ON_THE_THRESHOLD)
    flat = share_in_runs(x, length)  # all of which is quiet
    return (quiet - flat) / (1 - flat)
