"""What must hold, or be said, before archives are joined."""

import json
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from eegx.archive.decoding import Field, Outline
from eegx.archive.origin import Origin
from eegx.files import fingerprint
from eegx.notices import warn
from eegx.validation import some_of

MOST_NAMED = 3
_TYPES = {"U": "text", "S": "bytes", "M": "dates", "m": "durations"}  # by NumPy's kind
# These say how to read a file, and not what is computed from it.
_MAY_DIFFER = (
    "pattern",
    "picks",
    "sfreq",
    "unit",
    "channels",
    "channel_types",
    "montage",
    "annotations",
    "annotation_options",
    "reader_options",
)


def require_alike(outlines: list[Outline]) -> None:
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


def warn_of_rates(rates: list[float]) -> None:
    distinct = sorted({rate for rate in rates if not np.isnan(rate)})
    if len(distinct) > 1:
        warn(
            f"The recordings are at {', '.join(f'{rate:.10g}' for rate in distinct)} Hz, and most "
            "features depend on the rate. Compare within one sfreq, or resample in the recipe."
        )


def warn_of_patterns(outlines: list[Outline]) -> None:
    """Two sites may name their files differently, but should then give the same fields."""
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


def warn_of_ranges(outlines: list[Outline]) -> None:
    """A default range of frequencies follows each recording's pass band."""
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


def revisions_of(field: Field) -> set[int]:
    """Several, in a study that was joined and saved. eegx 0.1 recorded none."""
    return set(np.ravel(field.attrs.get("revision", 1)).tolist())


def warn_of_revisions(outlines: list[Outline]) -> None:
    mixed = []
    older: dict[str, None] = {}
    for name in outlines[0].features:
        fields = {outline.features[name] for outline in outlines}
        revisions = {field: revisions_of(field) for field in fields}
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


def warn_of_repeats(outlines: list[Outline], names: list[str]) -> None:
    """A recording that is joined twice counts twice in a mean, and leaks across folds."""
    first_with: dict[Hashable, int] = {}
    repeats = []
    for at, marks in enumerate(_marks(outlines, names)):
        earliest = min(first_with.setdefault(mark, at) for mark in marks)
        if earliest != at:
            repeats.append(f"{names[earliest]}.nc and {names[at]}.nc")
    if repeats:
        more = f", as do {len(repeats) - MOST_NAMED} more" if len(repeats) > MOST_NAMED else ""
        warn(
            f"{'; '.join(repeats[:MOST_NAMED])} hold the same recording{more}. It counts twice in "
            "a mean, and leaks across folds. Remove one of each pair."
        )


def _marks(outlines: list[Outline], names: list[str]) -> list[list[Hashable]]:
    """For each archive, what it would share with another archive of its recording."""
    marks = []
    lookalikes: dict[Hashable, list[int]] = {}  # of the archives that no batch wrote
    for at, outline in enumerate(outlines):
        marks.append(_name_marks(outline, names[at]))
        if origin := Origin.from_attrs(outline.attrs):
            marks[at] += _origin_marks(origin)
        elif "source" in outline.attrs:
            size_and_source = (outline.stamp.size, str(outline.attrs["source"]))
            lookalikes.setdefault(size_and_source, []).append(at)

    # Of an archive that was saved by hand, only a copy can be known.
    for group in lookalikes.values():
        if len(group) > 1:
            for at in group:
                marks[at].append(("file", fingerprint(outlines[at].path)))
    return marks


def _name_marks(outline: Outline, name: str) -> list[Hashable]:
    """A study that was joined and saved has the names of all its recordings."""
    held = outline.coords.get("recording")
    recordings = [] if held is None else np.unique(held.values).tolist()
    return [("name", each) for each in recordings or [name]]


def _origin_marks(origin: Origin) -> list[Hashable]:
    marks: list[Hashable] = [("path", origin.path, origin.content)]
    if origin.samples:
        marks.append(("samples", origin.samples))
    if len(origin.files) == 1:  # so `content` is of the samples, and not of a header
        marks.append(("content", origin.content))
    elif not origin.samples:  # an archive of eegx 0.1
        marks.append(("state", origin.content, origin.state))
    return marks


def _settings(outline: Outline) -> dict[str, Any]:
    settings = {key: value for key, value in outline.recipe.items() if key not in _MAY_DIFFER}
    asked = settings.pop("features", {})
    for name, field in outline.features.items():
        settings[name] = asked.get(name, field.attrs.get("parameters", {}))
        settings[f"the dimensions of {name}"] = sorted({*field.dims, "segment"})
        settings[f"the type of {name}"] = _TYPES.get(field.dtype.kind, "numbers")
    return settings
