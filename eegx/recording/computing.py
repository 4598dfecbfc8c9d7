"""Where eegx computes what it needs at once.

Code that is itself a worker's task must keep to its thread: the other cores have tasks of their
own. Dask's configuration cannot say so, since it is the whole process's.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import dask
import xarray as xr
from numpy.typing import NDArray

# Dask's synchronous scheduler. Given its name, Dask would import distributed to look for a client.
SYNCHRONOUS = dask.get

_is_confined = ContextVar("is_confined", default=False)


@contextmanager
def on_this_thread() -> Iterator[None]:
    token = _is_confined.set(True)
    try:
        yield
    finally:
        _is_confined.reset(token)


def is_on_this_thread() -> bool:
    return _is_confined.get()


def values_of(array: xr.DataArray) -> NDArray[Any]:
    """Computed by the active scheduler, unless this thread is to work alone."""
    scheduler = SYNCHRONOUS if is_on_this_thread() else None
    return array.variable.compute(scheduler=scheduler).values
