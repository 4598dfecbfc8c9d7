"""Take turns at netCDF-C, which is not thread-safe. xarray's private names are used only here."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

# xarray's own lock guards its reads of values, but not all that it does to open a file.
_opening = threading.RLock()


@contextmanager
def exclusive() -> Iterator[None]:
    """Hold the locks for direct calls to netCDF4."""
    with _opening, NETCDF4_PYTHON_LOCK:
        yield


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """Open a netCDF4 Dataset that gives values as stored. Another kind of file gives None."""
    with exclusive():
        try:
            file = netCDF4.Dataset(path)
        except PermissionError:
            raise
        except (OSError, UnicodeError):
            file = None
        with file or nullcontext():
            if file:
                as_stored(file)
            yield file


def as_stored(file: Any) -> None:
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)  # netCDF4 1.7.1 garbles all but ASCII


@contextmanager
def briefly_open(path: Path, **options: Any) -> Iterator[xr.Dataset]:
    """Open another program's file, whose strings can crash HDF5 if it is open twice."""
    with _opening, xr.open_dataset(path, engine="netcdf4", **options) as dataset:
        yield dataset


def fault_in(name: str) -> str | None:
    """Say why netCDF cannot take a name or a path, if it cannot."""
    if "\\" in name and os.sep != "\\":  # it would be read as a separator
        return "a backslash"
    if any("\ud800" <= character <= "\udfff" for character in name):
        return "letters that are not in UTF-8"
    return None


def require_usable(path: Path) -> None:
    if fault := fault_in(str(path)):
        raise ValueError(f"{path} has {fault} in its name, which netCDF cannot take. Rename it.")


def format_of(path: Path) -> int | None:
    """Return the format version of an archive, or None for any other file."""
    with reading(path) as file:
        return format_in(file)


def format_in(file: Any) -> int | None:
    return int(file.eegx_format) if file and "eegx_format" in file.ncattrs() else None
