"""Turn features into tables, and save them."""

import csv
import json
import math
import re
from collections.abc import Hashable
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eegx.archive.drafts import replacing, require_replaceable
from eegx.engine.program import require_memory
from eegx.engine.registry import FEATURES, presets
from eegx.recording import units
from eegx.recording.marks import of_either_channel
from eegx.recording.schema import (
    COORDINATES,
    FEATURE_DIMS,
    added_dims,
    conform,
    coordinate,
    group_dims,
)
from eegx.validation import one_of, require


def _units_column(array: xr.DataArray) -> "str | pd.Series[str]":
    """Return one unit for all values, or one for each where it differs by channel."""
    stated = array.attrs.get("units", "")
    if not _differs_by_channel(stated, array):
        return stated
    each = array.unit.variable.set_dims(array.sizes).values.ravel()
    others = each
    if _is_of_pairs(array):
        others = units.of_other_channels(array).set_dims(array.sizes).values.ravel()
    of_pair = cache(partial(units.for_pair, stated))
    return pd.Series(list(map(of_pair, each, others)))


def _unit_in_words(array: xr.DataArray) -> str:
    """Describe the unit: ``V^2``, or where sensors differ, ``T^2 for a, b and (T/m)^2 for c``."""
    stated = str(array.attrs.get("units", ""))
    if not _differs_by_channel(stated, array):
        return stated
    channels_by_unit = _channels_by_unit(stated, array)
    words = " and ".join(f"{unit} for {channels}" for unit, channels in channels_by_unit.items())
    if _has_unlike_pairs(array):
        return f"{words}; a pair of unlike channels has the product of their units"
    return next(iter(channels_by_unit)) if len(channels_by_unit) == 1 else words


def _differs_by_channel(stated: str, array: xr.DataArray) -> bool:
    return units.is_by_channel(stated) and "unit" in array.coords


def _channels_by_unit(stated: str, array: xr.DataArray) -> dict[str, str]:
    """List the channels that have each unit of the feature, by name or else by number."""
    of_signals = array["unit"].values.ravel()
    has_names = "channel" in array.coords or "channel" in array.dims
    if has_names and set(array["channel"].dims) <= set(array["unit"].dims):
        channels = array["channel"].variable.set_dims(array["unit"].sizes).values.ravel()
    else:
        channels = np.arange(len(of_signals))
    listed = {}
    for unit in pd.unique(of_signals[pd.notna(of_signals)]):
        members = pd.unique(channels[of_signals == unit])
        listed[units.for_channel(stated, unit)] = ", ".join(map(str, members))
    return listed


def _has_unlike_pairs(array: xr.DataArray) -> bool:
    if not _is_of_pairs(array):
        return False
    return bool((units.of_other_channels(array) != array["unit"].variable).any())


def _is_of_pairs(array: xr.DataArray) -> bool:
    """Tell a pairwise feature by its dimensions, as any may keep a selected ``other_channel``."""
    dims = {*array.dims, *added_dims(array)}
    return bool(dims & {"other_channel", "other_region"})


_FLAGS = ("bad_channel", "interpolated", "artifact")  # in the order of their columns


def to_table(ds: xr.Dataset | xr.DataArray, *, layout: str = "wide") -> pd.DataFrame:
    """Compute features and lay them out as a DataFrame.

    Parameters
    ----------
    ds
        Features, lazy or not. Those from `aggregate` give a row for each group that occurs, and
        the result of `stats.contrast` gives a row for each test.
    layout
        ``"wide"`` gives a row for each segment: first its labels, then a column for each feature,
        channel and band, such as ``rir_O1_alpha``. ``"long"`` gives a row for each number, with the
        columns ``feature``, ``value`` and ``units`` after the labels.

    Returns
    -------
    pandas.DataFrame
        Values of bad channels are kept, and flagged: by ``bad_channel`` in the long table, and in
        the wide one by ``bad_channels``, which names them and is there only if there are any. A
        marked signal's reason is in ``artifact``, or with its channel in ``artifacts``.
        Channels that were interpolated are shown likewise, in ``interpolated``. The wide
        table's ``attrs["units"]`` gives each feature's unit.

    Examples
    --------
    >>> import eegx
    >>> segments = eegx.segment(eegx.datasets.simulate(8), duration=4).sel(channel=["O1", "O2"])
    >>> eegx.to_table(eegx.extract(segments, "dfa")).columns.tolist()
    ['segment', 'onset', 'label', 'bad_segment', 'dfa_O1', 'dfa_O2']
    """
    one_of("wide", "long").check("layout", layout)
    features = as_dataset(ds)
    table = _wide(features) if layout == "wide" else _all_long(features)
    if group_dims(features) and {"n_segments", "n_rejected"} <= set(table.columns):
        occurs = table.n_segments + table.n_rejected > 0
        table = table[occurs].reset_index(drop=True)
    return table


def _all_long(features: xr.Dataset) -> pd.DataFrame:
    require_memory(16 * features.nbytes)  # each value gets its labels
    features = features.compute()  # all at once, so that shared work is not repeated
    rows = _row_dims(features)
    flags = [name for name in _FLAGS if name in features.coords]
    parts = [_long(array, rows, flags) for array in features.data_vars.values()]
    table = pd.concat(parts, ignore_index=True)
    last = [*flags, "feature", "value", "units"]
    return table[[*table.columns.drop(last), *last]]


