"""Each recording's length and quality, and what was rejected from it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from eegx.analysis.artifacts import on_grid
from eegx.archive.origin import hum_of
from eegx.recording.provenance import recipe_of
from eegx.report.summaries import Facts, some
from eegx.report.wording import counted, duration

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
    """Each is (channel, segment)."""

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
    onsets = on_grid(features, "onset", np.nan)[0]
    length = _segment_seconds(features)
    hum = hum_of(features)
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
            hum=hum.get(str(name)),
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
    def flags(name: str) -> np.ndarray:
        return on_grid(features, name, False) == 1

    return _Signals(
        in_bad_channel=flags("bad_channel"),
        in_flagged_channel=flags("flagged_channel"),
        in_bad_segment=flags("bad_segment"),
        in_flagged_segment=flags("flagged_segment"),
        interpolated=flags("interpolated"),
        missing=flags("missing"),
        flat=flags("flat"),
        reasons=on_grid(features, "artifact", ""),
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
    """Where segments overlap, the time counts once."""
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
