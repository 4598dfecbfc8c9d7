"""Reduce a feature in any layout to one value for each subject and level."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.analysis.means import aggregate
from eegx.notices import warn
from eegx.recording.marks import MARKS, MASKED
from eegx.recording.schema import AGGREGATED_BY, coordinate
from eegx.types import Flags
from eegx.validation import some_of, unknown_name

CELL = "eegx_cell"  # a subject at one level


def require_coordinates(data: xr.DataArray, subjects: str, others: list[str]) -> None:
    known = [str(name) for name in data.coords if "channel" not in data[name].dims]
    if subjects not in data.coords and subjects not in data.dims:
        raise ValueError(
            f"The feature has no coordinate {subjects!r} that tells the subjects apart, and "
            "segments are not independent. Extract with a pattern such as '{subject}.edf', or "
            "name the coordinate: subjects='recording' if each recording is of another person."
        )
    for name in others:
        if name not in data.coords and name not in data.dims:
            raise ValueError(
                f"{unknown_name('coordinate', name, known)} Groups and covariates come from a "
                "pattern when extracting, or from open_features(metadata=)."
            )


def as_rows(data: xr.DataArray, subjects: str, variable: str) -> xr.DataArray:
    """Stack the dimensions along which subjects and levels vary into one, ``segment``."""
    dims: list[Hashable] = [*data[subjects].dims, *data[variable].dims]
    if not data[subjects].dims:
        raise ValueError(
            f"All values are of one {subjects}, {data[subjects].values}. A contrast needs several."
        )
    if "segment" in data.dims:
        dims.append("segment")
    dims = list(dict.fromkeys(dims))
    data = _with_plain_coordinates(data, [subjects, variable])
    if dims == ["segment"]:
        return data
    if "segment" in data.dims:
        data = data.drop_vars("segment", errors="ignore").rename(segment="eegx_segment")
        dims[dims.index("segment")] = "eegx_segment"
    else:
        data = data.drop_vars("segment", errors="ignore").compute()  # it is small, and read twice
    rows = data.stack(segment=dims, create_index=False)
    return rows.isel(segment=_occurs(rows))


def _with_plain_coordinates(data: xr.DataArray, needed: list[str]) -> xr.DataArray:
    """Convert all coordinates to NumPy's types, and number a `needed` dimension without labels."""
    unlabeled = [name for name in needed if name not in data.coords]
    data = data.assign_coords({name: np.arange(data.sizes[name]) for name in unlabeled})
    converted = {
        name: _in_numpy(coord.variable)
        for name, coord in data.coords.items()
        if not isinstance(coord.dtype, np.dtype)
    }
    return data.assign_coords(converted)


def _in_numpy(column: xr.Variable) -> xr.Variable:
    """Convert pandas' own types, which xarray cannot stack. Even numeric categories become text."""
    series = pd.Series(column.data)
    values = series.astype(object)
    if isinstance(series.dtype, pd.CategoricalDtype):
        values = values.map(str).astype(object)
    return xr.Variable(column.dims, values.where(series.notna(), np.nan).to_numpy(), column.attrs)


def _occurs(rows: xr.DataArray) -> Flags:
    """Tell which rows were ever recorded. A grid of subjects by groups has others too."""
    occurs = rows.variable.notnull()
    for count in ("n_segments", "n_rejected"):
        if count in rows.coords:
            occurs = occurs | (rows[count].variable > 0)
    return occurs.any([dim for dim in occurs.dims if dim != "segment"]).values


def labels_of(rows: xr.DataArray, names: list[str]) -> pd.DataFrame:
    """Make a column for each of these coordinates. What is unknown is NaN."""
    columns = {}
    for name in names:
        if others := [dim for dim in rows[name].dims if dim != "segment"]:
            raise ValueError(
                f"{name!r} varies along {some_of(others)}, so it does not describe a subject. "
                "Select one value there, or leave it out."
            )
        values = np.broadcast_to(rows[name].values, rows.sizes["segment"])
        column = pd.Series(values).infer_objects()
        if name != "label":  # having no label is a state like any other
            column = column.mask(column.isin(["", np.inf, -np.inf]))
        columns[name] = column
    return pd.DataFrame(columns)


def cell_means(rows: xr.DataArray, cells: "pd.Series[int]") -> xr.DataArray:
    """Compute the means as (cell, …). `cells` is indexed by the rows that are used."""
    codes = np.zeros(rows.sizes["segment"], int)
    codes[cells.index] = cells
    is_left_out = xr.Variable("segment", ~np.isin(np.arange(len(codes)), cells.index))
    is_left_out = is_left_out | coordinate(rows, "bad_segment")
    by_row = [name for name, c in rows.coords.items() if "segment" in c.dims]
    bare = rows.drop_vars([name for name in by_row if name not in MARKS])
    bare = bare.assign_coords({CELL: ("segment", codes), "bad_segment": is_left_out})
    bare = bare.assign_coords(marked=MASKED)  # The caller has warned of any that were lost.
    means = aggregate(bare, CELL).compute()
    means.attrs.pop(AGGREGATED_BY)
    of_cells = [name for name, coord in means.coords.items() if CELL in coord.dims]
    means = means.drop_vars(of_cells)
    return means.transpose(CELL, ...)


def usable(means: xr.DataArray, subject_of_cell: NDArray[np.str_], log: bool) -> xr.DataArray:
    """Put the means on the scale of the test, with NaN where a value cannot take part."""
    if "channel" in means.coords and "other_channel" in means.coords:
        # A channel's likeness to itself says nothing.
        means = means.where(means.channel.variable != means.other_channel.variable)
    values = np.array(means.values)

    def whose(is_meant: Flags) -> str:
        return some_of(pd.unique(subject_of_cell[is_meant.reshape(len(values), -1).any(axis=1)]))

    if (is_infinite := np.isinf(values)).any():
        warn(f"Infinite means are left out where they occur, in {whose(is_infinite)}.")
        values[is_infinite] = np.nan
    if log:
        if (values < 0).any():
            raise ValueError(
                f"log=True needs positive values, and there are negative means in "
                f"{whose(values < 0)}. Test this feature with log=False."
            )
        if (is_zero := values == 0).any():
            warn(f"Means of zero have no log, and are left out where they occur: {whose(is_zero)}.")
            values[is_zero] = np.nan
        values = np.log10(values)
    return means.copy(data=values)
