"""The rules, on the measures of one recording's channels of one type."""

import warnings
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.validation import POSITIVE, Rule, is_number

Flags = NDArray[np.bool_]

FEWEST_TO_COMPARE = 8
FEWEST_TO_CORRELATE = 16  # in a sparser montage, a sound channel may resemble no other
LEAST_EXCESS = np.log(2)  # however alike the others are, an outlier is twice their size
_SD_OF_MAD = 1.4826
_SHARE = Rule("a number from 0 to 1", lambda value: is_number(value) and 0 <= value <= 1)


@dataclass(frozen=True)
class Thresholds:
    max_z: float
    min_correlation: float
    max_flat: float
    max_clipped: float
    max_share: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            rule = POSITIVE if field.name == "max_z" else _SHARE
            rule.check(field.name, getattr(self, field.name))


class Measures(NamedTuple):
    """Each is (channel, segment)."""

    std: Floats
    peak_to_peak: Floats
    flat_fraction: Floats
    clipped_fraction: Floats
    high_frequency_ratio: Floats
    max_correlation: Floats

    def at(self, index: Any) -> "Measures":
        return Measures(*(measure[index] for measure in self))

    @property
    def fast_amplitude(self) -> Floats:
        """Unlike the ratio, it does not move with alpha or blinks."""
        return self.std * np.sqrt(self.high_frequency_ratio)


def channel_faults(m: Measures, limits: Thresholds, skipped: set[str]) -> dict[str, Flags]:
    """The channels that each rule marks. Rules that cannot run are added to `skipped`."""
    faults: dict[str, Any] = {
        "missing": np.isnan(m.std).all(axis=1),
        "flat": _median(m.flat_fraction) > limits.max_flat,
        "clipped": _median(m.clipped_fraction) > limits.max_clipped,
    }
    is_live = ~(faults["missing"] | faults["flat"])
    size = np.where(is_live, _median(m.std), np.nan)
    if is_live.sum() >= FEWEST_TO_COMPARE:
        fast = np.where(is_live, _median(m.fast_amplitude), np.nan)
        faults["flat"] |= size < _median(size) / 20  # only the amplifier's noise is left
        faults["noisy"] = _is_outlying(fast, limits.max_z)
    else:
        skipped.add(f"noisy (under {FEWEST_TO_COMPARE} channels of a type)")
    if is_live.sum() >= FEWEST_TO_CORRELATE:
        likeness = _median(m.max_correlation)
        # A loose electrode is large and weakly correlated. Blinks and alpha are large but shared.
        is_large = size > 2 * _median(size)
        is_loose = is_large & (likeness < (1 + limits.min_correlation) / 2)
        faults["uncorrelated"] = (likeness < limits.min_correlation) | is_loose
    else:
        skipped.add(f"uncorrelated (under {FEWEST_TO_CORRELATE} channels of a type)")
    if np.isnan(m.high_frequency_ratio[is_live]).all():
        skipped.add("noisy and muscle (no high frequencies)")
    return faults


def signal_faults(
    m: Measures, labels: NDArray[Any], limits: Thresholds, skipped: set[str]
) -> dict[str, Flags]:
    """The signals that each rule marks. Only segments of one label are compared."""
    large, muscle = np.zeros((2, *m.std.shape), bool)
    for label in np.unique(labels):
        alike = labels == label
        if alike.sum() < FEWEST_TO_COMPARE:
            skipped.add(f"amplitude and muscle (under {FEWEST_TO_COMPARE} segments of a label)")
            continue
        large[:, alike] = _is_outlying(m.peak_to_peak[:, alike], limits.max_z)
        muscle[:, alike] = _is_outlying(m.fast_amplitude[:, alike], limits.max_z)
    return {
        "missing": np.isnan(m.std),
        "flat": m.flat_fraction > limits.max_flat,
        "clipped": m.clipped_fraction > limits.max_clipped,
        "amplitude": large,
        "muscle": muscle,
    }


def _is_outlying(amplitudes: Floats, max_z: float) -> Flags:
    """Far above the others along the last axis, on a log scale."""
    logs = np.log(np.where(amplitudes > 0, amplitudes, np.nan))
    excess = logs - _median(logs)[..., None]
    spread = _SD_OF_MAD * _median(np.abs(excess))[..., None]
    return np.asarray(excess > np.maximum(max_z * spread, LEAST_EXCESS))


def _median(values: Floats) -> Floats:
    if not np.isnan(values).any():
        return np.asarray(np.median(values, axis=-1))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of all-NaN rows
        return np.asarray(np.nanmedian(values, axis=-1))
