"""Part a recording that a reader has joined, by the file's own list of runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegx.kernels.jit import Floats
from eegx.readers.source import Source
from eegx.recording.annotations import BOUNDARY, Annotation
from eegx.recording.clock import Clock


def with_runs(source: Source, lengths: Sequence[int], onsets: Floats) -> Source:
    """Runs get their `onsets`. If those are NaN or make them overlap, the joins are marked."""
    joined = source.clocks[0]
    bounds = np.cumsum([0, *lengths])
    lateness = np.diff(onsets) * joined.sfreq - lengths[:-1]  # in samples
    if (lateness > -0.5).all():
        clock = Clock(joined.sfreq, tuple(bounds.tolist()), tuple((onsets - onsets[0]).tolist()))
        joins = bounds[1:-1][lateness <= 0.5]
    else:
        clock, joins = joined, bounds[1:-1]

    def moved(annotation: Annotation) -> Annotation:
        sample = round(max(0, annotation.onset) * joined.sfreq)
        return annotation._replace(
            onset=annotation.onset + float(clock.times(sample) - joined.times(sample))
        )

    marks = [Annotation(time, 0, BOUNDARY) for time in clock.times(joins).tolist()]
    annotations = [*map(moved, source.annotations), *marks]
    return replace(source, clocks=[clock] * len(source.clocks), annotations=annotations)
