"""CTF trials, which MNE joins whether or not they follow each other."""

from dataclasses import replace
from typing import Any

import numpy as np

from eegx.readers import mne_private
from eegx.readers.source import Source
from eegx.recording.annotations import BOUNDARY, Annotation
from eegx.recording.clock import Clock

HEADER_BYTES, SAMPLE_BYTES = 8, 4


def with_gaps(source: Source, raw: Any) -> Source:
    """Give trials their true onsets by the system clock, or else mark where they join."""
    joined = source.clocks[0]
    length = mne_private.ctf_files(raw)[0].trial_length
    firsts = np.arange(0, joined.n_samples, length)
    onsets = np.array(_trial_onsets(raw, length)[: len(firsts)])
    lateness = np.diff(onsets) * joined.sfreq - length
    if len(onsets) < len(firsts) or (lateness < -0.5).any():
        joins = [Annotation(time, 0, BOUNDARY) for time in joined.times(firsts[1:]).tolist()]
        return replace(source, annotations=source.annotations + joins)

    starts = np.r_[True, lateness > 0.5]
    bounds = (*firsts[starts].tolist(), joined.n_samples)
    clock = Clock(joined.sfreq, bounds, tuple((onsets[starts] - onsets[0]).tolist()))
    times = clock.times(np.array([max(0, a.onset) * clock.sfreq for a in source.annotations]))
    moved = [
        annotation._replace(onset=time)
        for annotation, time in zip(source.annotations, times.tolist(), strict=True)
    ]
    return replace(source, clocks=[clock] * len(source.clocks), annotations=moved)


def _trial_onsets(raw: Any, length: int) -> list[float]:
    """One value a trial, straight from the file: MNE would read each trial whole."""
    rows = [row for row, name in enumerate(raw.ch_names) if name.startswith("SCLK01")]
    if not rows:
        return []
    ticks = []
    for path, part in zip(raw.filenames, mne_private.ctf_files(raw), strict=True):
        with path.open("rb") as file:
            for trial in range(part.n_samples // length):
                # A trial holds all the samples of one channel, and then those of the next.
                n_before = length * (trial * len(raw.ch_names) + rows[0])
                file.seek(HEADER_BYTES + SAMPLE_BYTES * n_before)
                ticks.append(int.from_bytes(file.read(SAMPLE_BYTES), "big"))
    return [tick * mne_private.calibration(raw, rows[0]) for tick in ticks]
