"""Check that archives agree, and join them along their segments."""

import json
import os
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from eegx.archive import storage
from eegx.archive.origin import Origin
from eegx.archive.storage import Field, Layout, Outline, Stretch, assemble, lazy_arrays
from eegx.archive.upgrading import FITTED_BY_RECORDING, fitted_by_recording, step_revisions
from eegx.files import fingerprint
from eegx.notices import warn
from eegx.readers import bids
from eegx.recording import units
from eegx.recording.channels import loose_spelling
from eegx.recording.electrodes import modern_names
from eegx.recording.marks import MASKED, noting_marks
from eegx.recording.passband import PASSBAND, PassBand, narrowest, with_passband
from eegx.recording.provenance import is_named_by_file, to_json
from eegx.recording.schema import COORDINATES, PARTNERS, Combine, conform, with_partners
from eegx.settings import SETTINGS
from eegx.types import Indices
from eegx.validation import some_of

_DIMS = ("channel", "other_channel")


def _with_shared_names(outlines: list[Outline]) -> list[Outline]:
    """Give a channel one name in all archives: the first that is modern, or else the first."""
    # Most archives share one Field, so the work is done for each that is distinct.
    fields = dict.fromkeys(
        each.coords[dim] for each in outlines for dim in _DIMS if dim in each.coords
    )
    names = {field: np.ravel(field.values).tolist() for field in fields if field.dtype.kind in "UO"}
    keys = {field: _channel_keys(list(map(str, own))) for field, own in names.items()}
    spelt = [pair for field, own in names.items() for pair in zip(keys[field], own, strict=True)]
    chosen: dict[str, str] = {}
    for key, name in sorted(spelt, key=lambda pair: loose_spelling(str(pair[1])) != pair[0]):
        chosen.setdefault(key, name)
    renamed: dict[Field, Field] = {}
    for field, own in names.items():
        shared = [chosen[key] for key in keys[field]]
        if shared != own and len(set(shared)) == len(own):
            values = np.reshape(shared, np.shape(field.values))
            renamed[field] = replace(field, values=values, dtype=values.dtype)
    if not renamed:
        return outlines
    return [
        replace(outline, coords={k: renamed.get(v, v) for k, v in outline.coords.items()})
        for outline in outlines
    ]


def _channel_keys(names: list[str]) -> list[str]:
    """Return what the spellings of a channel share. Those of one recording stay apart."""
    keys = list(map(loose_spelling, modern_names(names)))
    uses = Counter(keys)
    return [
        key if uses[key] == 1 else f"exactly {name}" for key, name in zip(keys, names, strict=True)
    ]


# A rate that was stored in single precision, as in FIF, is off by less. So are its frequencies.
ROUNDING = 1e-7

Labels = tuple[Any, ...]


@dataclass(frozen=True)
class _Axis:
    size: int
    # For each archive, where its labels lie; None if they are the axis's own, or it has none.
    places: list[Indices | None]

    def places_of(self, archive: int) -> Indices:
        places = self.places[archive]
        return np.arange(self.size) if places is None else places


def _shared_axis(outlines: list[Outline], dim: str) -> _Axis:
    """Merge the labels of `dim` in the order met. Frequencies that differ are sorted."""
    # Most archives share one Field, so the work is done for each that is distinct.
    keys = [outline.coords.get(dim, outline.sizes.get(dim)) for outline in outlines]
    labels: dict[Field | int, Labels] = {}
    known: dict[int, list[Labels]] = {}  # by their number
    for key in dict.fromkeys(keys):
        if key is not None:
            own = tuple(range(key) if isinstance(key, int) else np.ravel(key.values).tolist())
            labels[key] = _without_rounding(own, known.setdefault(len(own), []))

    merged = list(dict.fromkeys(chain.from_iterable(labels.values())))
    if len(set(labels.values())) > 1 and all(isinstance(label, float) for label in merged):
        merged.sort()
    position = {label: at for at, label in enumerate(merged)}
    places = {
        key: np.array([position[label] for label in own], np.intp)
        for key, own in labels.items()
        if list(own) != merged
    }
    return _Axis(len(merged), [None if key is None else places.get(key) for key in keys])


