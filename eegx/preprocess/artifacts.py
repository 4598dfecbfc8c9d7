"""Mark bad segments and bad channels from their features.

A rule that has too little to go on adds a note to `skipped`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

import eegx.features  # noqa: F401
from eegx.engine.extraction import extract
from eegx.notices import warn
from eegx.preprocess.segments import continuous_clock, segment
from eegx.preprocess.steps import step
from eegx.recording.chunks import values_of
from eegx.recording.provenance import recordings_of
from eegx.recording.schema import SIGNALS, by_signal, coordinate
from eegx.types import Flags, Floats, Indices
from eegx.validation import FRACTION, POSITIVE

MIN_EXCESS = np.log(2)  # however alike the others are, an outlier is twice their size
_QUARTILE_Z = 0.6745  # SDs from the median to a quartile of a normal distribution
BY_A_RULE = "auto:"  # tells these marks from those of the file or the user


def median(values: Floats, where: Flags | bool = True) -> Floats:
    """Return the median among `where`, or NaN. On short rows it is far faster than `nanmedian`."""
    ordered = np.sort(np.where(where, values, np.nan), axis=-1)  # NaN goes last
    count = np.sum(~np.isnan(ordered), axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis=-1)
    upper = np.take_along_axis(ordered, count // 2, axis=-1)
    return (lower + upper)[..., 0] / 2


def _is_outlying(
    amplitudes: Floats, is_standard: Flags, max_z: float, max_spread: float = np.inf
) -> Flags:
    """Tell which amplitudes lie far above those that are the standard, on a log scale.

    Artefacts only add amplitude, so the spread is that of the lower half. A spread above
    `max_spread` shows that they have reached the median too, and then the lower quartile, which
    they reach last, tells where the median would have been.
    """
    logs = np.log(np.where(amplitudes > 0, amplitudes, np.nan))
    middle = median(logs, is_standard)[..., None]
    quartile = median(logs, is_standard & (logs <= middle))[..., None]
    spread = np.minimum((middle - quartile) / _QUARTILE_Z, max_spread)
    usual = quartile + _QUARTILE_Z * spread
    return logs - usual > np.maximum(max_z * spread, MIN_EXCESS)


MIN_TO_COMPARE = 8
MIN_CHANNELS_TO_CORRELATE = 16  # in a sparser montage, a sound channel may resemble no other
MIN_SEGMENTS_OF_OTHER_LABELS = 3
MIN_USUAL_CORRELATION = 0.6  # independent sources lie below it, and sensors above
MAX_SPREAD = 0.35  # of log amplitude over segments; resting EEG has about 0.2
DEAD_SHARE = 1 / 20  # of the usual amplitude: only the amplifier's noise is left


@dataclass(frozen=True)
class Thresholds:
    """The thresholds of the rules for channels."""

    max_channel_z: float
    min_correlation: float
    max_flat: float
    max_clipped: float

    def __post_init__(self) -> None:
        POSITIVE.check("max_channel_z", self.max_channel_z)
        for name in ("min_correlation", "max_flat", "max_clipped"):
            FRACTION.check(name, getattr(self, name))


@dataclass(frozen=True)
class SegmentThresholds(Thresholds):
    """The thresholds of the rules for channels, signals and segments."""

    max_z: float
    max_share: float

    def __post_init__(self) -> None:
        super().__post_init__()
        POSITIVE.check("max_z", self.max_z)
        FRACTION.check("max_share", self.max_share)


class Measures(NamedTuple):
    """The features that the rules read, each as (channel, segment)."""

    std: Floats
    peak_to_peak: Floats
    flat_fraction: Floats
    clipped_fraction: Floats
    high_frequency_ratio: Floats
    max_correlation: Floats

    @property
    def fast_amplitude(self) -> Floats:
        """The amplitude at high frequencies, which unlike the ratio ignores alpha and blinks."""
        return self.std * np.sqrt(self.high_frequency_ratio)


class Signals(NamedTuple):
    """The measures and marks of each signal. A marked one is no standard for the others."""

    measures: Measures
    labels: NDArray[Any]  # one for each segment
    in_bad_channel: Flags
    in_bad_span: Flags

    def at(self, channels: Indices, segments: Indices) -> "Signals":
        grid = np.ix_(channels, segments)
        return Signals(
            Measures(*(measure[grid] for measure in self.measures)),
            self.labels[segments],
            self.in_bad_channel[grid],
            self.in_bad_span[grid],
        )


def _channel_faults(signals: Signals, limits: Thresholds, skipped: set[str]) -> dict[str, Flags]:
    """Find the channels that each rule marks, by their median segment."""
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
    if is_other.sum() >= MIN_SEGMENTS_OF_OTHER_LABELS:
        elsewhere = _odd_channels(measures, is_counted & is_other, is_standard, limits, set())
        stays_odd = np.any(list(elsewhere.values()), axis=0)
        stays_odd |= np.isnan(median(measures.std, is_counted & is_other))
        odd = {name: flags & stays_odd for name, flags in odd.items()}
    return {"missing": missing, "flat": flat | odd.pop("flat"), "clipped": clipped, **odd}


def _signal_faults(
    signals: Signals, limits: SegmentThresholds, skipped: set[str]
) -> dict[str, Flags]:
    """Find the signals that each rule marks. Only segments of one label are compared."""
    measures = signals.measures
    missing = np.isnan(measures.std)
    flat = measures.flat_fraction > limits.max_flat
    is_standard = ~(missing | flat | signals.in_bad_span)
    sizes = np.stack([measures.peak_to_peak, measures.fast_amplitude])
    outlying = np.zeros(sizes.shape, bool)
    for label in np.unique(signals.labels):
        alike = signals.labels == label
        if alike.sum() < MIN_TO_COMPARE:
            skipped.add(f"amplitude and muscle (under {MIN_TO_COMPARE} segments of a label)")
        else:
            outlying[..., alike] = _is_outlying(
                sizes[..., alike], is_standard[:, alike], limits.max_z, MAX_SPREAD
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


def _spoiled_segments(is_marked: Flags, is_good: Flags, max_share: float) -> Flags:
    """Find the segments in which too many good channels are marked: at least two, or all."""
    n_marked = (is_marked & is_good).sum(axis=0)
    n_good = is_good.sum(axis=0)
    return (n_marked > np.maximum(max_share * n_good, 1)) | (n_marked == n_good)


def _odd_channels(
    measures: Measures, is_counted: Flags, is_standard: Flags, limits: Thresholds, skipped: set[str]
) -> dict[str, Flags]:
    """Apply the rules that compare channels with each other, over the signals that count."""
    size = median(measures.std, is_counted)
    usual_size = median(size, is_standard)
    fast_amplitude = median(measures.fast_amplitude, is_counted)
    likeness = median(measures.max_correlation, is_counted)
    faults = {"flat": np.zeros(len(size), bool)}
    if is_standard.any() and np.isnan(fast_amplitude).all():
        skipped.add("noisy and muscle (no high frequencies)")

    if is_standard.sum() < MIN_TO_COMPARE:
        skipped.add(f"noisy (under {MIN_TO_COMPARE} channels of a type)")
    else:
        faults["flat"] = size < DEAD_SHARE * usual_size
        faults["noisy"] = _is_outlying(fast_amplitude, is_standard, limits.max_channel_z)

    if is_standard.sum() < MIN_CHANNELS_TO_CORRELATE:
        skipped.add(f"uncorrelated (under {MIN_CHANNELS_TO_CORRELATE} channels of a type)")
    elif median(likeness, is_standard) < MIN_USUAL_CORRELATION:
        skipped.add("uncorrelated (most channels resemble no other)")
    else:
        # A loose electrode is large and weakly correlated. Blinks and alpha are large but shared.
        is_loose = (size > 2 * usual_size) & (likeness < (1 + limits.min_correlation) / 2)
        faults["uncorrelated"] = (likeness < limits.min_correlation) | is_loose
    return faults


def _commonest(labels: NDArray[Any]) -> Any:
    names, counts = np.unique(labels, return_counts=True)
    return names[counts.argmax()]


REASONS = ("", "missing", "flat", "clipped", "noisy", "uncorrelated", "amplitude", "muscle")


class RuleMarks(NamedTuple):
    reasons: NDArray[np.uint8]  # for each signal, a position in REASONS
    in_bad_channel: Flags
    is_bad_segment: Flags
    skipped: set[str]


def apply_rules(features: xr.Dataset, is_stated: Flags, limits: SegmentThresholds) -> RuleMarks:
    """Apply every rule. `is_stated` tells the signals that the file or the user has marked."""
    signals = _signals(features, is_stated)
    reasons = np.zeros(is_stated.shape, np.uint8)
    in_bad_channel = np.zeros(is_stated.shape, bool)
    is_good = np.zeros(is_stated.shape, bool)
    skipped: set[str] = set()
    for channels, segments in _comparable(features, signals):
        part, grid = signals.at(channels, segments), np.ix_(channels, segments)
        of_channels = _first_reason(_channel_faults(part, limits, skipped))[:, None]
        of_signals = _first_reason(_signal_faults(part, limits, skipped))
        is_bad = of_channels > 0
        reasons[grid] = np.where(is_bad, of_channels, of_signals)
        in_bad_channel[grid] = is_bad
        is_good[grid] = ~(is_bad | part.in_bad_channel)
    is_spoiled = _spoiled_segments(is_stated | (reasons > 0), is_good, limits.max_share)
    return RuleMarks(reasons, in_bad_channel, is_spoiled, skipped)


def _apply_channel_rules(
    features: xr.Dataset, is_stated: Flags, limits: Thresholds
) -> tuple[Flags, set[str]]:
    """Return the channels that the channel rules mark, and the rules that were skipped."""
    signals = _signals(features, is_stated)
    is_bad = np.zeros(features.sizes["channel"], bool)
    skipped: set[str] = set()
    for channels, segments in _comparable(features, signals):
        faults = _channel_faults(signals.at(channels, segments), limits, skipped)
        is_bad[channels] |= _first_reason(faults) > 0
    return is_bad, skipped


def warn_of_skipped(caller: str, skipped: set[str]) -> None:
    if skipped:
        warn(f"{caller} skipped rules: {'; '.join(sorted(skipped))}.")


def is_stated_reason(reasons: np.ndarray) -> Flags:
    """Tell where the file or the user gave the reason, and not a rule."""
    is_stated = (reasons != "") & pd.notna(reasons)
    is_stated[is_stated] = [not str(reason).startswith(BY_A_RULE) for reason in reasons[is_stated]]
    return is_stated


def _signals(features: xr.Dataset, is_stated: Flags) -> Signals:
    measures = [features[name].variable.transpose(*SIGNALS) for name in Measures._fields]
    return Signals(
        Measures(*values_of(*measures)),
        labels=_codes(features, "label", "segment"),
        in_bad_channel=by_signal(features, "bad_channel"),
        in_bad_span=is_stated | by_signal(features, "bad_segment"),
    )


def _comparable(features: xr.Dataset, signals: Signals) -> Iterator[tuple[Indices, Indices]]:
    """Yield the channels and segments of each sensor type in each recording."""
    types = by_signal(features, "channel_type")
    is_joined = coordinate(features, "recording").dims == ("segment",)
    for segments in _groups(pd.factorize(recordings_of(features))[0]):
        present = np.arange(features.sizes["channel"])
        if is_joined:  # joining fills an absent channel with NaN
            present = present[~np.isnan(signals.measures.std[:, segments]).all(axis=1)]
        for of_type in _groups(types[present, segments[0]].astype(str)):
            yield present[of_type], segments


def _first_reason(faults: dict[str, Flags]) -> NDArray[np.int_]:
    return np.select(list(faults.values()), [REASONS.index(name) for name in faults])


def _codes(features: xr.Dataset, name: str, dim: str) -> Indices:
    """Give equal numbers to the equal values of a coordinate, if it lies along `dim`."""
    if name in features.coords and features[name].dims == (dim,):
        return pd.factorize(features[name].values)[0]
    return np.zeros(features.sizes[dim], np.intp)


def _groups(keys: np.ndarray) -> list[Indices]:
    return [np.asarray(at) for at in pd.Series(keys).groupby(keys).indices.values()]


WINDOW = 2.0  # seconds
MAX_SEGMENTS = 150


def channel_rules(
    max_channel_z: float, min_correlation: float, max_flat: float, max_clipped: float
) -> str:
    """Describe the rules for channels, for the Methods."""
    return (
        f"A channel was marked bad if it was missing, flat for over {100 * max_flat:g}% of the "
        f"time or far weaker than the others, clipped for over {100 * max_clipped:g}%, noisy "
        f"(a high-frequency amplitude over {max_channel_z:g} robust SD above the other channels') "
        f"or poorly correlated with all others (r < {min_correlation:g}, or "
        f"r < {(1 + min_correlation) / 2:g} at twice the usual amplitude)."
    )


def _find_bad_channels(
    recording: xr.DataArray,
    max_channel_z: float,
    min_correlation: float,
    max_flat: float,
    max_clipped: float,
) -> list[Any]:
    limits = Thresholds(max_channel_z, min_correlation, max_flat, max_clipped)
    sample = _sample(recording)
    # Without the marked channels, a bad one cannot pass by resembling them.
    is_checked = ~by_signal(sample, "bad_channel").all(axis=1)
    if not is_checked.any():
        return []
    sample.attrs.pop("geometry", None)  # Projectors may come later, and need no warning.
    measures = extract(sample.isel(channel=is_checked), list(Measures._fields))
    is_stated = is_stated_reason(by_signal(measures, "artifact"))
    is_bad, skipped = _apply_channel_rules(measures, is_stated, limits)
    warn_of_skipped("mark_bad_channels", skipped)
    return recording.channel.values[is_checked][is_bad].tolist()


@step(methods=channel_rules, fit=_find_bad_channels)
def mark_bad_channels(
    recording: xr.DataArray,
    *,
    max_channel_z: float = 5.0,
    min_correlation: float = 0.4,
    max_flat: float = 0.05,
    max_clipped: float = 0.02,
    fitted: list[Any],
) -> xr.DataArray:
    """Add missing, flat, clipped, noisy and uncorrelated channels to ``bad_channel``.

    The rules and thresholds are those of `eegx.flag_artifacts`. They judge up to 150 evenly
    spread segments, of 2 s if the recording is continuous. These are read at once; the result
    stays lazy. Channels that are marked already stay so, and are no standard for the others.
    Call it before a reference, which would spread a bad channel over the others.

    Examples
    --------
    >>> import eegx, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(20, 2000)) + 2 * rng.normal(size=2000)
    >>> x[2] = 0
    >>> marked = eegx.preprocess.mark_bad_channels(eegx.from_array(x, sfreq=100))
    >>> np.flatnonzero(marked.bad_channel).tolist()
    [2]
    """
    is_found = xr.Variable("channel", np.isin(recording.channel.values, fitted))
    return recording.assign_coords(bad_channel=is_found | coordinate(recording, "bad_channel"))


def _sample(recording: xr.DataArray) -> xr.DataArray:
    """Select evenly spread segments."""
    if set(recording.dims) - {"segment"} != {"channel", "time"}:
        raise ValueError(
            "mark_bad_channels takes channels over time, whole or in segments, but the data has "
            f"the dimensions {recording.dims}. Call it before selecting or adding a dimension."
        )
    segments = recording if "segment" in recording.dims else segment(recording, _window(recording))
    count = segments.sizes["segment"]
    spread = np.linspace(0, count - 1, min(count, MAX_SEGMENTS)).round().astype(int)
    return segments.isel(segment=spread)


def _window(recording: xr.DataArray) -> float:
    clock = continuous_clock(recording)
    return min(WINDOW, max(map(len, clock.runs)) / clock.sfreq)
