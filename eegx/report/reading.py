"""Read a study's archives for the report, and summarise their values and their quality."""

from collections.abc import Iterator
from typing import NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr

from eegx.analysis.means import LEFT_OUT, aggregate
from eegx.plot import panels
from eegx.recording import units
from eegx.recording.marks import MARKS
from eegx.recording.provenance import recordings_of, subjects_of
from eegx.recording.schema import AGGREGATED_BY, COORDINATES, SIGNALS, conform, group_dims
from eegx.report.recordings import Facts, some

SUBJECTS_AT_A_TIME = 50
MAX_RECORDINGS = 12  # that are drawn segment by segment


def _quality_flags(features: xr.Dataset) -> xr.Dataset:
    """Flag each signal lazily as ``missing``, and as ``flat`` if that can be told apart from it.

    Without a feature that has a unit, a flat signal is NaN like a missing one.
    """
    with_unit: list[xr.Variable] = []
    without_unit: list[xr.Variable] = []
    for array in features.values():
        is_of_signals = set(SIGNALS) <= set(array.dims) and "other_channel" not in array.dims
        if is_of_signals and array.dtype.kind in "fiub":
            values = array.variable.mean([dim for dim in array.dims if dim not in SIGNALS])
            has_unit = units.follows_signal(array.attrs.get("units", ""))
            (with_unit if has_unit else without_unit).append(values.transpose(*SIGNALS))

    flags = {}
    if with_unit or without_unit:
        flags["missing"] = _in_all([values.isnull() for values in with_unit + without_unit])
    if with_unit:
        has_zero = ~_in_all([values != 0 for values in with_unit])
        vanishing = [values.isnull() | (values == 0) for values in without_unit]
        flags["flat"] = _in_all([has_zero, *vanishing])
    return xr.Dataset(flags)


def _in_all(flags: list[xr.Variable]) -> xr.Variable:
    first, *others = flags
    for other in others:
        first = first & other
    return first


def quality_facts(features: xr.Dataset, quality: xr.Dataset) -> Facts:
    missing = "NaN or absent" if _is_study(features) else "NaN"
    if "flat" not in quality:  # then the two cannot be told apart
        missing = f"Flat, or {missing}"
    kinds = {"missing": missing, "flat": "Flat"}
    return [(kinds[str(name)], _where(features, flags.values)) for name, flags in quality.items()]


def _where(features: xr.Dataset, flags: np.ndarray) -> str:
    if not flags.any():
        return "none"
    shares = flags.mean(axis=1)
    worst = [at for at in np.argsort(-shares, kind="stable") if shares[at]]
    channels = some(f"{features.channel.values[at]} ({shares[at]:.0%})" for at in worst)
    segments = some(_segment_names(features, np.flatnonzero(flags.all(axis=0))))
    return f"{flags.sum()} signals, in {channels}. Whole segments: {segments}."


def _segment_names(features: xr.Dataset, rows: np.ndarray) -> list[str]:
    places = [f"number {row}" for row in rows]
    if "onset" in features.coords and features.onset.dims == ("segment",):
        places = [f"{onset:g} s" for onset in features.onset.values[rows]]
    if not _is_study(features):
        return places
    recordings = features.recording.values[rows]
    return [f"{name} at {place}" for name, place in zip(recordings, places, strict=True)]


def _is_study(features: xr.Dataset) -> bool:
    return len(set(features.recording.values)) > 1


class StudySummary(NamedTuple):
    quality: xr.Dataset  # see `_quality_flags`
    means: xr.Dataset  # over the whole study, with each subject weighing the same
    courses: xr.Dataset  # the small features by segment, or in a larger study by recording
    # A cell is a subject at one level of --by. Each stands as one segment.
    cells: xr.Dataset  # the small features
    spectra: dict[str, xr.DataArray]  # for each sensor type, psd's mean over the channels


def as_study(features: xr.Dataset) -> xr.Dataset:
    """Give the features channels and segments, and a ``recording`` for each segment."""
    if group_dims(features):
        raise ValueError(
            "These features are already aggregated, and a report needs their segments. "
            "Give it the archives of eegx extract."
        )
    if "channel" in features.coords and features.channel.dims == ("segment",):
        # Joined archives of one channel each.
        of_channels = [name for name, spec in COORDINATES.items() if spec.dims == ("channel",)]
        features = features.drop_vars(of_channels, errors="ignore")
    features = features.expand_dims([dim for dim in SIGNALS if dim not in features.dims])
    if not all(features.sizes[dim] for dim in SIGNALS):
        raise ValueError("There is no channel or no segment to report on. Check the selection.")
    return conform(features).assign_coords(recording=("segment", recordings_of(features)))


