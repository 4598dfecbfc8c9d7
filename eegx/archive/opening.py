"""Open one archive, or many as one Dataset."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from eegx.archive.decoding import Field, Outline, read_outline
from eegx.archive.index import Index
from eegx.archive.joining import join
from eegx.archive.upgrading import in_one_spelling
from eegx.archive.values import Layout, Stretch, lazy_arrays
from eegx.files import PathLike, broken_link, distinct, existing, walk
from eegx.notices import warn
from eegx.recording.passband import passband_of


def open_archives(path: PathLike | Iterable[PathLike]) -> xr.Dataset:
    """`eegx.open_features`, without its metadata."""
    if isinstance(path, str | os.PathLike) or not isinstance(path, Iterable):
        given = [existing(path)]
        if not given[0].is_dir():
            return _with_filters(_open_one(in_one_spelling(read_outline(given[0]))))
    else:
        given = list(map(existing, path))
    in_folders = {item: archives_in(item) for item in given if item.is_dir()}
    files = distinct(file for item in given for file in in_folders.get(item, [item]))
    if not files:
        raise FileNotFoundError(f"There is no archive (*.nc) in {path}. Check the path.")

    indexes = {folder: Index(folder) for folder in {file.parent for file in files}}
    try:
        outlines = [indexes[file.parent].outline(file.name) for file in files]
        return _with_filters(join(list(map(in_one_spelling, outlines))))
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


def _with_filters(features: xr.Dataset) -> xr.Dataset:
    """In an archive of eegx 0.1, only the recipe states the filters that shaped ``psd``."""
    if "psd" in features.data_vars:
        psd = features.variables["psd"]
        psd.attrs = passband_of(features).as_spectrum_attrs() | psd.attrs
    return features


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
