"""Many archives as one Dataset, along ``segment``."""

import os
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from eegx.archive import attributes
from eegx.archive.agreement import (
    require_alike,
    revisions_of,
    warn_of_patterns,
    warn_of_ranges,
    warn_of_rates,
    warn_of_repeats,
    warn_of_revisions,
)
from eegx.archive.aliases import with_shared_names
from eegx.archive.axes import Axis, shared_axis, shared_rates
from eegx.archive.decoding import Field, Outline
from eegx.archive.origin import JOINED_HUM, Origin
from eegx.archive.values import Layout, Stretch, assemble, lazy_arrays
from eegx.readers import bids
from eegx.recording import units
from eegx.recording.passband import PassBand, narrowest
from eegx.recording.provenance import to_json
from eegx.recording.schema import CHANNEL_FLAGS

Fields = list[Field | None]  # of one name, in each archive


@dataclass(frozen=True)
class Study:
    """Archives, and where each lies in the joined Dataset."""

    outlines: list[Outline]
    axes: dict[str, Axis]  # all but ``segment``
    stretches: list[Stretch]

    def layout(self, dims: tuple[str, ...], dtype: Any) -> Layout:
        n_segments = sum(len(stretch.span) for stretch in self.stretches)
        sizes = {dim: n_segments if dim == "segment" else self.axes[dim].size for dim in dims}
        return Layout(sizes | {"segment": n_segments}, np.dtype(dtype))


def join(outlines: list[Outline]) -> xr.Dataset:
    require_alike(outlines)
    names = _recording_names(outlines)
    rates = shared_rates(outlines)
    warn_of_rates(rates)
    warn_of_repeats(outlines, names)
    warn_of_revisions(outlines)
    warn_of_ranges(outlines)
    warn_of_patterns(outlines)

    study = _lay_out(with_shared_names(outlines))
    coords = _coordinates(study, _describe_recordings(outlines, names, rates))
    joined = xr.Dataset(_features(study), coords, _common_attributes(outlines))
    if hum := _hum_by_recording(outlines, names):
        joined.attrs[JOINED_HUM] = to_json(hum)
    # The index hands the same lists and arrays to all who open the folder.
    attributes.convert(joined, lambda attrs: deepcopy(dict(attrs)))
    return joined


def _hum_by_recording(outlines: list[Outline], names: list[str]) -> dict[str, list[int]]:
    origins = (Origin.from_attrs(outline.attrs) for outline in outlines)
    return {
        name: origin.hum
        for name, origin in zip(names, origins, strict=True)
        if origin and origin.hum is not None
    }


def _lay_out(outlines: list[Outline]) -> Study:
    dims = {dim for outline in outlines for dim in outline.sizes} - {"segment"}
    axes = {dim: shared_axis(outlines, dim) for dim in dims}
    stretches = []
    for at, outline in enumerate(outlines):
        places = {dim: axis.places[at] for dim, axis in axes.items()}
        moved = {dim: own for dim, own in places.items() if own is not None}
        stretches.append(Stretch(outline.stamp, range(outline.length("segment")), moved))
    return Study(outlines, axes, stretches)


def _recording_names(outlines: list[Outline]) -> list[str]:
    paths = [str(outline.path) for outline in outlines]
    root = os.path.commonpath({os.path.dirname(path) for path in paths})  # noqa: PTH120
    inside = [path.removeprefix(root).lstrip(os.sep) for path in paths]
    return [os.path.splitext(path)[0].replace(os.sep, "/") for path in inside]  # noqa: PTH122


def _describe_recordings(
    outlines: list[Outline], names: list[str], rates: list[float]
) -> dict[str, list[Any]]:
    """Coordinates that have one value for each archive."""
    described: dict[str, list[Any]] = {"recording": names, "sfreq": rates}
    found = [
        bids.entities(f"{name}/{outline.attrs.get('source', '')}")
        for name, outline in zip(names, outlines, strict=True)
    ]
    for key, name in bids.ENTITIES.items():
        if any(key in entities for entities in found):
            described[name] = [entities.get(key, "") for entities in found]
    return described


def _coordinates(study: Study, described: dict[str, list[Any]]) -> dict[str, xr.Variable]:
    counts = [len(stretch.span) for stretch in study.stretches]
    coords = {name: xr.Variable("segment", np.repeat(v, counts)) for name, v in described.items()}
    stored = dict.fromkeys(name for outline in study.outlines for name in outline.coords)
    for name in stored:
        coords[name] = _stored_coordinate(study, name, described.get(name))
    return coords


def _stored_coordinate(study: Study, name: str, implied: list[Any] | None) -> xr.Variable:
    """`implied` has a value for each archive, such as its name gives. What it states wins."""
    fields: Fields = [outline.coords.get(name) for outline in study.outlines]
    dims = tuple(dict.fromkeys(dim for field in _distinct(fields) for dim in field.dims))
    if name in CHANNEL_FLAGS and "channel" in dims:
        return _channel_flags(study, fields)
    if len(dims) == 1 and dims != ("segment",):
        return _along_axis(study, name, dims[0], fields)
    if implied is not None:
        fields = [field or _scalar(value) for field, value in zip(fields, implied, strict=True)]
    return _along_segments(study, dims, fields)