def _is_large(feature: xr.DataArray) -> bool:
    """Tell whether a feature is a spectrum or a matrix, which is only ever shown as a mean."""
    return "frequency" in feature.dims or "other_channel" in feature.dims


def summarise_study(features: xr.Dataset, levels: np.ndarray | None) -> StudySummary:
    """Compute all the summaries together, so that each part of an archive is read once.

    `levels` numbers each segment's level of --by. Cells get it as ``level``, beside ``subject``.
    """
    drawn = features[[name for name, array in features.items() if _can_be_drawn(array)]]
    small = drawn.drop_vars([name for name, array in drawn.items() if _is_large(array)])
    means = _mean_of_subjects(drawn) if drawn else xr.Dataset()
    is_long = small and len(set(features.recording.values)) > MAX_RECORDINGS
    courses = aggregate(_only_marks(small, "recording"), "recording") if is_long else small

    # A large feature that two results wait for may be kept in memory whole.
    tells_flat = any(units.follows_signal(array.attrs.get("units", "")) for array in small.values())

    cells, spectra = xr.Dataset(), {}
    if levels is not None:
        codes, labels = _cells(subjects_of(features.coords), levels)
        if small:
            cells = _joined(list(_means(small, codes))).assign_coords(labels)
        if "psd" in drawn and "frequency" in drawn.psd.dims:
            for sensor, psd in panels.by_sensor(drawn.psd):
                batches = _means(psd.to_dataset(), codes)
                parts = [panels.channel_mean(batch.psd).to_dataset() for batch in batches]
                spectra[sensor] = _joined(parts).psd.assign_coords(labels)
    return StudySummary(
        *dask.compute(
            _quality_flags(small if tells_flat else features), means, courses, cells, spectra
        )
    )


def _can_be_drawn(feature: xr.DataArray) -> bool:
    return set(SIGNALS) <= set(feature.dims) and feature.dtype.kind in "fiub"


def _cells(subjects: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, xr.Coordinates]:
    """Return each segment's cell, and what each cell is."""
    is_member = levels != LEFT_OUT
    codes = np.full(len(levels), LEFT_OUT)
    pairs = pd.MultiIndex.from_arrays([subjects[is_member], levels[is_member]])
    codes[is_member], cells = pairs.factorize()
    subject = np.array([subject for subject, _ in cells])
    level = np.array([level for _, level in cells])
    return codes, xr.Coordinates({"subject": ("segment", subject), "level": ("segment", level)})


def _mean_of_subjects(features: xr.Dataset) -> xr.Dataset:
    parts = list(_means(features, pd.factorize(subjects_of(features.coords))[0]))
    return _joined(parts).mean("segment", keep_attrs=True)


def _means(features: xr.Dataset, codes: np.ndarray) -> Iterator[xr.Dataset]:
    """Yield each code's mean as a segment, in batches, since all subjects' spectra may not fit."""
    features = _only_marks(features).assign_coords(code=("segment", codes))
    batches = codes // SUBJECTS_AT_A_TIME
    for batch in range(batches.max() + 1):
        means = aggregate(features.isel(segment=_rows(batches == batch)), "code")
        counts = [name for name, coord in means.coords.items() if "code" in coord.dims]
        means = means.drop_vars(counts).rename_dims(code="segment")
        for array in means.data_vars.values():
            del array.attrs[AGGREGATED_BY]
        yield means


def _only_marks(features: xr.Dataset, *also: str) -> xr.Dataset:
    """Drop what else describes segments, which `aggregate` would take time to carry along."""
    kept = {*MARKS, "marked", *also}
    along = {name for name, coord in features.coords.items() if "segment" in coord.dims}
    scalars = {name for name, coord in features.coords.items() if not coord.dims}
    return features.drop_vars((along | scalars) - kept)


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    return xr.concat(parts, "segment", coords="minimal", compat="override", join="override")


def _rows(is_chosen: np.ndarray) -> slice | np.ndarray:
    """Index the chosen rows, by a slice where possible, which Dask takes without a copy."""
    rows = np.flatnonzero(is_chosen)
    return slice(rows[0], rows[-1] + 1) if np.ptp(rows) + 1 == len(rows) else rows