def _shared_rates(outlines: list[Outline]) -> list[float]:
    """Return the rate of each archive, or NaN where it states none."""
    stated = [float(outline.attrs.get("sfreq", np.nan)) for outline in outlines]
    known: list[Labels] = []
    distinct = [rate for rate in dict.fromkeys(stated) if not np.isnan(rate)]
    rates = {rate: _without_rounding((rate,), known)[0] for rate in distinct}
    return [rates.get(rate, np.nan) for rate in stated]


def _without_rounding(labels: Labels, known: list[Labels]) -> Labels:
    """Return the `known` labels that equal `labels` but for rounding, or else add `labels`."""
    if not all(isinstance(label, float) for label in labels):
        return labels
    if known and (close := np.isclose(known, labels, rtol=ROUNDING, atol=0).all(axis=1)).any():
        return known[close.argmax()]
    known.append(labels)
    return labels


MAX_NAMED = 3
_TYPES = {"U": "text", "S": "bytes", "M": "dates", "m": "durations"}  # by NumPy's kind


def _require_alike(outlines: list[Outline]) -> None:
    # Most archives share their recipe and their Fields, so each combination is looked at once.
    distinct: dict[Hashable, Outline] = {}
    for outline in outlines:
        distinct.setdefault((outline.attrs.get("recipe"), *outline.features.items()), outline)
    first, *others = distinct.values()
    ours = _settings(first)
    for other in others:
        theirs = _settings(other)
        for key in ours | theirs:
            if ours.get(key) != theirs.get(key):
                raise ValueError(
                    f"{first.path.name} and {other.path.name} differ in {key}: "
                    f"{ours.get(key, 'none')} against {theirs.get(key, 'none')}. Extract them "
                    "with one recipe, or open them apart."
                )


def _warn_of_rates(rates: list[float]) -> None:
    distinct = sorted({rate for rate in rates if not np.isnan(rate)})
    if len(distinct) > 1:
        warn(
            f"The recordings are at {', '.join(f'{rate:.10g}' for rate in distinct)} Hz, and most "
            "features depend on the rate. Compare within one sfreq, or resample in the recipe."
        )


def _warn_of_patterns(outlines: list[Outline]) -> None:
    """Warn if the archives' patterns, which may differ between sites, give different fields."""
    by_recipe = {outline.attrs.get("recipe"): outline for outline in outlines}
    by_pattern = {outline.recipe.get("pattern", ""): outline for outline in by_recipe.values()}
    for pattern, named in by_pattern.items():
        fields = [name for name in re.findall(r"{\s*(\w+)", pattern) if name in named.coords]
        for other in by_pattern.values():
            if lacking := [name for name in fields if name not in other.coords]:
                warn(
                    f"{named.path.name} has {lacking[0]!r} from the pattern {pattern!r}, but "
                    f"{other.path.name} was made with another pattern or none. Extract them with "
                    "the same fields, or remove the archives that are left from an earlier run."
                )
                return


def _warn_of_ranges(outlines: list[Outline]) -> None:
    """Warn if a feature's range of frequencies, which follows the pass band, differs."""
    for name in outlines[0].features:
        stated = {outline.features[name].attrs.get("parameters", "{}") for outline in outlines}
        ranges = {(each.get("fmin"), each.get("fmax")) for each in map(json.loads, stated)}
        bounded = sorted(edges for edges in ranges if None not in edges)
        if len(bounded) > 1:
            spans = some_of(f"{low:g}–{high:g}" for low, high in bounded)
            warn(
                f"{name} was taken over {spans} Hz, since the recordings' pass bands differ. "
                "Give it an fmin and an fmax that suit them all, and extract again."
            )


def _revisions_of(field: Field) -> set[int]:
    """Return a feature's revisions. A joined study may have several; eegx 0.1 recorded none."""
    return set(np.ravel(field.attrs.get("revision", 1)).tolist())


