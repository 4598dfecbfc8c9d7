"""Read the marks of bad data, apply them, and pass them on.

xarray drops a coordinate in a mean over its dimension, and in arithmetic where it conflicts. So
the scalar coordinate ``marked`` names those that hold marks, and tells when one has gone.
"""

from typing import Any

import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.recording.annotations import Annotation, annotations_of, encode, names_in_spans
from eegx.recording.schema import (
    AGGREGATED_BY,
    COORDINATES,
    PARTNERS,
    Combine,
    Labeled,
    added_dims,
    conform,
    coordinate,
    of_pair,
    of_partner,
    with_partners,
)
from eegx.types import Floats
from eegx.validation import some_of

MARKS = tuple(name for name, spec in COORDINATES.items() if spec.is_mark)
OWN_MARKS = tuple(name for name in MARKS if name not in PARTNERS.values())
MASKED = "masked"  # in ``marked``: the values are NaN wherever they are bad
MIN_WEIGHT = 1e-12  # of the largest in a sum; less is an error of rounding


def mask_bad(features: Labeled) -> Labeled:
    """Put NaN wherever data is marked bad, so that the marks survive arithmetic.

    `aggregate` and `stats.contrast` read the marks from coordinates, which xarray drops when you
    subtract two channels or take a mean. Call this first, and the NaN carry the marks along.
    Call it too after marking data by hand. Lazy features stay lazy.

    Parameters
    ----------
    features
        A Dataset of features or one of them, or segments. A value is masked if its channel,
        segment or signal is marked, and that of a pair if either channel is.

    Examples
    --------
    >>> import eegx
    >>> recording = eegx.from_array([[1, 3], [1, 9]], 100, channels=["O1", "O2"])
    >>> recording["bad_channel"] = recording.channel == "O2"
    >>> eegx.mask_bad(eegx.features.std(recording)).mean("channel").item()
    1.0
    """
    if not isinstance(features, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"Expected features from extract or open_features, not {type(features).__name__}."
        )
    features = conform(features)
    warn_of_lost_marks(features)
    if isinstance(features, xr.DataArray):
        return features.copy(deep=False, data=masked_values(features)).assign_coords(marked=MASKED)
    values = {name: masked_values(array) for name, array in features.data_vars.items()}
    return features.copy(deep=False, data=values).assign_coords(marked=MASKED)


def masked_values(feature: xr.DataArray) -> Any:
    """Return the values, with NaN wherever they are marked."""
    values = feature.variable
    if feature.dtype.kind in "fiubc":
        for is_marked in marks_of(feature):
            values = values.where(~is_marked)
    return values.data


def marks_of(feature: xr.DataArray, names: tuple[str, ...] = OWN_MARKS) -> list[xr.Variable]:
    """List the masks that are true somewhere. Apart, they take little memory."""
    found = [coordinate(feature, name) for name in names]
    if _is_of_pairs(feature):
        found += [of_partner(feature, name) for name in names if name in PARTNERS]
    return [mask for mask in map(as_mask, found) if mask.any()]


def is_bad(feature: xr.DataArray, names: tuple[str, ...] = OWN_MARKS) -> xr.Variable:
    """Tell which values have one of these marks."""
    combined = xr.Variable((), False)
    for mask in marks_of(feature, names):
        combined = combined | mask
    return combined


def of_either_channel(feature: xr.DataArray, name: str) -> xr.Variable:
    """Return a coordinate of a signal, combined with that of its partner if it is in a pair."""
    own = coordinate(feature, name)
    both = of_pair(name, own, of_partner(feature, name)) if _is_of_pairs(feature) else None
    return own if both is None else both


def as_mask(mark: xr.Variable) -> xr.Variable:
    """Turn a mark, which is a flag or a reason, into a flag."""
    return mark if mark.dtype == bool else mark != ""


def _is_of_pairs(feature: xr.DataArray) -> bool:
    """Tell whether each value belongs to two channels.

    Selecting one ``other_channel`` of a Dataset leaves that label on every variable, so a feature
    that still has its attributes is asked itself.
    """
    if "revision" in feature.attrs:
        return "other_channel" in [*added_dims(feature), *feature.dims]
    return "other_channel" in [*feature.coords, *feature.dims]


def noting_marks(data: Labeled) -> Labeled:
    """Bring ``marked`` up to date, and the marks that pairs carry. A lost mark stays noted."""
    lost = _lost_marks(data)
    noted = " ".join(name for name in OWN_MARKS if name in lost or _holds_a_mark(data, name))
    if "marked" not in data.coords or coordinate(data, "marked").values.tolist() != noted:
        data = data.assign_coords(marked=noted)
    return with_partners(data)


