"""Annotations that come apart from their recording."""

from typing import Any

import mne
import pandas as pd

from eegx.notices import warn
from eegx.readers.formats import edf, edf_header
from eegx.readers.mne_objects import convert_annotations, log_level
from eegx.readers.source import Source
from eegx.recording.annotations import Annotation
from eegx.storage.files import existing

DAY = 86_400
_LABEL_COLUMNS = ("trial_type", "description", "label", "value")


def with_annotations(source: Source, given: Any) -> list[Annotation]:
    """`given` on the source's time, and those of its own that mark bad spans and joins."""
    annotations, origin = _load(given)
    shift = 0.0 if origin is None or source.start is None else origin - source.start
    if abs(shift) > DAY:
        warn(
            "The annotations are dated more than a day from the recording, so both are taken to "
            "start at the same moment."
        )
        shift = 0.0
    annotations = [a._replace(onset=a.onset + shift) for a in annotations]
    clock = source.clocks[0]
    end = float(clock.times(clock.n_samples))
    if annotations and not any(-a.duration <= a.onset < end for a in annotations):
        warn(
            f"No annotation falls in the recording's {end:g} s; the first is at "
            f"{annotations[0].onset:g} s. Check that they belong to it, and are in seconds."
        )
    return annotations + [a for a in source.annotations if a.is_bad or a.is_boundary]


def _load(given: Any) -> tuple[list[Annotation], float | None]:
    """Annotations, and the POSIX time from which they count if they say."""
    if isinstance(given, pd.DataFrame):
        return _from_table(given), None
    if not isinstance(given, mne.Annotations):
        path = existing(given)
        try:
            if path.suffix.lower() in (".edf", ".bdf"):
                header = edf_header.read_header(path)
                return edf.read_annotations(path, header)[1], header.start
            if path.suffix.lower() == ".tsv":
                return _from_table(
                    pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
                ), None
            with log_level("error"):
                given = mne.read_annotations(path)
        except Exception as error:
            raise ValueError(f"{path.name} cannot be read as annotations: {error}") from error
    return convert_annotations(given, 0.0), given.orig_time and given.orig_time.timestamp()


def _from_table(table: pd.DataFrame) -> list[Annotation]:
    """A BIDS events table, in which n/a stands for a missing value."""
    if "onset" not in table:
        raise ValueError(f"An events table needs an onset column; this has {list(table)}.")
    table = table.replace({"n/a": None, "": None})
    # The first of these that a row has is its label.
    texts = [table[name] for name in _LABEL_COLUMNS if name in table]
    label = pd.concat([*texts, pd.Series("event", table.index)], axis=1).bfill(axis=1).iloc[:, 0]
    table = table.assign(label=label).dropna(subset=["onset"])
    durations = pd.to_numeric(table.get("duration", pd.Series(0, table.index))).fillna(0)
    rows = zip(pd.to_numeric(table["onset"]), durations, table["label"], strict=True)
    return [Annotation(float(onset), float(duration), str(text)) for onset, duration, text in rows]