def _warn_of_revisions(outlines: list[Outline]) -> None:
    mixed = []
    older: dict[str, None] = {}
    for name in outlines[0].features:
        fields = {outline.features[name] for outline in outlines}
        revisions = {field: _revisions_of(field) for field in fields}
        known = set[int]().union(*revisions.values())
        if len(known) > 1:
            mixed.append(name)
            for outline in outlines:
                if revisions[outline.features[name]] != {max(known)}:
                    older[outline.path.name] = None
    if mixed:
        warn(
            f"The archives mix revisions of {some_of(mixed)}, whose values have been corrected. "
            f"Older values are in {some_of(older)}. Run `eegx extract` again, which redoes those."
        )


def _warn_of_step_revisions(outlines: list[Outline]) -> None:
    revisions = {outline.path.name: step_revisions(outline) for outline in outlines}
    for step in sorted({step for own in revisions.values() for step in own}):
        newest = max(own.get(step, 1) for own in revisions.values())
        if older := [name for name, own in revisions.items() if own.get(step, 1) < newest]:
            warn(
                f"The step {step} has been corrected since {some_of(older)} went through it. "
                "Run `eegx extract` again, which redoes those."
            )


def _warn_of_readings(outlines: list[Outline]) -> None:
    """Warn of files that were told other units or names. One that states its own needs none."""
    spellings: dict[str, Callable[[Any], object]] = {"unit": units.to_si, "channels": to_json}
    for key, spelt in spellings.items():
        stated = [(outline, outline.recipe.get(key)) for outline in outlines]
        by_value = _archives_by((outline, spelt(value)) for outline, value in stated if value)
        if len(by_value) > 1:
            warn(
                f"The archives were made with different settings of {key}: {_in_words(by_value)}. "
                "Unless their files do differ so, extract them again with one setting."
            )


def _warn_of_grades(outlines: list[Outline]) -> None:
    of_ctf = [outline for outline in outlines if "compensation_grade" in outline.attrs]
    by_grade = _archives_by((outline, outline.attrs["compensation_grade"]) for outline in of_ctf)
    if len(by_grade) > 1:
        warn(
            f"The CTF recordings differ in their gradient compensation: {_in_words(by_grade)}. "
            "Extract them again with the reader option compensation_grade=3."
        )


def _warn_of_edits(outlines: list[Outline]) -> None:
    digests = [json.loads(outline.attrs.get("code_digests", "{}")) for outline in outlines]
    for name in sorted({name for own in digests for name in own}):
        pairs = zip(outlines, digests, strict=True)
        by_code = _archives_by((outline, own[name]) for outline, own in pairs if name in own)
        if len(by_code) > 1:
            warn(
                f"The code of {name} was edited between archives: {_in_words(by_code)}. "
                "Extract them again, so that all have the same."
            )


def _archives_by(pairs: Iterable[tuple[Outline, object]]) -> list[list[str]]:
    """Group the archives' names by the value that comes with each."""
    groups: dict[object, list[str]] = {}
    for outline, value in pairs:
        groups.setdefault(value, []).append(outline.path.name)
    return list(groups.values())


def _in_words(groups: list[list[str]]) -> str:
    return " against ".join(map(some_of, groups[:MAX_NAMED]))


def _warn_of_repeats(outlines: list[Outline], names: list[str]) -> None:
    """Warn of a recording that is joined twice: it counts twice, and leaks across folds."""
    first_with: dict[Hashable, int] = {}
    repeats = []
    for at, keys in enumerate(_identity_keys(outlines, names)):
        earliest = min(first_with.setdefault(key, at) for key in keys)
        if earliest != at:
            repeats.append(f"{names[earliest]}.nc and {names[at]}.nc")
    if repeats:
        more = f", as do {len(repeats) - MAX_NAMED} more" if len(repeats) > MAX_NAMED else ""
        warn(
            f"{'; '.join(repeats[:MAX_NAMED])} hold the same recording{more}. It counts twice in "
            "a mean, and leaks across folds. Remove one of each pair."
        )


