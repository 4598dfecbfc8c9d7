"""Select the rows that a classifier learns from: their features, labels and coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from eegx.archive.tables import as_dataset, labels_and_values
from eegx.engine.extraction import DIAGNOSTIC
from eegx.notices import warn
from eegx.recording.marks import is_bad, warn_of_lost_marks
from eegx.recording.schema import group_dims
from eegx.types import Flags, Floats
from eegx.validation import some_of, unknown_name


@dataclass(frozen=True)
class Samples:
    """The rows of the wide table that have both a label and data."""

    table: pd.DataFrame  # their coordinates; the index is the row's number in the whole table
    values: Floats  # (row, feature), from the data variables alone
    classes: NDArray[Any]
    is_kept: Flags  # for each row of the whole table
    aggregated_by: list[str]  # the dimensions of groups, but for that of the labels

    def groups(self, given: str | ArrayLike) -> NDArray[Any]:
        """Return each row's group, from a coordinate's name or values for the whole table."""
        if isinstance(given, str):
            members = _coordinate(self.table, given, "groups")
        else:
            members = _one_for_each(len(self.is_kept), given, "groups")[self.is_kept]
        if pd.isna(members).any():
            raise ValueError("Some groups are missing. Leave those segments out.")
        return members


def make_samples(
    ds: xr.Dataset | xr.DataArray, labels: str | ArrayLike, diagnostics: bool
) -> Samples:
    features = as_dataset(ds)
    label_name = labels if isinstance(labels, str) else None
    if group_dims(features) == [label_name]:
        raise ValueError(
            f"Aggregated by {label_name!r} alone, each label has one row, and nothing is left to "
            f"test on. Aggregate by ['subject', {label_name!r}] or by 'recording'."
        )
    if not diagnostics:
        features = _without_diagnostics(features)
    table, values = labels_and_values(features)
    if isinstance(labels, str):
        classes = _coordinate(table, labels, "labels")
    else:
        classes = _one_for_each(len(table), labels, "labels")

    is_kept = _has_segments(table)
    is_kept[is_kept] = _has_label(table[is_kept], classes[is_kept])
    classes = classes[is_kept]
    if classes.dtype == object:  # numbers beside None, which scikit-learn would refuse as objects
        classes = pd.Series(classes).infer_objects().to_numpy()
    names = pd.unique(classes).tolist()
    if len(names) < 2:
        raise ValueError(f"All segments have the label {names[0]!r}. Pass others as labels=.")

    _warn_of_marks(features, table[is_kept])
    x = values.to_numpy(np.float64)[is_kept]
    return Samples(
        table=table[is_kept],
        values=np.where(np.isfinite(x), x, np.nan),
        classes=classes,
        is_kept=is_kept,
        aggregated_by=[dim for dim in group_dims(features) if dim != label_name],
    )


def _has_segments(table: pd.DataFrame) -> Flags:
    """Tell which rows have segments. `aggregate` also has rows for combinations that do not."""
    if "segment" in table or not {"n_segments", "n_rejected"} <= set(table):
        return np.ones(len(table), bool)
    is_empty = table["n_segments"] == 0
    is_lost = is_empty & (table["n_rejected"] > 0)
    if is_lost.any():
        warn(f"Left out for having only bad segments: {_whose(table[is_lost])}.")
    return ~is_empty.to_numpy()


def _has_label(table: pd.DataFrame, classes: NDArray[Any]) -> Flags:
    is_known = ~pd.isna(classes)
    if not is_known.any():
        raise ValueError("No segment has both a label and data. Check the selection and metadata.")
    is_blank = pd.Series(classes, dtype=object).eq("").to_numpy()
    if _is_gap_in_metadata(table, classes, is_blank):
        if len(pd.unique(classes[is_known & ~is_blank])) >= 2:
            is_known &= ~is_blank
        elif (is_known & ~is_blank).any():
            warn(
                f"The empty label counts as a class, since there is only one other: "
                f"{_whose(table[is_blank])}. Check that it is not missing from the metadata."
            )
    if not is_known.all():
        warn(f"Left out for having no label: {_whose(table[~is_known])}.")
    return is_known


def _is_gap_in_metadata(table: pd.DataFrame, classes: NDArray[Any], is_blank: Flags) -> bool:
    """Tell whether the blanks fill whole recordings, as in metadata, and are no annotated state."""
    if not is_blank.any():
        return False
    if "label" in table and pd.Series(classes, table.index, object).eq(table["label"]).all():
        return False
    owner = next((name for name in ("recording", "subject") if name in table), None)
    if owner is None:
        return False
    return not table[owner][is_blank].isin(table[owner][~is_blank]).any()


def _whose(rows: pd.DataFrame) -> str:
    count = f"{len(rows)} {'segment' if 'segment' in rows else 'row'}{'s' * (len(rows) > 1)}"
    for name in ("subject", "recording"):
        if name in rows and rows[name].notna().all() and (rows[name] != "").all():
            return f"{count} of {some_of(rows[name].unique())}"
    return count


def _without_diagnostics(features: xr.Dataset) -> xr.Dataset:
    names = [name for name, array in features.data_vars.items() if DIAGNOSTIC in array.attrs]
    return features.drop_vars(names) if len(names) < len(features.data_vars) else features


def _warn_of_marks(features: xr.Dataset, table: pd.DataFrame) -> None:
    warn_of_lost_marks(features)
    if n_bad := np.sum(table.get("bad_segment", 0)):
        warn(
            f"{n_bad} segments are marked bad, and are used. To leave them out, pass "
            "features.isel(segment=~features.bad_segment)."
        )
    first = next(iter(features.data_vars.values()))
    for mark, what in [
        ("artifact", "signals are marked in `artifact`"),
        ("bad_channel", "channels are marked bad"),
    ]:
        is_marked = is_bad(first, (mark,))
        if is_marked.any() and (is_marked & first.variable.notnull()).any():
            warn(
                f"Some {what}, and are used. To have their values "
                "imputed, pass eegx.mask_bad(features)."
            )
            return


def _coordinate(table: pd.DataFrame, name: str, parameter: str) -> NDArray[Any]:
    if name not in table:
        raise ValueError(f"{parameter}: {unknown_name('coordinate', name, table.columns)}")
    return np.asarray(table[name])


def _one_for_each(n_rows: int, given: ArrayLike, parameter: str) -> NDArray[Any]:
    values = np.asarray(given)
    if values.shape != (n_rows,):
        raise ValueError(
            f"{parameter} has the shape {values.shape}. Give one for each of {n_rows} segments, "
            "or the name of a coordinate."
        )
    objects = np.asarray(given, object)  # among text, NumPy turns NaN into "nan"
    return objects if values.dtype.kind == "U" and pd.isna(objects).any() else values
