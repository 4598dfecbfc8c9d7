"""Describe recordings and archives, with their faults and marks, for the report and ``info``."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from eegx.archive.upgrading import fitted_by_recording
from eegx.features.quality import clipped_fraction, flat_fraction
from eegx.notices import collecting
from eegx.preprocess.hum import as_signals, hum_in, sample_of
from eegx.readers.source import Source, picked_rows
from eegx.recording.channels import BRAIN_TYPES
from eegx.recording.clock import Clock
from eegx.recording.provenance import recipe_of, result_of
from eegx.recording.schema import SIGNALS, by_signal
from eegx.recording.time import require_clock
from eegx.report.wording import counted, duration
from eegx.types import Floats
from eegx.validation import printable

Facts = list[tuple[str, str]]

MAX_LISTED = 12


def recording_facts(source: Source) -> Facts:
    names, types = (source.channels[name].values for name in ("channel", "channel_type"))
    rates = np.array([clock.sfreq for clock in source.clocks])
    facts = []
    for kind, rate in dict.fromkeys(zip(types.tolist(), rates.tolist(), strict=True)):
        members = names[(types == kind) & (rates == rate)]
        facts.append((kind, f"{len(members)} at {rate:g} Hz: {some(members)}"))
    try:
        with collecting():
            rows = picked_rows(source, None)
        facts.append(("Left out", f"{some(np.delete(names, rows))}, by the default picks"))
        facts += _reasons(source, rows)
    except ValueError as error:
        rows = [0]
        facts.append(("Left out", f"all. {error}"))
        facts += _reasons(source, np.flatnonzero(np.isin(types, BRAIN_TYPES)).tolist())
    is_placed = np.isfinite(source.channels["sensor_x"].values[np.isin(types, BRAIN_TYPES)])
    facts.append(("Positions", f"{is_placed.sum()} of {len(is_placed)} brain channels"))
    facts.append(("Marked bad", some(names[source.channels["bad_channel"].values])))

    facts += _timing(source, source.clocks[rows[0]])
    return facts + [("Note", note) for note in source.notes]


def _timing(source: Source, clock: Clock) -> Facts:
    seconds = f"{clock.n_samples / clock.sfreq:g} s"
    if source.epochs:
        labels = xr.as_variable(source.epochs["label"]).values.tolist()
        return [("Epochs", f"{len(labels)} of {seconds}"), ("Labels", _tally(labels))]
    return [
        ("Duration", seconds),
        ("Gaps", some(_gaps(source, clock))),
        ("Annotations", _tally(annotation.label for annotation in source.annotations)),
    ]


def _gaps(source: Source, clock: Clock) -> Iterator[str]:
    last_before_gap = np.array(clock.bounds[1:-1], int) - 1
    starts = clock.times(last_before_gap) + 1 / clock.sfreq
    for start, stop in zip(starts, clock.onsets[1:], strict=True):
        yield f"{start:g} to {stop:g} s"
    for annotation in source.annotations:
        if annotation.is_boundary and annotation.onset:
            yield f"a join at {annotation.onset:g} s"


def _reasons(source: Source, picked: list[int]) -> Facts:
    """Say why the other channels are left out, in a line for each reason."""
    names, types = (source.channels[name].values for name in ("channel", "channel_type"))
    by_reason: dict[str, list[str]] = {}
    for row in np.delete(np.arange(len(names)), picked):
        reason = "at another rate" if types[row] in BRAIN_TYPES else source.type_reasons[row]
        by_reason.setdefault(reason, []).append(names[row])
    return [("", f"{some(members)}: {reason}") for reason, members in by_reason.items()]


def archive_facts(features: xr.Dataset) -> Facts:
    version = features.attrs.get("eegx_version", "of several versions")
    facts = [("Archive", f"format {features.eegx_format}, by eegx {version}")]
    if "recording" in features.coords and features.recording.dims:
        facts.append(("Recordings", some(dict.fromkeys(features.recording.values.ravel()))))
    elif "source" in features.attrs:
        facts.append(("Source", some([features.source])))
    if hasattr(features, "sfreq"):
        facts.append(("Rate", some(f"{rate:g} Hz" for rate in np.unique(features.sfreq))))
    facts.append(("Sizes", ", ".join(f"{dim} {size}" for dim, size in features.sizes.items())))
    if "label" in features.coords:
        facts.append(("Labels", _tally(filter(None, features.label.values.ravel()))))
    return [*facts, ("Features", some(features.data_vars))]


def _tally(items: Iterable[str]) -> str:
    return some(f"{item} ({count})" for item, count in Counter(items).most_common())


def some(items: Iterable[object]) -> str:
    texts = list(map(printable, items))
    shown = ", ".join(texts[:MAX_LISTED])
    if len(texts) > MAX_LISTED:
        return f"{shown} and {len(texts) - MAX_LISTED} more"
    return shown or "none"


MIN_FLAT, MIN_CLIPPED = 0.1, 0.005  # shares of the samples
# The SDs that a brain channel can have, with wide room for drift and artefacts.
PLAUSIBLE_SD = {"V": (1e-8, 0.1), "T": (1e-16, 1e-7), "T/m": (1e-15, 1e-5)}


def fault_facts(recording: xr.DataArray) -> Facts:
    sfreq = require_clock(recording, "Checking").sfreq
    sample = as_signals(sample_of(recording, sfreq).values)
    names = recording.channel.values
    hum = hum_in(sample, sfreq)
    flat = flat_fraction(sample, sfreq=sfreq).mean(axis=-1)
    clipped = np.nan_to_num(clipped_fraction(sample)).mean(axis=-1)
    facts = [
        ("Checked", f"{sample[0].size / sfreq:.3g} s from the middle"),
        ("Hum", f"at {some(map(str, hum))} Hz; notch({hum}) removes it" if hum else "none found"),
        ("Flat", some(names[flat >= MIN_FLAT])),
        ("Clipped", some(names[clipped >= MIN_CLIPPED])),
    ]
    if (has_gaps := ~np.isfinite(sample).all(axis=(1, 2))).any():
        facts.append(("Not checked", f"{some(names[has_gaps])}, for missing samples"))
    return facts + _amplitudes(recording, sample)


def _amplitudes(recording: xr.DataArray, sample: Floats) -> Facts:
    with np.errstate(all="ignore"):
        sds = np.median(sample.std(axis=-1), axis=-1)
    is_checked = np.isin(recording.channel_type.values, BRAIN_TYPES) & (sds > 0)
    facts = []
    for unit, (least, most) in PLAUSIBLE_SD.items():
        own = sds[is_checked & (recording.unit.values == unit)]
        if len(own) and not least <= (typical := np.median(own)) <= most:
            size = "large" if typical > most else "small"
            text = f"an SD of {typical:.2g} {unit} is too {size} for a brain. Check the unit"
            facts.append(("Amplitude", text))
    return facts


def has_been_flagged(features: xr.Dataset) -> bool:
    """Tell whether `flag_artifacts` ran. Its attribute is lost if joined archives differ in it."""
    return "flag_artifacts" in features.attrs or "flagged_segment" in features.coords


def marks_in_words(features: xr.Dataset) -> str:
    n_segments = by_signal(features, "bad_segment").any(axis=0).sum()
    words = f"Channels: {some(_bad_channels(features))}. Segments: {n_segments}."
    if "artifact" not in features.coords:
        return words
    in_good_channel = ~by_signal(features, "bad_channel")
    reasons = by_signal(features, "artifact")[in_good_channel]
    return f"{words} Single signals: {_count_reasons(reasons).sum()}."


def reason_facts(features: xr.Dataset) -> Facts:
    facts = []
    if "artifact" in features.coords:
        tally = _count_reasons(by_signal(features, "artifact"))
        facts.append(("Reasons", some(f"{reason} ({n})" for reason, n in tally.items())))
    if skipped := json.loads(features.attrs.get("flag_artifacts", "{}")).get("skipped"):
        facts.append(("Rules skipped", "; ".join(skipped)))
    return facts


def _bad_channels(features: xr.Dataset) -> list[str]:
    """List the bad channels. In a study each has its count of recordings, the highest first."""
    is_bad = by_signal(features, "bad_channel")
    names = features.channel.values
    recordings, distinct = pd.factorize(by_signal(features, "recording")[0])
    may_differ = "bad_channel" in features and "segment" in features.bad_channel.dims
    if len(distinct) == 1 or not may_differ:
        return list(map(str, names[is_bad.any(axis=1)]))
    counts = np.array([len(np.unique(recordings[row])) for row in is_bad])
    return [
        f"{names[at]} (in {counts[at]} of {len(distinct)} recordings)"
        for at in np.argsort(-counts, kind="stable")
        if counts[at]
    ]


def _count_reasons(reasons: np.ndarray) -> "pd.Series[int]":
    return pd.Series(reasons[reasons != ""], dtype=object).value_counts()


NOTABLE_SHARE = 0.25  # of a recording's segments that are rejected
MARKED_EARLIER = "marked beforehand"  # by the file, the recipe or the user


@dataclass(frozen=True)
class Recording:
    name: str
    seconds: float  # that its segments cover; NaN if the archive does not say
    n_channels: int
    n_segments: int
    hum: list[int] | None  # in Hz; None if it was not looked for
    faults: dict[str, list[str]]  # the channels that have each
    n_bad_channels: int
    n_rejected: int
    reasons: list[str]  # for which its segments were rejected, the commonest first
    n_marked_signals: int  # of the good channels, in the segments that were kept

    @property
    def rejected_share(self) -> float:
        return self.n_rejected / self.n_segments

    @property
    def has_lost_much(self) -> bool:
        return self.rejected_share > NOTABLE_SHARE


class _Signals(NamedTuple):
    """The marks and faults of the signals, each as (channel, segment)."""

    in_bad_channel: np.ndarray
    in_flagged_channel: np.ndarray
    in_bad_segment: np.ndarray
    in_flagged_segment: np.ndarray
    interpolated: np.ndarray
    missing: np.ndarray
    flat: np.ndarray
    reasons: np.ndarray


def describe_recordings(features: xr.Dataset, quality: xr.Dataset) -> list[Recording]:
    signals = _signals(features.assign_coords(quality.data_vars))
    onsets = by_signal(features, "onset")[0]
    length = _segment_seconds(features)
    fitted = fitted_by_recording(features.attrs, str(features.attrs.get("source", "")))
    channels = features.channel.values.astype(str)
    names = features.recording.values

    recordings = []
    for name, rows in pd.Series(names).groupby(names).indices.items():
        own = _Signals(*(grid[:, rows] for grid in signals))
        is_marked = pd.notna(own.reasons) & (own.reasons != "") & ~own.in_bad_channel
        has_values = ~own.missing.all(axis=1)
        recording = Recording(
            name=str(name),
            seconds=_covered(onsets[rows], length),
            n_channels=int(has_values.sum()),
            n_segments=len(rows),
            hum=result_of("check_hum", fitted.get(str(name), [])),
            faults=_faults(own, channels),
            n_bad_channels=int(np.sum(own.in_bad_channel.any(axis=1) & has_values)),
            n_rejected=int(own.in_bad_segment[0].sum()),
            reasons=_reasons_to_reject(own, is_marked),
            n_marked_signals=int(np.sum(is_marked & ~own.in_bad_segment)),
        )
        recordings.append(recording)
    return recordings


def recording_totals(recordings: list[Recording]) -> Facts:
    n_segments = sum(each.n_segments for each in recordings)
    size = f"{counted(len(recordings), 'recording')}, {counted(n_segments, 'segment')}"
    if np.isfinite(seconds := sum(each.seconds for each in recordings)):
        size += f", {duration(seconds)}"
    rejected = rejected_in_words(recordings)
    facts = [("Size", size), ("Mains hum", _hum(recordings)), ("Rejected", rejected)]

    worst = [each for each in recordings if each.has_lost_much]
    if worst and len(recordings) > 1:
        worst.sort(key=lambda each: -each.rejected_share)
        named = some(f"{each.name} ({each.rejected_share:.0%})" for each in worst)
        facts.append((f"Over {NOTABLE_SHARE:.0%} rejected", named))
    return facts


def rejected_in_words(recordings: list[Recording]) -> str:
    n_segments = sum(each.n_segments for each in recordings)
    n_rejected = sum(each.n_rejected for each in recordings)
    return f"{n_rejected:,} of {counted(n_segments, 'segment')} ({n_rejected / n_segments:.1%})"


def _signals(features: xr.Dataset) -> _Signals:
    nowhere = np.zeros([features.sizes[dim] for dim in SIGNALS], bool)

    def flags(name: str) -> np.ndarray:
        return by_signal(features, name) if name in features.coords else nowhere

    return _Signals(
        in_bad_channel=flags("bad_channel"),
        in_flagged_channel=flags("flagged_channel"),
        in_bad_segment=flags("bad_segment"),
        in_flagged_segment=flags("flagged_segment"),
        interpolated=flags("interpolated"),
        missing=flags("missing"),
        flat=flags("flat"),
        reasons=by_signal(features, "artifact"),
    )


def _hum(recordings: list[Recording]) -> str:
    findings = [each.hum for each in recordings if each.hum is not None]
    if not findings:
        return "not checked"
    checked = f"{counted(len(findings), 'recording')} checked"
    frequencies = sorted({hertz for found in findings for hertz in found})
    if not frequencies:
        return f"none in {checked}"
    return (
        f"in {sum(map(bool, findings))} of {checked}. Hum can change features and reverse a group "
        f'difference. To remove it, add {{step = "notch", freqs = {frequencies}}} to the '
        "recipe's preprocess."
    )


def _segment_seconds(features: xr.Dataset) -> float:
    recipe = recipe_of(features)
    if "epoch" in recipe:
        return recipe["epoch"]["tmax"] - recipe["epoch"]["tmin"]
    return recipe.get("duration", np.nan)


def _covered(onsets: np.ndarray, length: float) -> float:
    """Count the seconds that segments cover. Where they overlap, the time counts once."""
    steps = np.diff(np.sort(onsets.astype(float)))
    return float(np.minimum(steps, length).sum() + length)


def _faults(signals: _Signals, channels: np.ndarray) -> dict[str, list[str]]:
    kinds = {
        "interpolated": signals.interpolated.any(axis=1),
        "no values": signals.missing.all(axis=1),
        "flat": signals.flat.all(axis=1),
        MARKED_EARLIER: signals.in_bad_channel.any(axis=1),
    }
    faults = np.select(list(kinds.values()), list(kinds), "").astype(object)
    for row in np.flatnonzero(signals.in_flagged_channel.any(axis=1)):
        faults[row] = ", ".join(_commonest_first(signals.reasons[row])) or MARKED_EARLIER
    return {fault: channels[faults == fault].tolist() for fault in dict.fromkeys(faults) if fault}


def _reasons_to_reject(signals: _Signals, is_marked: np.ndarray) -> list[str]:
    reasons = _commonest_first(signals.reasons[is_marked & signals.in_flagged_segment])
    if (signals.in_bad_segment & ~signals.in_flagged_segment).any():
        reasons.append(MARKED_EARLIER)
    return reasons


def _commonest_first(reasons: Iterable[object]) -> list[str]:
    counts = Counter(reason for reason in reasons if isinstance(reason, str) and reason)
    return [reason.removeprefix("auto:") for reason, _ in counts.most_common()]