def _identity_keys(outlines: list[Outline], names: list[str]) -> list[list[Hashable]]:
    """List for each archive what it would share with another archive of its recording."""
    keys = []
    lookalikes: dict[Hashable, list[int]] = {}  # of the archives that no batch wrote
    for at, outline in enumerate(outlines):
        keys.append(_name_keys(outline, names[at]))
        if origin := Origin.from_attrs(outline.attrs):
            keys[at] += _origin_keys(origin)
        elif "source" in outline.attrs:
            size_and_source = (outline.stamp.size, str(outline.attrs["source"]))
            lookalikes.setdefault(size_and_source, []).append(at)

    # Of an archive that was saved by hand, only a copy can be known.
    for group in lookalikes.values():
        if len(group) > 1:
            for at in group:
                keys[at].append(("file", fingerprint(outlines[at].path)))
    return keys


def _name_keys(outline: Outline, name: str) -> list[Hashable]:
    """List an archive's names. A study that was joined and saved has all its recordings'."""
    held = outline.coords.get("recording")
    recordings = [] if held is None else np.unique(held.values).tolist()
    return [("name", each) for each in recordings or [name]]


def _origin_keys(origin: Origin) -> list[Hashable]:
    keys: list[Hashable] = [("path", origin.path, origin.content)]
    if origin.samples:
        keys.append(("samples", origin.samples))
    if len(origin.files) == 1:  # so `content` is of the samples, and not of a header
        keys.append(("content", origin.content))
    elif not origin.samples:  # an archive of eegx 0.1
        keys.append(("state", origin.content, origin.state))
    return keys


def _settings(outline: Outline) -> dict[str, Any]:
    may_differ = [key for key, setting in SETTINGS.items() if setting.may_differ]
    settings = {key: value for key, value in outline.recipe.items() if key not in may_differ}
    asked = settings.pop("features", {})
    for name, field in outline.features.items():
        settings[name] = asked.get(name, field.attrs.get("parameters", {}))
        settings[f"the dimensions of {name}"] = sorted({*field.dims, "segment"})
        settings[f"the type of {name}"] = _TYPES.get(field.dtype.kind, "numbers")
    return settings


Fields = list[Field | None]  # of one name, in each archive


@dataclass(frozen=True)
class _Study:
    """The archives of a study, and where each lies in the joined Dataset."""

    outlines: list[Outline]
    axes: dict[str, _Axis]  # all but ``segment``
    stretches: list[Stretch]

    def layout(self, dims: tuple[str, ...], dtype: Any) -> Layout:
        n_segments = sum(len(stretch.span) for stretch in self.stretches)
        sizes = {dim: n_segments if dim == "segment" else self.axes[dim].size for dim in dims}
        return Layout(sizes | {"segment": n_segments}, np.dtype(dtype))


def join(outlines: list[Outline]) -> xr.Dataset:
    _require_alike(outlines)
    _warn_of_step_revisions(outlines)
    as_stored = outlines
    outlines = [replace(outline, coords=_own_coords(outline)) for outline in outlines]
    names = _recording_names(outlines)
    rates = _shared_rates(outlines)
    _warn_of_rates(rates)
    _warn_of_repeats(outlines, names)
    _warn_of_revisions(outlines)
    _warn_of_ranges(outlines)
    _warn_of_patterns(outlines)
    _warn_of_readings(outlines)
    _warn_of_edits(outlines)
    _warn_of_grades(outlines)

    study = _lay_out(_with_shared_names(outlines))
    coords = _coordinates(study, _describe_recordings(outlines, names, rates))
    joined = xr.Dataset(_features(study), coords, _common_attributes(outlines))
    joined = _with_derived_coords(joined, as_stored)
    fitted: dict[str, Any] = {}
    for outline, name in zip(outlines, names, strict=True):
        fitted |= fitted_by_recording(outline.attrs, name)
    if fitted:
        joined.attrs[FITTED_BY_RECORDING] = to_json(fitted)
    # The index hands the same lists and arrays to all who open the folder.
    storage.convert_attrs(joined, lambda attrs: deepcopy(dict(attrs)))
    return joined