def _wide(features: xr.Dataset) -> pd.DataFrame:
    labels, values = labels_and_values(features)
    if _is_contrast(features):
        values = values.astype({name: array.dtype for name, array in features.items()})
    for name, texts in _marked_channels(features).items():
        if any(texts):
            labels[name] = texts
    table = pd.concat([labels, values], axis=1)
    table.attrs["units"] = {str(name): _unit_in_words(array) for name, array in features.items()}
    return table


def _marked_channels(features: xr.Dataset) -> dict[str, list[str]]:
    """List each wide row's bad channels, and its marked signals with the reasons."""
    rows = _row_dims(features)
    if "channel" not in features.coords or "channel" in rows or 0 in features.sizes.values():
        return {}
    sizes = {dim: features.sizes[dim] for dim in [*rows, *features.channel.dims]}
    signals = xr.DataArray(np.empty(tuple(sizes.values()), bool), dims=list(sizes))
    for name in ("channel", *_FLAGS):
        if name in features.coords and set(features[name].dims) <= set(sizes):
            signals.coords[name] = features[name].variable

    def by_row(variable: xr.Variable) -> Any:
        return variable.set_dims(sizes).values.reshape(math.prod(sizes[dim] for dim in rows), -1)

    channels = by_row(features.channel.variable)[0].astype(str)

    def named(flags: xr.Variable) -> list[str]:
        return [", ".join(channels[row]) for row in by_row(flags)]

    artifacts = [
        ", ".join(f"{channels[at]} ({reasons[at]})" for at in np.flatnonzero(reasons != ""))
        for reasons in by_row(coordinate(signals, "artifact"))
    ]
    return {
        "bad_channels": named(coordinate(signals, "bad_channel")),
        "interpolated": named(coordinate(signals, "interpolated")),
        "artifacts": artifacts,
    }


