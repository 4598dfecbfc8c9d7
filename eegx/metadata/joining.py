"""A table's columns as coordinates of features."""

from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.files import PathLike
from eegx.metadata.matching import Match, match
from eegx.notices import warn
from eegx.readers import bids
from eegx.readers.subjects import Column, Kind, is_missing, kind_of, read_tables, values_of
from eegx.recording.schema import RESERVED
from eegx.validation import some_of

NO_ROW = -1


def with_metadata(
    features: xr.Dataset, metadata: PathLike | pd.DataFrame, archive_name: str
) -> xr.Dataset:
    """`archive_name` names the recording of features that have no such coordinate."""
    ids = _ids(features, archive_name)
    names = {coordinate: _distinct_names(own) for coordinate, own in ids.items()}
    found = match(read_tables(metadata), names)
    own = ids[found.coordinate]
    rows = _table_rows(own, found)

    coords = {}
    for column in _describing(found):
        values = xr.Variable(own.dims, values_of(column, found.table, rows).reshape(own.shape))
        if column.heading in features.coords and column.heading not in RESERVED:
            texts = np.array([*column.cells, ""])[rows].reshape(own.shape)
            values = _merged(features[column.heading], values, own.copy(data=texts), found)
        elif column.heading in {*features.variables, *features.dims, *RESERVED}:
            raise ValueError(
                f"The column {column.heading!r} of {found.table.name} has a name that eegx uses "
                "for a feature or a label of its own. Rename the column."
            )
        coords[column.heading] = values
    _warn_of_unlisted(ids, own.copy(data=(rows == NO_ROW).reshape(own.shape)), found)
    return features.assign_coords(coords)


def _ids(features: xr.Dataset, archive_name: str) -> dict[str, xr.Variable]:
    """As text. A single archive gets those that it would have in a study."""
    stated = [name for name in ("subject", "recording") if name in features.coords]
    ids = {name: features[name].variable.to_base_variable().astype(str) for name in stated}
    if "recording" in ids or (ids and "source" not in features.attrs):
        return ids
    sizes = {"segment": features.sizes["segment"]} if "segment" in features.dims else {}
    implied = {"recording": archive_name}
    if subject := bids.entities(f"{archive_name}/{features.attrs.get('source', '')}").get("sub"):
        implied["subject"] = subject
    return {key: xr.Variable((), name).set_dims(sizes) for key, name in implied.items()} | ids


def _distinct_names(ids: xr.Variable) -> list[str]:
    return [name for name in pd.unique(ids.values.ravel()) if name]


def _table_rows(ids: xr.Variable, found: Match) -> NDArray[np.intp]:
    """For each of `ids`, flattened, its row in the table or `NO_ROW`."""
    row_of = found.rows()
    codes, distinct = pd.factorize(ids.values.ravel())
    rows = np.array([row_of.get(name, NO_ROW) for name in distinct], np.intp)
    return rows[codes]


def _describing(found: Match) -> list[Column]:
    """The columns that become coordinates. The one of ids would only repeat a coordinate."""
    table = found.table
    names_subjects = kind_of(found.column.heading) is Kind.SUBJECT
    is_news = names_subjects and found.coordinate == "recording"
    columns = [column for column in table.columns if is_news or column is not found.column]
    for column in columns:
        is_index = column is table.columns[0]  # as pandas and R write it
        if not column.heading and any(column.cells) and not is_index:
            example = next(filter(None, column.cells))
            warn(f"The column with {example!r} in {table.name} is left out. Give it a heading.")
    columns = [column for column in columns if column.heading]
    counts = Counter(column.heading for column in columns)
    if repeated := [heading for heading, count in counts.items() if count > 1]:
        raise ValueError(f"Two columns of {table.name} are headed {repeated[0]!r}. Rename one.")
    return columns


def _merged(
    coordinate: xr.DataArray, values: xr.Variable, texts: xr.Variable, found: Match
) -> xr.Variable:
    """A column may repeat a coordinate, such as the group, and fill its gaps."""
    ours = coordinate.variable.to_base_variable()
    if ours.dtype.kind == "U":
        values = _spelt_as(coordinate, texts)
    is_comparable = (ours.dtype.kind == "U") == (values.dtype.kind == "U")
    problem = f"The column {coordinate.name!r} of {found.table.name}"
    if not is_comparable or not set(ours.dims) <= set(values.dims):
        raise ValueError(f"{problem} has the name of one of the study's coordinates. Rename it.")
    ours = ours.set_dims(values.sizes)
    differs = (_is_known(ours) & _is_known(values) & (ours != values)).values
    if differs.any():
        raise ValueError(
            f"{problem} says {values.values[differs][0].item()!r} where the archives say "
            f"{ours.values[differs][0].item()!r}. Mend it, or rename it to keep both."
        )
    return ours.copy(data=np.where(_is_known(ours), ours, values))


def _spelt_as(coordinate: xr.DataArray, texts: xr.Variable) -> xr.Variable:
    """BIDS tables say ``sub-01`` and ``ses-pre`` where a coordinate has ``01`` and ``pre``."""
    prefixes = {name: f"{key}-" for key, name in bids.ENTITIES.items()}
    prefix = prefixes.get(str(coordinate.name), "")
    in_use = set(coordinate.values.ravel())

    def spelt(text: str) -> str:
        if text in in_use:
            return text
        return "" if is_missing(text) else text.removeprefix(prefix)

    return texts.copy(data=np.reshape(list(map(spelt, texts.values.ravel())), texts.shape))


def _is_known(values: xr.Variable) -> xr.Variable:
    return values != "" if values.dtype.kind == "U" else values.notnull()


def _warn_of_unlisted(ids: dict[str, xr.Variable], is_unlisted: xr.Variable, found: Match) -> None:
    if not is_unlisted.any():
        return
    names = ids[found.coordinate]
    if "recording" in ids and ids["recording"].dims == names.dims:
        names = ids["recording"]
    unlisted = pd.unique(names.values[is_unlisted.values])
    warn(
        f"There is no row in {found.table.name} for {some_of(unlisted)}, whose metadata is left "
        f"empty. Check the column {found.column.heading!r}."
    )