def _own_coords(outline: Outline) -> dict[str, Field]:
    """Leave out the coordinates that are worked out again for the joined study."""
    source = outline.attrs.get("source")
    derived = {name for name, spec in COORDINATES.items() if spec.in_join is Combine.DERIVED}
    if outline.sizes.get("channel", -1) == outline.sizes.get("other_channel"):
        derived.update(PARTNERS.values())
    # In a study, a recording goes by its archive's name, and not by its file's.
    if (stated := outline.coords.get("recording")) and is_named_by_file(stated, source):
        derived.add("recording")
    return {name: field for name, field in outline.coords.items() if name not in derived}


def _with_derived_coords(joined: xr.Dataset, outlines: list[Outline]) -> xr.Dataset:
    def stated(name: str) -> list[Any]:
        fields = dict.fromkeys(outline.coords.get(name) for outline in outlines)
        default = [COORDINATES[name].default]
        return [v for field in fields for v in (np.ravel(field.values) if field else default)]

    if "frequency" in joined.indexes and joined.frequency.dtype.kind in "fiu":
        bands = [PassBand.from_attrs(array.attrs) for array in joined.data_vars.values()]
        bands.append(PassBand.from_coords(*map(stated, PASSBAND)))
        joined = with_passband(joined, narrowest(bands))
    joined, noted = conform(joined), set(stated("marked"))
    if noted == {MASKED}:
        return with_partners(joined.assign_coords(marked=MASKED))
    if any("marked" in outline.coords for outline in outlines):
        return noting_marks(joined.assign_coords(marked=" ".join(noted - {MASKED})))
    return joined


def _lay_out(outlines: list[Outline]) -> _Study:
    dims = {dim for outline in outlines for dim in outline.sizes} - {"segment"}
    axes = {dim: _shared_axis(outlines, dim) for dim in dims}
    stretches = []
    for at, outline in enumerate(outlines):
        places = {dim: axis.places[at] for dim, axis in axes.items()}
        moved = {dim: own for dim, own in places.items() if own is not None}
        stretches.append(Stretch(outline.stamp, range(outline.length("segment")), moved))
    return _Study(outlines, axes, stretches)


def _recording_names(outlines: list[Outline]) -> list[str]:
    paths = [str(outline.path) for outline in outlines]
    root = os.path.commonpath({os.path.dirname(path) for path in paths})  # noqa: PTH120
    inside = [path.removeprefix(root).lstrip(os.sep) for path in paths]
    return [os.path.splitext(path)[0].replace(os.sep, "/") for path in inside]  # noqa: PTH122


def _describe_recordings(
    outlines: list[Outline], names: list[str], rates: list[float]
) -> dict[str, list[Any]]:
    """Return the coordinates that have one value for each archive."""
    described: dict[str, list[Any]] = {"recording": names, "sfreq": rates}
    found = [
        bids.entities(f"{name}/{outline.attrs.get('source', '')}")
        for name, outline in zip(names, outlines, strict=True)
    ]
    for key, name in bids.ENTITIES.items():
        if any(key in entities for entities in found):
            described[name] = [entities.get(key, "") for entities in found]
    return described


def _coordinates(study: _Study, described: dict[str, list[Any]]) -> dict[str, xr.Variable]:
    counts = [len(stretch.span) for stretch in study.stretches]
    coords = {name: xr.Variable("segment", np.repeat(v, counts)) for name, v in described.items()}
    stored = dict.fromkeys(name for outline in study.outlines for name in outline.coords)
    for name in stored:
        coords[name] = _stored_coordinate(study, name, described.get(name))
    return coords


