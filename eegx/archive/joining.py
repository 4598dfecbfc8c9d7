"""Open one archive, or many as one Dataset."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from eegx.archive.decoding import Field, Part, read_part, read_values
from eegx.archive.writing import open_archive
from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.recording.chunks import CHUNK_SAMPLES
from eegx.recording.provenance import to_json
from eegx.recording.units import UNKNOWN
from eegx.storage import bids
from eegx.storage.files import PathLike, existing

MOST_FILES_A_CHUNK = 32
# These say how to read a file, and not what is computed from it.
_MAY_DIFFER = ("annotations", "picks", "reader_options", "sfreq", "unit")

Labels = dict[str, dict[Any, int]]  # for each dimension, the position of each label


def open_features(path: PathLike | Iterable[PathLike]) -> xr.Dataset:
    """Open an archive lazily, or join a folder or a list of them along ``segment``.

    Joined archives get the coordinates ``recording`` and ``sfreq``, and from BIDS names
    ``subject``, ``session``, ``task`` and ``run``. A channel that a recording lacks is NaN there.
    Archives made with different parameters do not join.
    """
    if isinstance(path, str | os.PathLike) or not isinstance(path, Iterable):
        given = [existing(path)]
        if not given[0].is_dir():
            return open_archive(given[0])
    else:
        given = list(map(existing, path))
    files = dict.fromkeys(file for item in given for file in _archives_in(item))
    if not files:
        raise FileNotFoundError(f"There is no archive (*.nc) in {path}. Check the path.")
    return _join([read_part(file) for file in files])


def _archives_in(path: Path) -> list[Path]:
    return sorted(path.rglob("[!.]*.nc")) if path.is_dir() else [path]


def _join(parts: list[Part]) -> xr.Dataset:
    for part in parts[1:]:
        _require_alike(parts[0], part)
    rates = sorted({float(part.attrs["sfreq"]) for part in parts if "sfreq" in part.attrs})
    if len(rates) > 1:
        warn(
            f"The recordings are at {', '.join(f'{rate:g}' for rate in rates)} Hz, and most "
            "features depend on the rate. Compare within one sfreq, or resample in the recipe."
        )
    labels = _all_labels(parts)
    variables = {name: _feature(parts, name, labels) for name in parts[0].features}
    coords = _segment_coords(parts) | _other_coords(parts, labels) | _bad_channels(parts, labels)
    attrs = {
        key: value
        for key, value in parts[0].attrs.items()
        if all(np.array_equal(part.attrs.get(key, ""), value) for part in parts)
        and key not in ("annotations", "sfreq")
    }
    attrs["eegx_format"] = max(part.attrs["eegx_format"] for part in parts)
    return xr.Dataset(variables, coords, attrs | {"recipe": parts[0].attrs.get("recipe", "{}")})


def _all_labels(parts: list[Part]) -> Labels:
    """In the order met; but frequencies that differ between recordings are sorted."""
    labels: Labels = {}
    for dim in {dim for part in parts for dim in part.sizes} - {"segment"}:
        each = [part.labels(dim) for part in parts if dim in part.sizes]
        merged = list(dict.fromkeys(chain.from_iterable(each)))
        if merged != each[0] and all(isinstance(label, float) for label in merged):
            merged.sort()
        labels[dim] = {label: at for at, label in enumerate(merged)}
    return labels


def _require_alike(first: Part, other: Part) -> None:
    def settings(part: Part) -> dict[str, Any]:
        recipe = {key: value for key, value in part.recipe.items() if key not in _MAY_DIFFER}
        asked = recipe.pop("features", {})
        for name, field in part.features.items():
            recipe[name] = asked.get(name, field.attrs.get("parameters", {}))
            recipe[f"the dimensions of {name}"] = sorted({*field.dims, "segment"})
        return recipe

    ours, theirs = settings(first), settings(other)
    for key in ours | theirs:
        if ours.get(key) != theirs.get(key):
            raise ValueError(
                f"{first.path.name} and {other.path.name} differ in {key}: "
                f"{ours.get(key, 'none')} against {theirs.get(key, 'none')}. Extract them with one "
                "recipe, or open them apart."
            )


def _segment_coords(parts: list[Part]) -> dict[str, Any]:
    root = os.path.commonpath([part.path.parent for part in parts])
    names = [part.path.relative_to(root).with_suffix("").as_posix() for part in parts]
    found = [
        bids.entities(f"{n}/{p.attrs.get('source', '')}") for n, p in zip(names, parts, strict=True)
    ]
    each: dict[str, list[Any]] = {
        "recording": names,
        "sfreq": [p.attrs.get("sfreq", np.nan) for p in parts],
    }
    for key, name in bids.ENTITIES.items():
        if any(key in entities for entities in found):
            each[name] = [entities.get(key, "") for entities in found]
    counts = [part.n_segments for part in parts]
    coords: dict[str, Any] = {name: ("segment", np.repeat(v, counts)) for name, v in each.items()}

    stored = {n: f for p in parts for n, f in p.coords.items() if f.dims in ((), ("segment",))}
    for name, field in stored.items():
        blank = {"U": "", "b": False}.get(field.values.dtype.kind, np.nan)
        fallback = each.get(name, [blank] * len(parts))
        pieces = [
            np.broadcast_to(part.coords[name].values if name in part.coords else value, count)
            for part, value, count in zip(parts, fallback, counts, strict=True)
        ]
        coords[name] = ("segment", np.concatenate(pieces), field.attrs)
    return coords


def _other_coords(parts: list[Part], labels: Labels) -> dict[str, Any]:
    """A channel is described as in the first recording that has it."""
    coords: dict[str, Any] = {}
    fields = {
        n: f for p in parts for n, f in p.coords.items() if len(f.dims) == 1 and f.dims[0] in labels
    }
    for name, field in fields.items():
        (dim,) = field.dims
        seen = [
            dict(zip(part.labels(dim), part.coords[name].values.tolist(), strict=True))
            if name in part.coords
            else {}
            for part in parts
        ]
        merged = {label: value for values in reversed(seen) for label, value in values.items()}
        conflicts = (
            (p, k) for p, s in zip(parts, seen, strict=True) for k in s if s[k] != merged[k]
        )
        if name == "unit" and (conflict := next(conflicts, None)):
            raise ValueError(
                f"Channel {conflict[1]} is in {merged[conflict[1]]} in one archive, but not in "
                f"{conflict[0].path.name}. Extract them again with the right unit."
            )
        coords[name] = (dim, [merged.get(label, np.nan) for label in labels[dim]], field.attrs)
    return coords


def _bad_channels(parts: list[Part], labels: Labels) -> dict[str, Any]:
    """Along ``segment`` too, unless the recordings agree."""
    if "channel" not in labels or not any("bad_channel" in part.coords for part in parts):
        return {}
    columns = [np.full((len(labels["channel"]), part.n_segments), np.nan) for part in parts]
    for part, flags in zip(parts, columns, strict=True):
        if field := part.coords.get("bad_channel"):
            stored = xr.Variable(field.dims, field.values).set_dims(["channel", "segment"])
            flags[tuple(_places(part, ["channel"], labels))] = stored.values
    stated = np.hstack(columns)
    is_bad, is_good = stated == 1, stated == 0
    if (is_bad.any(axis=1) & is_good.any(axis=1)).any():
        return {"bad_channel": (("channel", "segment"), is_bad)}
    return {"bad_channel": ("channel", is_bad.any(axis=1))}


def _feature(parts: list[Part], name: str, labels: Labels) -> xr.Variable:
    field = parts[0].features[name]
    others = [dim for dim in field.dims if dim != "segment"]
    shape = tuple(len(labels[dim]) for dim in others)
    chunks = list(_chunks(parts, max(1, CHUNK_SAMPLES // max(1, math.prod(shape)))))
    key = f"{name}-{tokenize(str([part.stamp for part in parts]))}"
    graph = {}
    for at, chunk in enumerate(chunks):
        reads = [
            (part.stamp, part.features[name].dims, span, _places(part, others, labels))
            for part, span in chunk
        ]
        graph[(key, at, *[0] * len(shape))] = (partial(_read_chunk, name, others, shape, reads),)
    sizes = tuple(sum(len(span) for _, span in chunk) for chunk in chunks)
    array = da.Array(graph, key, (sizes, *((size,) for size in shape)), dtype=np.float64)
    variable = xr.Variable(("segment", *others), array, _attributes(parts, name, field))
    return variable.transpose(*field.dims, ...)


def _places(part: Part, dims: list[str], labels: Labels) -> list[Any]:
    return [np.array([labels[dim][label] for label in part.labels(dim)]) for dim in dims]


def _attributes(parts: list[Part], name: str, field: Field) -> dict[str, Any]:
    attrs = dict(field.attrs)
    every = [part.features[name].attrs for part in parts]
    if len(stated := {other.get("units", "") for other in every}) > 1:  # the sensors differ
        known = sorted(stated - {UNKNOWN})[0]
        attrs["units"] = re.sub(r"\(T/m\)|T/m|\b[VT]\b", "unit", known, count=1)
    if len({other.get("parameters") for other in every}) > 1:  # defaults that follow the length
        attrs["parameters"] = to_json(parts[0].recipe.get("features", {}).get(name, {}))
    return attrs


def _chunks(parts: list[Part], most: int) -> Iterator[list[tuple[Part, range]]]:
    """Small archives share a chunk, and a large one has several."""
    chunk: list[tuple[Part, range]] = []
    for part in parts:
        for start in range(0, part.n_segments, most):
            span = range(start, min(start + most, part.n_segments))
            size = sum(len(earlier) for _, earlier in chunk) + len(span)
            if chunk and (size > most or len(chunk) == MOST_FILES_A_CHUNK):
                yield chunk
                chunk = []
            chunk.append((part, span))
    yield chunk


def _read_chunk(name: str, others: list[str], shape: tuple[int, ...], reads: list[Any]) -> Floats:
    blocks = []
    for state, dims, span, places in reads:
        region = tuple(
            slice(span.start, span.stop) if d == "segment" else slice(None) for d in dims
        )
        values = xr.Variable(dims, read_values(state, name, region)).set_dims(["segment", *others])
        blocks.append(np.full((len(span), *shape), np.nan))
        blocks[-1][np.ix_(range(len(span)), *places)] = values.values
    return np.concatenate(blocks)
