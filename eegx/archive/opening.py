"""Open one archive, or a folder of them, as one Dataset."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from eegx.archive.index import Index
from eegx.archive.joining import join
from eegx.archive.storage import Field, Layout, Outline, Stretch, lazy_arrays, read_outline
from eegx.archive.upgrading import in_one_spelling, with_schema
from eegx.files import PathLike, broken_link, distinct, existing, walk
from eegx.notices import warn


def _open_archives(path: PathLike | Iterable[PathLike]) -> xr.Dataset:
    """Do what `open_features` does, without its metadata."""
    if isinstance(path, str | os.PathLike) or not isinstance(path, Iterable):
        given = [existing(path)]
        if not given[0].is_dir():
            return with_schema(_open_one(in_one_spelling(read_outline(given[0]))))
    else:
        given = list(map(existing, path))
    in_folders = {item: archives_in(item) for item in given if item.is_dir()}
    files = distinct(file for item in given for file in in_folders.get(item, [item]))
    if not files:
        raise FileNotFoundError(f"There is no archive (*.nc) in {path}. Check the path.")

    indexes = {folder: Index(folder) for folder in {file.parent for file in files}}
    try:
        outlines = [indexes[file.parent].outline(file.name) for file in files]
        return with_schema(join(list(map(in_one_spelling, outlines))))
    finally:
        # Naming a few files leaves nothing beside them.
        for folder in {file.parent for found in in_folders.values() for file in found}:
            if folder in indexes:
                indexes[folder].save()


def archives_in(folder: Path) -> list[Path]:
    listing = walk(folder)
    for message in listing.unreadable.values():
        warn(f"{message} Any archives in it are left out.")
    archives = [file for file in listing.files if file.name.endswith(".nc")]
    for file in archives:
        if not file.exists():
            raise FileNotFoundError(broken_link(file))
    return archives


def _open_one(outline: Outline) -> xr.Dataset:
    layouts: dict[str, dict[str, Layout]] = {}  # by the dimension along which they are chunked
    for name, field in outline.features.items():
        if field.values is None:
            along = "segment" if "segment" in field.dims else field.dims[0]
            sizes = {dim: outline.sizes[dim] for dim in field.dims}
            layouts.setdefault(along, {})[name] = Layout(sizes, field.dtype)
    arrays: dict[str, Any] = {}
    for along, group in layouts.items():
        whole = Stretch(outline.stamp, range(outline.sizes[along]), places={})
        arrays |= lazy_arrays([whole], along, group)

    def variables(fields: dict[str, Field]) -> dict[str, xr.Variable]:
        return {
            name: xr.Variable(field.dims, arrays.get(name, field.values), field.attrs)
            for name, field in fields.items()
        }

    return xr.Dataset(variables(outline.features), variables(outline.coords), outline.attrs)


def open_features(
    path: PathLike | Iterable[PathLike], *, metadata: PathLike | pd.DataFrame | None = None
) -> xr.Dataset:
    """Open an archive lazily, or join a folder or a list of them along ``segment``.

    Joined archives get the coordinates ``recording`` and ``sfreq``, and from BIDS names
    ``subject``, ``session``, ``task`` and ``run``. The fields of `extract_files`'s ``pattern``
    are coordinates too. A channel that a recording lacks is NaN there. Archives made with different
    parameters do not join, and two of one recording give a warning.

    A folder keeps a hidden index of its archives' labels, so that it opens quickly.

    Parameters
    ----------
    path
        An archive, a folder of them, or a list of either.
    metadata
        A table with a row for each subject or recording, such as ``participants.tsv``: a text
        file, an Excel workbook, Parquet or a DataFrame. Its columns become coordinates under their
        own names. ``sub-01`` matches ``01``. Recordings without a row are named in a warning, and
        get NaN or empty text.
    """
    features = _open_archives(path)
    if metadata is None:
        return features
    from eegx.archive.metadata import with_metadata  # the readers are slow to import

    name = Path(path).stem if isinstance(path, str | os.PathLike) else ""
    return with_metadata(features, metadata, archive_name=name)
