"""Write features to a netCDF-4 file.

xarray writes the labels. The values are computed by Dask's workers and written by this process,
block by block: netCDF-C is not thread-safe, and ``to_netcdf`` of lazy data can hang on a cluster.
"""

import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from eegx._version import __version__
from eegx.archive import origin, storage
from eegx.archive.drafts import replacing
from eegx.archive.storage import CF_KEYS, CONVENTIONS, FORMAT, OWN_NAME, Outline, outline_of
from eegx.archive.tables import as_dataset
from eegx.engine.cluster import active_workers
from eegx.engine.workers import Advance, Workers, ignore_progress, stream
from eegx.files import PathLike, stamp
from eegx.readers.netcdf import exclusive, format_of, require_usable
from eegx.recording.schema import COORDINATES

COMPRESSION: dict[str, Any] = {"zlib": True, "complevel": 1, "shuffle": True}
STORED_CHUNK_BYTES = 2**21

_STORABLE = re.compile(r"\w[^\s/\x00-\x1f\x7f]*")


def save_features(ds: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Compute features and write them to a netCDF archive.

    Lazy features are computed and written a block at a time, with the active Dask scheduler. An
    earlier archive at `path` is replaced only once the new one is whole, and any other file is
    never replaced. The archive also opens with ``xarray.open_dataset`` and ``ncdump``.

    Examples
    --------
    >>> import tempfile, eegx
    >>> features = eegx.extract(eegx.segment(eegx.datasets.simulate(8), duration=4), "dfa")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     eegx.save_features(features, f"{folder}/dfa.nc")
    ...     eegx.open_features(f"{folder}/dfa.nc").equals(features)
    True
    """
    features = as_dataset(ds).copy()
    features.attrs = origin.without_origin(features.attrs)
    target = Path(path).expanduser()
    if target.suffix.lower() == ".zarr":
        raise ValueError(
            f"An archive is a netCDF file, so name it .nc. For Zarr, call to_zarr({str(path)!r}) "
            "on the features."
        )
    require_replaceable(target)
    with replacing(target) as draft:
        write_draft(features, draft, target, active_workers(), ignore_progress)


def write_draft(
    features: xr.Dataset, draft: Path, path: Path, workers: Workers, advance: Advance
) -> Outline:
    """Write the `draft` of `path`, and return its outline, which saves opening it again."""
    dataset = _encode(features)
    large = {
        name: variable
        for name, variable in dataset.data_vars.variables.items()
        if variable.dtype.kind == "f" and variable.ndim and variable.size
    }
    skeleton = dataset.drop_vars(list(large)).compute()
    lazy = {name: variable for name, variable in large.items() if variable.chunks}
    eager = {name: variable.values for name, variable in large.items() if name not in lazy}
    with _writing(path):
        file = netCDF4.Dataset(draft, "w")
    try:
        with _writing(path):
            labels = _PendingWrites()
            skeleton.dump_to_store(xr.backends.NetCDF4DataStore(file, lock=False), writer=labels)
            # All before any value: netCDF rewrites the file's metadata at each change of mode.
            targets = {name: _create(file, name, dataset) for name in large}
            for target, values in labels:
                target[...] = values
            for name, values in eager.items():
                targets[name][...] = values
        for name, region, values in stream(lazy, workers, advance):
            with _writing(path):
                targets[name][region] = values
        with _writing(path):
            outline = outline_of(file, stamp(draft))
    finally:
        with _writing(path):
            file.close()
    return replace(outline, stamp=stamp(draft))


class _PendingWrites(list[tuple[Any, Any]]):
    """Takes the place of xarray's writer, and keeps each target with its values for later."""

    def add(self, values: Any, target: Any) -> None:
        self.append((target, values))


def require_replaceable(path: Path) -> None:
    require_usable(path.absolute())
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file, ending in .nc.")
    if path.exists() and path.stat().st_size and format_of(path) is None:
        raise FileExistsError(
            f"{path} exists and is not an eegx archive. Choose another name, or remove it."
        )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        with exclusive():
            yield
    except (RuntimeError, OSError) as error:  # netCDF-C reports a full disk as "HDF error"
        raise OSError(
            f"Writing {path} failed ({error}). Check that the disk has room; "
            "an earlier archive of that name is unchanged."
        ) from error


def _encode(features: xr.Dataset) -> xr.Dataset:
    features = _with_storable_labels(features)
    for name in {*features.variables, *features.dims}:
        if not isinstance(name, str) or "/" in name:
            raise ValueError(f"{name!r} cannot be a name in netCDF. Rename it to text without '/'.")
    indexes = features.xindexes
    stacked = [dim for dim in features.dims if dim in indexes and indexes.is_multi(dim)]
    dataset = features.reset_index(stacked).drop_encoding()
    for name, coord in list(dataset.coords.variables.items()):
        if not isinstance(coord.dtype, np.dtype):  # pandas' categories and intervals
            dataset.coords[name] = (coord.dims, coord.values.astype(str), coord.attrs)
    dataset.attrs = features.attrs | {"eegx_format": np.int32(FORMAT), "eegx_version": __version__}
    _describe_for_cf(dataset)
    storage.convert_attrs(dataset, storage.encode_attrs)
    # With variable-length strings, HDF5 crashes once a file has been open twice (its issue 5359).
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "UOT":
            variable.encoding = {"dtype": "S1", "char_dim_name": f"{name}_characters"}
    return dataset


def _describe_for_cf(dataset: xr.Dataset) -> None:
    """Add what the CF conventions ask for. eegx takes it off again when it reads the file."""
    title = "Features of EEG or MEG"
    history = f"Written by eegx {__version__}"  # A date could help to identify a patient.
    _add_attrs(dataset, {"Conventions": CONVENTIONS, "title": title, "history": history})
    for name, variable in dataset.variables.items():
        spec = COORDINATES.get(str(name)) if name in dataset.coords else None
        attrs: dict[str, Any] = {"long_name": spec.long_name if spec else str(name)}
        if spec and spec.units:
            attrs["units"] = spec.units
        if variable.dtype == bool:
            attrs |= {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "false true"}
        _add_attrs(variable, attrs)
        if name in dataset.dims:
            variable.encoding["_FillValue"] = None


def _add_attrs(target: xr.Dataset | xr.Variable, attrs: dict[str, Any]) -> None:
    if new := {key: value for key, value in attrs.items() if key not in target.attrs}:
        target.attrs = target.attrs | new | {CF_KEYS: " ".join(new)}


def _with_storable_labels(features: xr.Dataset) -> xr.Dataset:
    """Rename the coordinates that netCDF would refuse, such as ``BMI (kg/m2)`` with its space."""
    for name in list(features.coords):
        if not isinstance(name, str) or name in features.dims or _STORABLE.fullmatch(name):
            continue
        stored = re.sub(r"\W", "_", name, flags=re.ASCII)
        while stored in features.variables or stored in features.dims:
            stored += "_"
        features = features.rename_vars({name: stored})
        features.coords[stored] = features[stored].assign_attrs({OWN_NAME: name}).variable
    return features


def _create(file: Any, name: Hashable, dataset: xr.Dataset) -> Any:
    array = dataset.variables[name]
    for dim, size in array.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    # Cut along the dimension that grows with the recording, as the values arrive.
    axis = array.dims.index("segment") if "segment" in array.dims else 0
    chunks = list(array.shape)
    step_bytes = array.nbytes // array.shape[axis]
    chunks[axis] = min(chunks[axis], max(1, STORED_CHUNK_BYTES // step_bytes))
    target = file.createVariable(
        name,
        np.promote_types(array.dtype, np.float32),
        array.dims,
        fill_value=np.nan,
        chunksizes=chunks,
        chunk_cache=2**22,  # the default keeps 16 MB of each variable
        **COMPRESSION,
    )
    target.set_auto_maskandscale(False)
    target.setncatts(array.attrs)
    labels = [
        str(label)
        for label, coord in dataset.coords.variables.items()
        if label not in array.dims and set(coord.dims) <= set(array.dims)
    ]
    if labels:
        target.coordinates = " ".join(labels)
    return target
