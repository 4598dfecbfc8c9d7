"""The rules, on the measures of one recording's channels of one type.

A rule that has too little to go on adds a note to `skipped`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegx.artifacts.robust import Flags, is_outlying, median
from eegx.kernels.jit import Floats
from eegx.validation import POSITIVE, Rule, is_number

FEWEST_TO_COMPARE = 8
FEWEST_TO_CORRELATE = 16  # in a sparser montage, a sound channel may resemble no other
FEWEST_TO_ACQUIT = 3  # segments
LEAST_USUAL_CORRELATION = 0.6  # independent sources lie below it, and sensors above
MOST_SPREAD = 0.35  # of log amplitude over segments; resting EEG has about 0.2
DEAD_SHARE = 1 / 20  # of the usual amplitude: only the amplifier's noise is left
SHARE = Rule("a number from 0 to 1", lambda value: is_number(value) and 0 <= value <= 1)


@dataclass(frozen=True)
class Thresholds:
    """Those that channels are judged by."""

    max_channel_z: float
    min_correlation: float
    max_flat: float
    max_clipped: float

    def __post_init__(self) -> None:
        POSITIVE.check("max_channel_z", self.max_channel_z)
        for name in ("min_correlation", "max_flat", "max_clipped"):
            SHARE.check(name, getattr(self, name))


@dataclass(frozen=True)
class SegmentThresholds(Thresholds):
    """With those for signals and segments."""

    max_z: float
    max_share: float

    def __post_init__(self) -> None:
        super().__post_init__()
        POSITIVE.check("max_z", self.max_z)
        SHARE.check("max_share", self.max_share)


class Measures(NamedTuple):
    """Each is (channel, segment)."""

    std: Floats
    peak_to_peak: Floats
    flat_fraction: Floats
    clipped_fraction: Floats
    high_frequency_ratio: Floats
    max_correlation: Floats

    @property
    def fast_amplitude(self) -> Floats:
        """Unlike the ratio, it does not move with alpha or blinks."""
        return self.std * np.sqrt(self.high_frequency_ratio)


class Signals(NamedTuple):
    """What is known of each signal. One that is marked already is no standard for the others."""

    measures: Measures
    labels: NDArray[Any]  # one for each segment
    in_bad_channel: Flags
    in_bad_span: Flags

    def at(self, channels: NDArray[np.intp], segments: NDArray[np.intp]) -> "Signals":
        grid = np.ix_(channels, segments)
        return Signals(
            Measures(*(measure[grid] for measure in self.measures)),
            self.labels[segments],
            self.in_bad_channel[grid],
            self.in_bad_span[grid],
        )


def channel_faults(signals: Signals, limits: Thresholds, skipped: set[str]) -> dict[str, Flags]:
    """The channels that each rule marks, by their median segment."""
    measures = signals.measures
    # Segments that are marked bad are passed over, unless a channel has no others.
    is_counted = ~signals.in_bad_span | signals.in_bad_span.all(axis=1, keepdims=True)
    missing = np.isnan(median(measures.std))
    flat = median(measures.flat_fraction, is_counted) > limits.max_flat
    clipped = median(measures.clipped_fraction, is_counted) > limits.max_clipped
    is_standard = ~(missing | flat | clipped | signals.in_bad_channel.all(axis=1))
    odd = _odd_channels(measures, is_counted, is_standard, limits, skipped)

    # A focal seizure that fills most segments sets its channels apart, but only while it lasts.
    is_other = signals.labels != _commonest(signals.labels)
    if is_other.sum() >= FEWEST_TO_ACQUIT:
        elsewhere = _odd_channels(measures, is_counted & is_other, is_standard, limits, set())
        stays_odd = np.any(list(elsewhere.values()), axis=0)
        stays_odd |= np.isnan(median(measures.std, is_counted & is_other))
        odd = {name: flags & stays_odd for name, flags in odd.items()}
    return {"missing": missing, "flat": flat | odd.pop("flat"), "clipped": clipped, **odd}


def signal_faults(
    signals: Signals, limits: SegmentThresholds, skipped: set[str]
) -> dict[str, Flags]:
    """The signals that each rule marks. Only segments of one label are compared."""
    measures = signals.measures
    missing = np.isnan(measures.std)
    flat = measures.flat_fraction > limits.max_flat
    is_standard = ~(missing | flat | signals.in_bad_span)
    sizes = np.stack([measures.peak_to_peak, measures.fast_amplitude])
    outlying = np.zeros(sizes.shape, bool)
    for label in np.unique(signals.labels):
        alike = signals.labels == label
        if alike.sum() < FEWEST_TO_COMPARE:
            skipped.add(f"amplitude and muscle (under {FEWEST_TO_COMPARE} segments of a label)")
        else:
            outlying[..., alike] = is_outlying(
                sizes[..., alike], is_standard[:, alike], limits.max_z, MOST_SPREAD
            )
    large, muscle = outlying
    clipped = measures.clipped_fraction > limits.max_clipped
    return {
        "missing": missing,
        "flat": flat,
        "clipped": clipped,
        "amplitude": large,
        "muscle": muscle,
    }


def spoiled_segments(is_marked: Flags, is_good: Flags, max_share: float) -> Flags:
    """Segments in which too many good channels are marked. That takes two, or all of them."""
    n_marked = (is_marked & is_good).sum(axis=0)
    n_good = is_good.sum(axis=0)
    return (n_marked > np.maximum(max_share * n_good, 1)) | (n_marked == n_good)


def _odd_channels(
    measures: Measures, is_counted: Flags, is_standard: Flags, limits: Thresholds, skipped: set[str]
) -> dict[str, Flags]:
    """The rules that compare channels with each other, over the signals that count."""
    size = median(measures.std, is_counted)
    usual_size = median(size, is_standard)
    fast_amplitude = median(measures.fast_amplitude, is_counted)
    likeness = median(measures.max_correlation, is_counted)
    faults = {"flat": np.zeros(len(size), bool)}
    if is_standard.any() and np.isnan(fast_amplitude).all():
        skipped.add("noisy and muscle (no high frequencies)")

    if is_standard.sum() < FEWEST_TO_COMPARE:
        skipped.add(f"noisy (under {FEWEST_TO_COMPARE} channels of a type)")
    else:
        faults["flat"] = size < DEAD_SHARE * usual_size
        faults["noisy"] = is_outlying(fast_amplitude, is_standard, limits.max_channel_z)

    if is_standard.sum() < FEWEST_TO_CORRELATE:
        skipped.add(f"uncorrelated (under {FEWEST_TO_CORRELATE} channels of a type)")
    elif median(likeness, is_standard) < LEAST_USUAL_CORRELATION:
        skipped.add("uncorrelated (most channels resemble no other)")
    else:
        # A loose electrode is large and weakly correlated. Blinks and alpha are large but shared.
        is_loose = (size > 2 * usual_size) & (likeness < (1 + limits.min_correlation) / 2)
        faults["uncorrelated"] = (likeness < limits.min_correlation) | is_loose
    return faults


def _commonest(labels: NDArray[Any]) -> Any:
    names, counts = np.unique(labels, return_counts=True)
    return names[counts.argmax()]
