"""Turn-taking for netCDF-C, which is not thread-safe."""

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
    """For calls straight to netCDF4."""
    with _opening, NETCDF4_PYTHON_LOCK:
        yield


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """A netCDF4 Dataset that gives values as they are stored; None for another kind of file."""
    with exclusive():
        try:
            file = netCDF4.Dataset(path)
        except PermissionError:
            raise
        except OSError:
            file = None
        with file or nullcontext():
            if file:
                file.set_auto_maskandscale(False)
                file.set_auto_chartostring(False)  # netCDF4 1.7.1 garbles all but ASCII
            yield file


def open_netcdf(path: Path, **options: Any) -> xr.Dataset:
    with _opening:
        return xr.open_dataset(path, engine="netcdf4", **options)


@contextmanager
def briefly_open(path: Path, **options: Any) -> Iterator[xr.Dataset]:
    """For other programs' files, whose strings can crash HDF5 if a file is open twice."""
    with _opening, open_netcdf(path, **options) as dataset:
        yield dataset