def _holds_a_mark(data: xr.Dataset | xr.DataArray, name: str) -> bool:
    return name in data.coords and bool(
        np.any(coordinate(data, name).values != COORDINATES[name].default)
    )


def is_masked(data: xr.Dataset | xr.DataArray) -> bool:
    return bool(np.all(coordinate(data, "marked").values == MASKED))


def warn_of_lost_marks(data: xr.Dataset | xr.DataArray) -> None:
    if lost := _lost_marks(data):
        warn(
            f"The marks in {some_of(lost)} were dropped, as xarray does in a mean or a difference "
            "of channels, so bad data may count as good. Call eegx.mask_bad before that step."
        )


def _lost_marks(data: xr.Dataset | xr.DataArray) -> list[str]:
    coords = data.coords
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    if "marked" not in coords:
        # If features of eegx lack it, it differed between some that were combined.
        is_of_eegx = any(
            "revision" in each.attrs and AGGREGATED_BY not in each.attrs for each in arrays
        )
        if not is_of_eegx or ("source_label" not in coords and "onset" not in coords):
            return []
        is_whole = "segment" in data.dims and "onset" not in coords  # Each recording is one value.
        expected = ["bad_channel"] if is_whole else ["bad_channel", "bad_segment"]
        return [name for name in expected if name not in coords]
    if is_masked(data):
        return []
    noted = set(" ".join(set(coordinate(data, "marked").values.ravel().tolist())).split())
    # Two channels' labels conflict as their marks do, while their one unit stays.
    if "unit" in coords and "source_label" not in coords:
        noted.add("bad_channel")
    lost = [name for name in OWN_MARKS if name in noted and name not in coords]
    if "other_channel" not in [*coords, *data.dims] and any(map(_is_of_pairs, arrays)):
        lost += [PARTNERS[name] for name in OWN_MARKS if name in noted and name in PARTNERS]
    return lost


def with_marks_of_sums(
    result: xr.DataArray, data: xr.DataArray, weights: Floats, *, are_new: bool = False
) -> xr.DataArray:
    """Mark each channel of `result` wherever a channel of `data` with a weight in it is marked.

    `weights` is (output, input). Channels that `are_new` also inherit flags that are no marks.
    """
    sizes = np.abs(weights)
    sizes = np.where(sizes > MIN_WEIGHT * sizes.max(axis=1, keepdims=True), sizes, 0)
    inherited = {
        name: _inherited(coordinate(data, name), sizes)
        for name, spec in COORDINATES.items()
        if spec.in_sum is Combine.ANY and (spec.is_mark or are_new)
        if "channel" in coordinate(data, name).dims
    }
    result = result.assign_coords(inherited)
    annotations = annotations_of(data)
    if any(annotation.is_bad and annotation.channels for annotation in annotations):
        moved = _spans_of_sums(annotations, data, result.channel.values.astype(str), sizes > 0)
        result = result.assign_attrs(annotations=encode(moved))
    return result


def _inherited(mark: xr.Variable, sizes: Floats) -> xr.Variable:
    """Give each output the mark of the heaviest of its inputs that has one."""
    ordered = mark.transpose("channel", ...)
    values = ordered.values.reshape(len(ordered), -1)
    is_marked = as_mask(ordered).values.reshape(values.shape)
    result = np.full((len(sizes), values.shape[1]), False if mark.dtype == bool else "", mark.dtype)
    heaviest = np.zeros(result.shape)
    for row in np.flatnonzero(is_marked.any(axis=1)):
        weight = np.outer(sizes[:, row], is_marked[row])
        result = np.where(weight > heaviest, values[row], result)
        heaviest = np.maximum(heaviest, weight)
    inherited = xr.Variable(ordered.dims, result.reshape(len(sizes), *ordered.shape[1:]))
    return inherited.transpose(*mark.dims)


def _spans_of_sums(
    annotations: list[Annotation], data: xr.DataArray, outputs: Any, is_used: Any
) -> list[Annotation]:
    """Move each BAD span of some channels to the outputs that they reach, if there are any."""
    known_as = names_in_spans(data.coords)
    moved = []
    for annotation in annotations:
        if not (annotation.is_bad and annotation.channels):
            moved.append(annotation)
            continue
        is_concerned = [not names.isdisjoint(annotation.channels) for names in known_as]
        if reached := outputs[is_used[:, is_concerned].any(axis=1)].tolist():
            moved.append(annotation._replace(channels=tuple(reached)))
    return moved
