"""Averages in a FIF file, as one segment for each condition."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegx.readers.formats.guards import as_damage
from eegx.readers.formats.loaded import epoch_coordinates, loaded_source
from eegx.readers.mne_objects import describe_channels, geometry_from, notes_on, passbands_of
from eegx.readers.source import Source
from eegx.recording.clock import Clock
from eegx.validation import some_of, unknown_name


def read(path: Path, condition: str | None = None, **options: Any) -> Source:
    with as_damage("a FIF file of raw data, epochs or averages"):
        stored = mne.read_evokeds(path, **{"proj": False} | options)
    averages = [each for each in stored if each.kind == "average"]  # and no standard errors
    if not averages:
        raise ValueError("it holds no raw data, epochs or averages")
    if condition is not None:
        names = [each.comment for each in averages]
        averages = [each for each in averages if each.comment == str(condition)]
        if not averages:
            raise ValueError(unknown_name("condition", condition, names))
    first, labels = averages[0], [each.comment or "" for each in averages]
    if not all(np.array_equal(each.times, first.times) for each in averages):
        raise ValueError(f"{some_of(labels)} differ in their times. Name one with condition=")
    clock = Clock(first.info["sfreq"], (0, len(first.times)), (float(first.times[0]),))
    samples = np.stack([each.data for each in averages], axis=1)
    source = loaded_source(samples, describe_channels(first.info), clock)
    source.geometry = geometry_from(first.info)
    source.epochs = epoch_coordinates(len(averages), labels)
    source.has_stated_types = True
    source.passbands = passbands_of(first.info)
    counts = some_of(each.nave for each in averages)
    source.notes = [f"Averages of {counts} epochs", *notes_on(first)]
    return source
