"""Take means in which each subject weighs the same, all through `eegx.aggregate`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from eegx.analysis.means import aggregate
from eegx.plot import labels
from eegx.recording.marks import MARKS, MASKED, is_bad, marks_of
from eegx.recording.provenance import subjects_of
from eegx.recording.schema import group_dims
from eegx.validation import unknown_name

MEMBER = "member_of_study"  # a dimension: the subjects, or else the recordings
KINDS = ("subject", "recording")
_OF_SIGNALS = ("bad_channel", "artifact")


@dataclass(frozen=True)
class Means:
    """Each member's means. Without several members, `values` are the overall means."""

    values: xr.DataArray
    kind: str | None = None  # what a member is
    is_nested: bool = False  # a place along `MEMBER` then holds another member in each group

    def overall(self) -> xr.DataArray:
        if self.kind is None:
            return self.values
        return _aggregated(self.values, [dim for dim in group_dims(self.values) if dim != MEMBER])

    def note(self) -> str:
        return f"Mean over {self.kind}s (n = {self.sizes()})." if self.kind else ""

    def sizes(self, by: str | None = None) -> str:
        """Say how many members have a value, in all or for each value of `by`."""
        apart = [MEMBER, by, *(group_dims(self.values)[1:2] if self.is_nested else [])]
        is_used = self.values.notnull().any([dim for dim in self.values.dims if dim not in apart])
        counts = is_used.sum([dim for dim in is_used.dims if dim != by])
        numbers = np.ravel(labels.in_order(counts, by) if counts.dims else counts).tolist()
        if len(set(numbers)) == 1:
            return str(numbers[0])
        if len(numbers) > labels.MAX_DISTINCT_COLOURS:
            return f"{min(numbers)} to {max(numbers)}"
        return ", ".join(map(str, numbers))


def groups_of(data: xr.DataArray) -> list[str]:
    """List the dimensions of an aggregate that are not its subjects or recordings."""
    return [dim for dim in group_dims(data) if dim not in KINDS]


def means_of(data: xr.DataArray, by: str | None) -> Means:
    """Average the good segments, for each value of `by` and each group of an aggregate."""
    if by is not None and by not in data.coords and by not in data.dims:
        raise ValueError(unknown_name("coordinate", by, map(str, data.coords)))
    pooled = ["segment"] if "segment" in data.dims else group_dims(data)
    if not pooled or by == "segment":
        return Means(without_bad_segments(data))
    kept = _kept(data, by, pooled)
    data = _with_blanks_named(_unmarked_if_all_are(data), kept)
    kind, members = _members_of(data, kept)
    if members is None:
        return Means(_aggregated(data, kept))
    places = _places_in_groups(members, data[kept[0]].variable) if kept else None
    data = data.assign_coords({MEMBER: members if places is None else places})
    return Means(_aggregated(data, [MEMBER, *kept]).compute(), kind, is_nested=places is not None)


def _aggregated(data: xr.DataArray, by: list[str]) -> xr.DataArray:
    """Aggregate, but keep the user's order of groups, such as pre, post, and do not sort them."""
    means = aggregate(data, by)
    for dim in group_dims(data):
        if dim in by and dim in data.indexes:
            given = data.indexes[dim].unique()
            means = means.sel({dim: given[given.isin(means.indexes[dim])]})
    return means


def _members_of(data: xr.DataArray, groups: list[str]) -> tuple[str | None, xr.Variable | None]:
    """Return each value's subject, or else its recording, if a group has several of them."""
    for kind in KINDS:
        if kind not in data.coords:
            continue
        names = [name for name in dict.fromkeys([kind, "recording"]) if name in data.coords]
        columns = xr.broadcast(*(data[name].reset_coords(drop=True) for name in names))
        members = columns[0].copy(data=subjects_of(dict(zip(names, columns, strict=True))))
        members = members.where(members != "", labels.NO_LABEL)
        if _share_a_group(members, data, groups):
            return kind, members.variable.to_base_variable()
    return None, None


def _share_a_group(members: xr.DataArray, data: xr.DataArray, groups: list[str]) -> bool:
    """Tell whether any group has several `members`. Without `groups`, all are in one."""
    columns = xr.broadcast(members, *(data[name] for name in groups))
    table = pd.DataFrame(dict(enumerate(column.values.ravel() for column in columns)))
    if "n_segments" in data.coords and data.n_segments.dims == columns[0].dims:
        table = table[data.n_segments.values.ravel() > 0]  # an aggregate has empty cells too
    n_groups = len(table.iloc[:, 1:].drop_duplicates()) if groups else 1
    return len(table.drop_duplicates()) > n_groups


def _places_in_groups(members: xr.Variable, groups: xr.Variable) -> xr.Variable | None:
    """Number each member within its group, or return None if a member is in several groups.

    Numbered across the groups, they would make a grid of members by groups that is mostly empty.
    """
    if members.ndim != 1 or members.dims != groups.dims:
        return None
    table = pd.DataFrame({"member": pd.factorize(members.values)[0], "group": groups.values})
    if table.drop_duplicates().member.duplicated().any():
        return None
    places = table.groupby("group", dropna=False).member.rank("dense")
    return xr.Variable(members.dims, places.to_numpy())


def without_bad_signals(data: xr.DataArray) -> xr.DataArray:
    """Mask the marked channels and signals, and the pairs that they are in, unless that is all."""
    return _without(data, is_bad(data, _OF_SIGNALS))


def without_bad_segments(data: xr.DataArray) -> xr.DataArray:
    """Mask bad segments, as well as what `without_bad_signals` masks."""
    data = without_bad_signals(data)
    return _without(data, is_bad(data, ("bad_segment",)))


def _without(data: xr.DataArray, is_marked: xr.Variable) -> xr.DataArray:
    return data.where(~is_marked) if is_marked.any() and not is_marked.all() else data


def _kept(data: xr.DataArray, by: str | None, pooled: list[str]) -> list[str]:
    """List the coordinates whose values are drawn apart."""
    kept = groups_of(data)
    if by is None or by in kept or not set(data[by].dims) <= set(pooled):
        return kept
    return [by, *kept]


def _unmarked_if_all_are(data: xr.DataArray) -> xr.DataArray:
    """Drop the marks if all is marked, since whoever selects only what is bad wants to see it."""
    if "bad_segment" in data.coords and data.bad_segment.all():
        data = data.assign_coords(bad_segment=False)
    if any(marks.all() for marks in marks_of(data, _OF_SIGNALS)):
        data = data.drop_vars(set(MARKS) - {"bad_segment"}, errors="ignore")
        data = data.assign_coords(marked=MASKED)
    return data


def _with_blanks_named(data: xr.DataArray, names: list[str]) -> xr.DataArray:
    """Name the blank labels, which `aggregate` would leave out and a figure shows in grey."""
    for name in names:
        values = data[name].values
        if values.dtype.kind in "UO" and (values == "").any():
            named = np.where(values == "", labels.NO_LABEL, values)
            data = data.assign_coords({name: (data[name].dims, named)})
    return data
