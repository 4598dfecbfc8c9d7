"""Features over the segments of each recording, subject or group."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np
import xarray as xr

from eegx.aggregation.grouping import Grouping, describing, group_by
from eegx.aggregation.reducing import LEFT_OUT, reduce_rows
from eegx.aggregation.regions import Regions, by_region
from eegx.aggregation.statistics import STATISTICS
from eegx.archive.origin import without_origin
from eegx.recording.marks import marks_of
from eegx.recording.schema import AGGREGATED_BY, group_dims
from eegx.validation import one_of

Features = TypeVar("Features", xr.Dataset, xr.DataArray)

_COUNTS = ("n_segments", "n_rejected", "n_signals")
_MARKS = ("bad_segment", "flagged_segment", "flagged_channel", "artifact")
_UNNAMED = "value"


def aggregate(
    features: Features,
    by: str | Iterable[str] = "recording",
    *,
    regions: Regions | None = None,
    statistic: str = "mean",
) -> Features:
    """Reduce the segments of each recording, subject or group to one value.

    Segments, channels and signals that are marked bad are left out, and so is NaN. Lazy features
    stay lazy. A mean reads a study piece by piece; the other statistics hold one group at a time.

    Each segment of a group weighs the same. To give each subject the same weight, aggregate twice:
    by subject, and that result by group.

    Parameters
    ----------
    features
        A Dataset of features or one of them, by segment or already aggregated.
    by
        Coordinates of the segments, such as ``["subject", "condition"]``. Each becomes a
        dimension, and a combination that does not occur is NaN. ``[]`` takes all segments together.
    regions
        ``"lobes"``, or a mapping from name to channels. The channels of each are averaged last, and
        the dimension ``region`` takes the place of ``channel``.
    statistic
        ``"mean"``, ``"median"``, or ``"trimmed_mean"``, which drops a tenth at each end.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        With every coordinate that is constant within a group. ``n_segments`` counts the segments
        that were used and ``n_rejected`` those marked bad. Where single signals or channels are
        marked, ``n_signals`` counts the unmarked ones of each channel.

    Examples
    --------
    >>> import eegx
    >>> features = eegx.extract(eegx.segment(eegx.datasets.simulate(20), 4), "band_power")
    >>> means = eegx.aggregate(features.band_power, regions={"back": ["O1", "O2"]})
    >>> means.dims, means.n_segments.values
    (('recording', 'region', 'band'), array([5]))
    """
    one_of(*STATISTICS).check("statistic", statistic)
    if regions is not None and not (isinstance(regions, Mapping) and regions):
        one_of("lobes").check("regions", regions)
    names = list(dict.fromkeys([by] if isinstance(by, str) else by))
    if isinstance(features, xr.DataArray):
        dataset = features.to_dataset(name=_UNNAMED)
        result = aggregate(dataset, names, regions=regions, statistic=statistic)
        return result[_UNNAMED].rename(features.name)
    if not isinstance(features, xr.Dataset):
        raise TypeError(
            f"Expected features from extract or open_features, not {type(features).__name__}."
        )

    segments = _as_segments(features, names)
    grouping = group_by(segments, names)
    variables = {
        name: _reduced(array, grouping, statistic) if "segment" in array.dims else array.variable
        for name, array in segments.data_vars.items()
        if array.dtype.kind in "fiub"
    }
    attrs = without_origin(features.attrs)
    reduced = xr.Dataset(variables, _coordinates(segments, grouping), attrs)
    return reduced if regions is None else by_region(reduced, regions)


def _as_segments(features: xr.Dataset, by: list[str]) -> xr.Dataset:
    """With its coordinates in memory. Groups that are aggregated again count as segments."""
    lazy = {name: c.variable.compute() for name, c in features.coords.items() if c.chunks}
    features = features.assign_coords(lazy)
    if "segment" in features.dims:
        return features
    dims: list[Hashable] = list(group_dims(features))
    dims += [dim for name in by if name in features.coords for dim in features[name].dims]
    if not dims:
        raise ValueError(
            f"The features have no segments to aggregate, only {tuple(features.dims)}. "
            "Extract them from eegx.segment(recording)."
        )
    features = features.drop_vars("segment", errors="ignore")
    stacked = features.stack(segment=list(dict.fromkeys(dims)), create_index=False)
    if "n_segments" in stacked.coords and stacked.n_segments.dims == ("segment",):
        stacked = stacked.isel(segment=stacked.n_segments.values > 0)
    return stacked.drop_vars(_COUNTS, errors="ignore")


def _is_rejected(features: xr.Dataset | xr.DataArray) -> xr.Variable:
    marks = xr.Variable((), 0)
    if "bad_segment" in features.coords:
        marks = features.bad_segment.variable
    return (marks == 1).set_dims({"segment": features.sizes["segment"]})


def _reduced(array: xr.DataArray, grouping: Grouping, statistic: str) -> xr.Variable:
    values = array.variable.transpose("segment", ...)
    codes = np.where(_is_rejected(array).values, LEFT_OUT, grouping.codes)
    sizes = dict.fromkeys(values.dims, 1) | {"segment": len(codes)}
    marks = [
        mark.set_dims(sizes | dict(mark.sizes)).values for mark in marks_of(array) if mark.any()
    ]
    reduced = reduce_rows(values.data, codes, marks, grouping.size, STATISTICS[statistic])
    attrs = array.attrs | {AGGREGATED_BY: "\n".join(grouping.levels), "statistic": statistic}
    dims = (*grouping.levels, *values.dims[1:])
    return xr.Variable(dims, reduced.reshape((*grouping.shape, *values.shape[1:])), attrs)


def _coordinates(segments: xr.Dataset, grouping: Grouping) -> dict[Hashable, xr.Variable]:
    coords = {
        name: coord.variable
        for name, coord in segments.coords.items()
        if "segment" not in coord.dims and name not in _MARKS
    }
    for name in describing(segments):
        if name in {*coords, *grouping.levels, *_MARKS, "segment"}:
            continue
        of_groups = grouping.constant(segments[name].variable)
        if of_groups is not None:
            coords[name] = of_groups
    coords |= {name: xr.Variable(name, levels) for name, levels in grouping.levels.items()}

    is_used = ~_is_rejected(segments)
    coords["n_segments"] = grouping.count(is_used)
    coords["n_rejected"] = grouping.count(~is_used)
    is_marked, _ = marks_of(segments)
    if is_marked.any():
        coords["n_signals"] = grouping.count(is_used & ~is_marked)
    if "interpolated" in segments.coords and "segment" in segments.interpolated.dims:
        coords["interpolated"] = grouping.count(segments.interpolated.variable == 1) > 0
    return coords
