"""One pass over the archives, which boils them down to what the page shows."""

from typing import NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr

from eegx.aggregation.aggregating import aggregate, group_dims
from eegx.artifacts.judging import SIGNALS
from eegx.plot.timecourses import MOST_RECORDINGS
from eegx.recording.channels import DESCRIPTION
from eegx.report.quality import assess

SUBJECTS_AT_A_TIME = 50


class Digest(NamedTuple):
    quality: xr.Dataset  # see `assess`
    means: xr.Dataset  # over the whole study, with each subject weighing the same
    courses: xr.Dataset  # the small features by segment, or in a larger study by recording


def as_study(features: xr.Dataset) -> xr.Dataset:
    """With channels and segments, and a ``recording`` for each segment."""
    if group_dims(features):
        raise ValueError(
            "These features are already aggregated, and a report needs their segments. "
            "Give it the archives of eegx extract."
        )
    if "channel" in features.coords and features.channel.dims == ("segment",):
        # Joined archives of one channel each.
        features = features.drop_vars(DESCRIPTION, errors="ignore")
    features = features.expand_dims([dim for dim in SIGNALS if dim not in features.dims])
    if not all(features.sizes[dim] for dim in SIGNALS):
        raise ValueError("There is no channel or no segment to report on. Check the selection.")
    names = features.coords.get("recording", features.attrs.get("source", "recording"))
    names = np.broadcast_to(names, features.sizes["segment"])
    return features.assign_coords(recording=("segment", names))


def is_large(feature: xr.DataArray) -> bool:
    """Spectra and matrices are only ever shown as means."""
    return "frequency" in feature.dims or "other_channel" in feature.dims


def subjects_of(features: xr.Dataset) -> np.ndarray:
    """For each segment. A recording that names no subject counts as one of its own."""
    recordings = features.recording.values.astype(str)
    if "subject" not in features.coords:
        return recordings
    stated = np.broadcast_to(features.subject, len(recordings))
    return np.where(pd.isna(stated) | (stated == ""), recordings, stated.astype(str))


def digest(features: xr.Dataset) -> Digest:
    """All is computed together, so that each part of an archive is read once."""
    drawn = features[[name for name, array in features.items() if _can_be_drawn(array)]]
    means = courses = xr.Dataset()
    if drawn:
        means = _mean_of_subjects(drawn)
        courses = drawn.drop_vars([name for name, array in drawn.items() if is_large(array)])
    if courses and len(set(features.recording.values)) > MOST_RECORDINGS:
        courses = aggregate(courses, "recording")
    return Digest(*dask.compute(assess(features), means, courses))


def _can_be_drawn(feature: xr.DataArray) -> bool:
    return set(SIGNALS) <= set(feature.dims) and feature.dtype.kind in "fiub"


def _mean_of_subjects(features: xr.Dataset) -> xr.Dataset:
    """In batches, since the spectra and matrices of all subjects may not fit in memory."""
    subjects = pd.factorize(subjects_of(features))[0]
    features = features.assign_coords(subject=("segment", subjects))
    batches = subjects // SUBJECTS_AT_A_TIME
    parts = [
        aggregate(features.isel(segment=_rows(batches == batch)), "subject")
        for batch in range(batches.max() + 1)
    ]
    shared = parts[0].drop_dims("subject")
    for name, feature in features.items():
        of_subjects = xr.Variable.concat([part[name].variable for part in parts], "subject")
        n_known = of_subjects.count("subject")
        mean = of_subjects.sum("subject") / n_known.where(n_known > 0)
        shared[name] = (mean.dims, mean.data, feature.attrs)
    return shared


def _rows(is_chosen: np.ndarray) -> slice | np.ndarray:
    """A slice where possible, which Dask takes without a copy."""
    rows = np.flatnonzero(is_chosen)
    return slice(rows[0], rows[-1] + 1) if np.ptp(rows) + 1 == len(rows) else rows