def _along_segments(
    study: Study, dims: tuple[str, ...], fields: Fields, dtype: Any = None
) -> xr.Variable:
    distinct = _distinct(fields)
    if dtype is None:
        dtypes = {field.dtype for field in distinct}
        if None in fields and any(dtype.kind in "iu" for dtype in dtypes):
            dtypes.add(np.dtype(np.float64))  # for NaN
        dtype = np.result_type(*dtypes)
    layout = study.layout(dims, dtype)
    variables = {field: xr.Variable(field.dims, np.asarray(field.values)) for field in distinct}
    parts = [variables[field] if field else None for field in fields]
    values = assemble(study.stretches, parts, "segment", layout)
    return xr.Variable(tuple(layout.sizes), values, distinct[0].attrs)


def _along_axis(study: Study, name: str, dim: str, fields: Fields) -> xr.Variable:
    """A channel, for one, is described as in the first recording that has it."""
    axis = study.axes[dim]
    merged: dict[int, Any] = {}
    seen = set()
    for at, field in enumerate(fields):
        # Most archives share their Field and their places, and so have nothing new to say.
        key = (field, id(axis.places[at]))
        if field is None or key in seen:
            continue
        seen.add(key)
        places = axis.places_of(at)
        for place, value in zip(places, np.broadcast_to(field.values, len(places)), strict=True):
            first = merged.setdefault(place, value)
            if name == "unit" and first != value:
                channel = study.outlines[at].coords[dim].values[list(places).index(place)]
                raise ValueError(
                    f"Channel {channel} is in {first} in one archive, but not in "
                    f"{study.outlines[at].path.name}. Extract them again with the right unit."
                )
    values = [merged.get(place, np.nan) for place in range(axis.size)]
    return xr.Variable(dim, np.array(values), _distinct(fields)[0].attrs)


def _channel_flags(study: Study, fields: Fields) -> xr.Variable:
    """Along ``segment`` too, unless the recordings agree."""
    stated = _along_segments(study, ("channel", "segment"), fields, np.float16)
    is_marked = stated.values == 1
    is_unmarked = stated.values == 0  # neither holds where a recording lacks the channel
    is_disputed = is_marked.any(axis=1) & is_unmarked.any(axis=1)
    if is_disputed.any():
        return xr.Variable(stated.dims, is_marked)
    return xr.Variable("channel", is_marked.any(axis=1))


def _features(study: Study) -> dict[str, xr.Variable]:
    first = study.outlines[0].features
    layouts = {
        name: study.layout(field.dims, np.float64)
        for name, field in first.items()
        if field.dtype.kind in "fiub"
    }
    arrays = lazy_arrays(study.stretches, "segment", layouts)
    features = {}
    for name, field in first.items():
        fields: Fields = [outline.features[name] for outline in study.outlines]
        if name in arrays:
            features[name] = xr.Variable(tuple(layouts[name].sizes), arrays[name])
        else:
            features[name] = _along_segments(study, field.dims, fields)
        features[name].attrs = _feature_attributes(study, name, _distinct(fields))
    return features


def _feature_attributes(study: Study, name: str, fields: list[Field]) -> dict[str, Any]:
    attrs = dict(fields[0].attrs)
    if stated := [field.attrs["units"] for field in fields if "units" in field.attrs]:
        attrs["units"] = units.common(stated)
    if len({field.attrs.get("parameters") for field in fields}) > 1:  # they follow the length
        attrs["parameters"] = to_json(study.outlines[0].recipe.get("features", {}).get(name, {}))
    revisions = sorted(set[int]().union(*map(revisions_of, fields)))
    if len(revisions) > 1:
        attrs["revision"] = revisions
    if "frequency" in fields[0].dims:
        passband = narrowest(PassBand.from_attrs(field.attrs) for field in fields)
        attrs |= passband.as_spectrum_attrs()
    return attrs


def _are_equal(one: Any, other: Any) -> bool:
    """NumPy 2.1's array_equal fails on a text and a number."""
    return one is other or (np.shape(one) == np.shape(other) and bool(np.all(one == other)))


def _common_attributes(outlines: list[Outline]) -> dict[str, Any]:
    first = outlines[0].attrs

    def is_common(key: str) -> bool:
        others = (outline.attrs.get(key, "") for outline in outlines)
        return all(_are_equal(other, first[key]) for other in others)

    attrs = {key: first[key] for key in first if is_common(key)}
    for key in ("annotations", "sfreq"):  # these are each recording's own
        attrs.pop(key, None)
    attrs["eegx_format"] = max(outline.attrs["eegx_format"] for outline in outlines)
    attrs["recipe"] = first.get("recipe", "{}")
    return attrs


def _distinct(fields: Fields) -> list[Field]:
    return [field for field in dict.fromkeys(fields) if field is not None]


def _scalar(value: Any) -> Field:
    array = np.asarray(value)
    return Field((), {}, array.dtype, array)