def labels_and_values(features: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the two halves of the wide table."""
    require_memory(2 * features.nbytes)
    features = features.compute()
    rows = _row_dims(features)
    n_rows = math.prod(features.sizes[dim] for dim in rows)
    blocks, names = [], []
    for name, array in features.data_vars.items():
        ordered = array.transpose(*rows, ...)
        column_dims = ordered.dims[len(rows) :]
        labels = [map(_as_text, array[dim].values) for dim in column_dims]
        own_names = ["_".join(words) for words in product([str(name)], *labels)]
        names += own_names
        blocks.append(ordered.values.reshape(n_rows, len(own_names)))
    return _labels(features, rows, rows), pd.DataFrame(np.hstack(blocks), columns=names)


def select(features: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Select variables by name. A preset stands for those of its features that are there."""
    chosen = []
    for name in names:
        members = [name] if name in features else [f.name for f in presets().get(name, [])]
        present = [member for member in members if member in features.data_vars]
        if not present:
            raise ValueError(
                f"The archive holds no {name!r}. Choose from "
                f"{', '.join(map(str, features.data_vars))}, or extract it first."
            )
        chosen += present
    return features[list(dict.fromkeys(chosen))]


def as_dataset(features: object) -> xr.Dataset:
    if isinstance(features, xr.DataArray) and features.name is not None:
        return conform(features.to_dataset())
    if not isinstance(features, xr.Dataset):
        raise TypeError(
            "Expected a Dataset from eegx.extract, or a DataArray with a name, "
            f"not {type(features).__name__}."
        )
    if not features.data_vars:
        raise ValueError("The Dataset has no variables. Make features with eegx.extract.")
    return conform(features)


def _is_contrast(features: xr.Dataset) -> bool:
    return "contrast" in features.attrs and "p_corrected" in features.data_vars


def _row_dims(features: xr.Dataset) -> list[Hashable]:
    """List the dimensions that all variables have and no feature adds, such as ``segment``."""
    if _is_contrast(features):
        return list(features["p_corrected"].dims)
    arrays = list(features.data_vars.values())
    in_columns = {"channel", *FEATURE_DIMS}  # An array may have lost its attributes.
    for array in arrays:
        in_columns.update(added_dims(array))
    in_columns.difference_update(group_dims(features))  # a group may have a name such as "level"
    shared = [dim for dim in arrays[0].dims if all(dim in array.dims for array in arrays)]
    return [dim for dim in shared if dim not in in_columns]


def _labels(
    features: xr.Dataset | xr.DataArray, dims: list[Hashable], rows: list[Hashable]
) -> pd.DataFrame:
    """Tabulate the labels of each combination of `dims`, and the coordinates along `rows`."""
    sizes = {dim: features.sizes[dim] for dim in dims}
    names = dict.fromkeys([*rows, *_describing_rows(features, rows), *dims])
    columns = {name: features[name].variable.set_dims(sizes).values.ravel() for name in names}
    return pd.DataFrame(columns, index=pd.RangeIndex(math.prod(sizes.values())))


def _describing_rows(features: xr.Dataset | xr.DataArray, rows: list[Hashable]) -> list[Hashable]:
    """List the coordinates that have one value for each row."""
    names = []
    for name, coord in features.coords.items():
        is_along_rows = coord.dims and set(coord.dims) <= set(rows)
        if is_along_rows and (name not in COORDINATES or COORDINATES[str(name)].is_column):
            names.append(name)
    # One segment that was picked out has no rows, but must still show that it is bad.
    is_one_segment = "bad_segment" in features.coords and not features.bad_segment.dims
    if is_one_segment and features.bad_segment:
        names.append("bad_segment")
    return names


def _long(array: xr.DataArray, rows: list[Hashable], flags: list[str]) -> pd.DataFrame:
    ordered = array.transpose(*rows, ...)
    labels = _labels(ordered, list(ordered.dims), rows)
    if "n_signals" in ordered.coords:
        labels["n_signals"] = ordered.n_signals.variable.set_dims(ordered.sizes).values.ravel()
    for name in flags:
        labels[name] = of_either_channel(ordered, name).set_dims(ordered.sizes).values.ravel()
    return labels.assign(
        feature=str(array.name), value=ordered.values.ravel(), units=_units_column(ordered)
    )


def _as_text(label: object) -> str:
    return f"{label:g}" if isinstance(label, float) else str(label)


# Where a decimal comma is used, a spreadsheet starts a new cell at each semicolon.
_STARTS_A_FORMULA = re.compile(r"^(?=[\t\r])|(?:^|(?<=;))(?=\s*[-=+@])")
_ADDED_SINCE_0_1 = ("bad_channel", "bad_channels", "interpolated", "artifact", "artifacts")
_TELLING_LABELS = ({"segment", "bad_segment"}, {"recording", "sfreq"}, {"n_segments", "n_rejected"})
_UNITS_KEY = "eegx_units"


def write_table(features: xr.Dataset, path: Path, layout: str) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise ValueError(f"{path} must end in .csv or .parquet.")
    if suffix == ".parquet":
        require("pyarrow", extra="parquet", purpose="Parquet")
    table = to_table(features, layout=layout)
    if suffix == ".csv":
        table = _without_formulas(table)
    require_replaceable(path, partial(_is_earlier_table, table), "a table")
    # A column of units would break scripts that take the numbers by position. Parquet keeps attrs.
    units_file = path.with_suffix(".units.json")
    needs_units_file = layout == "wide" and suffix == ".csv"
    if needs_units_file:
        require_replaceable(units_file, _is_units_file, "a list of units")
    with replacing(path) as draft:
        if suffix == ".parquet":
            table.to_parquet(draft, index=False)
        else:
            _write_csv(table, draft)
    if needs_units_file:
        with replacing(units_file) as draft:
            content = {_UNITS_KEY: table.attrs["units"]}
            draft.write_text(json.dumps(content, indent=2, ensure_ascii=False), "utf-8")


def _is_units_file(path: Path) -> bool:
    with path.open("rb") as file:
        return _UNITS_KEY.encode() in file.read(100)


def _is_earlier_table(table: pd.DataFrame, path: Path) -> bool:
    """Tell whether a file has the headings of any table of eegx, or the very ones of `table`."""
    found = _headings(path)
    has_labels = any(labels <= set(found) for labels in _TELLING_LABELS)
    if has_labels and _is_last_column(found[-1]):
        return True
    theirs = [name for name in found if name not in _ADDED_SINCE_0_1]
    ours = [name for name in table.columns if name not in _ADDED_SINCE_0_1]
    return theirs == ours


def _is_last_column(heading: str) -> bool:
    """Tell whether a heading can end a long or a wide table. A user adds columns after it."""
    return heading == "units" or any(f"{heading}_".startswith(f"{name}_") for name in FEATURES)


def _headings(path: Path) -> list[str]:
    """Read the headings of a table. A file that is no table has none."""
    try:
        if path.suffix.lower() == ".parquet":
            from pyarrow import parquet

            return parquet.read_schema(path).names
        with path.open(encoding="utf-8", newline="") as file:
            return next(csv.reader(file), [])
    except (ValueError, OSError, csv.Error):
        return []


def _without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Escape labels such as ``=A1`` from other people's files, which a spreadsheet would run."""
    safe = table.rename(columns=_as_plain_text)
    for name in _text_columns(safe):
        changed = {value: _as_plain_text(value) for value in safe[name].dropna().unique()}
        safe[name] = safe[name].map(changed)
    return safe


def _as_plain_text(value: Any) -> Any:
    return _STARTS_A_FORMULA.sub("'", value) if isinstance(value, str) else value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    # Left to itself, the writer quotes a line feed but not a carriage return, which ends a row too.
    texts = [table.columns, *(table[name].unique() for name in _text_columns(table))]
    has_return = any("\r" in str(text) for column in texts for text in column)
    if has_return:
        table.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
    else:
        table.to_csv(path, index=False)


def _text_columns(table: pd.DataFrame) -> list[str]:
    return list(table.select_dtypes(exclude=["number", "bool", "datetime", "timedelta"]).columns)