def _stored_coordinate(study: _Study, name: str, implied: list[Any] | None) -> xr.Variable:
    """Join a coordinate. What an archive states wins over its `implied` value, as by its name."""
    fields: Fields = [outline.coords.get(name) for outline in study.outlines]
    dims = tuple(dict.fromkeys(dim for field in _distinct(fields) for dim in field.dims))
    rule = COORDINATES[name].in_join if name in COORDINATES else Combine.FIRST
    if rule is Combine.BY_RECORDING and (along := COORDINATES[name].dims[0]) in dims:
        return _channel_flags(study, along, fields)
    if len(dims) == 1 and dims != ("segment",):
        return _along_axis(study, dims[0], fields, must_agree=rule is Combine.EQUAL)
    if implied is not None:
        fields = [field or _scalar(value) for field, value in zip(fields, implied, strict=True)]
    return _along_segments(study, dims, fields)


def _along_segments(
    study: _Study, dims: tuple[str, ...], fields: Fields, dtype: Any = None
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


def _along_axis(study: _Study, dim: str, fields: Fields, must_agree: bool) -> xr.Variable:
    """Describe a channel, for one, as the first recording that has it does."""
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
            if must_agree and first != value:
                channel = study.outlines[at].coords[dim].values[list(places).index(place)]
                raise ValueError(
                    f"Channel {channel} is in {first} in one archive, but not in "
                    f"{study.outlines[at].path.name}. Extract them again with the right unit."
                )
    values = [merged.get(place, np.nan) for place in range(axis.size)]
    return xr.Variable(dim, np.array(values), _distinct(fields)[0].attrs)


def _channel_flags(study: _Study, dim: str, fields: Fields) -> xr.Variable:
    """Lay out flags along ``segment`` too, unless the recordings agree."""
    stated = _along_segments(study, (dim, "segment"), fields, np.float16)
    is_marked = stated.values == 1
    is_unmarked = stated.values == 0  # neither holds where a recording lacks the channel
    is_disputed = is_marked.any(axis=1) & is_unmarked.any(axis=1)
    if is_disputed.any():
        return xr.Variable(stated.dims, is_marked)
    return xr.Variable(dim, is_marked.any(axis=1))


def _features(study: _Study) -> dict[str, xr.Variable]:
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


def _feature_attributes(study: _Study, name: str, fields: list[Field]) -> dict[str, Any]:
    attrs = dict(fields[0].attrs)
    if stated := [field.attrs["units"] for field in fields if "units" in field.attrs]:
        attrs["units"] = units.common(stated)
    first, *others = (json.loads(field.attrs.get("parameters", "{}")) for field in fields)
    if any(other != first for other in others):  # They follow the length.
        attrs["parameters"] = to_json(study.outlines[0].recipe.get("features", {}).get(name, {}))
    revisions = sorted(set[int]().union(*map(_revisions_of, fields)))
    if len(revisions) > 1:
        attrs["revision"] = revisions
    if "frequency" in fields[0].dims:
        passband = narrowest(PassBand.from_attrs(field.attrs) for field in fields)
        attrs |= passband.as_spectrum_attrs()
    return attrs


def _are_equal(one: Any, other: Any) -> bool:
    """Tell whether two values are equal. NumPy 2.1's array_equal fails on a text and a number."""
    return one is other or (np.shape(one) == np.shape(other) and bool(np.all(one == other)))


def _common_attributes(outlines: list[Outline]) -> dict[str, Any]:
    first = outlines[0].attrs

    def is_common(key: str) -> bool:
        others = (outline.attrs.get(key, "") for outline in outlines)
        return all(_are_equal(other, first[key]) for other in others)

    attrs = {key: first[key] for key in first if is_common(key)}
    for key in ("annotations", "sfreq", "fitted", "eegx_hum"):  # these are each recording's own
        attrs.pop(key, None)
    attrs["eegx_format"] = max(outline.attrs["eegx_format"] for outline in outlines)
    attrs["recipe"] = first.get("recipe", "{}")
    return attrs


def _distinct(fields: Fields) -> list[Field]:
    return [field for field in dict.fromkeys(fields) if field is not None]


def _scalar(value: Any) -> Field:
    array = np.asarray(value)
    return Field((), {}, array.dtype, array)
