"""Recordings and archives in a few lines."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from eegx.notices import collecting
from eegx.readers.source import Source, picked_rows
from eegx.recording.channels import BRAIN_TYPES
from eegx.recording.clock import Clock
from eegx.validation import printable

Facts = list[tuple[str, str]]

MOST_LISTED = 12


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
    """Why the other channels are left out: a line for each reason."""
    names, types = (source.channels[name].values for name in ("channel", "channel_type"))
    by_reason: dict[str, list[str]] = {}
    for row in np.delete(np.arange(len(names)), picked):
        reason = "at another rate" if types[row] in BRAIN_TYPES else source.type_reasons[row]
        by_reason.setdefault(reason, []).append(names[row])
    return [("", f"{some(members)}: {reason}") for reason, members in by_reason.items()]


def archive_facts(features: xr.Dataset) -> Facts:
    version = features.attrs.get("eegx_version", "of several versions")
    facts = [("Archive", f"format {features.eegx_format}, by eegx {version}")]
    if "recording" in features.coords:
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
    shown = ", ".join(texts[:MOST_LISTED])
    if len(texts) > MOST_LISTED:
        return f"{shown} and {len(texts) - MOST_LISTED} more"
    return shown or "none"
