"""Import libraries quickly in the processes that extract features: the command and its workers."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

_BLAS_THREADS = "OPENBLAS_NUM_THREADS"


@contextmanager
def loading_libraries() -> Iterator[None]:
    with _without_garbage_collection(), _without_blas_threads():
        yield


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause garbage collection, since the many objects that imports make are never garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        # Together, these move all objects to the generation that is collected most seldom.
        gc.freeze()
        gc.unfreeze()
        if was_enabled:
            gc.enable()


@contextmanager
def _without_blas_threads() -> Iterator[None]:
    """Keep OpenBLAS from starting a thread for each core, which spins while it waits for work.

    It would get none, since Dask owns the parallelism. A user's own setting stands.
    """
    is_given = _BLAS_THREADS in os.environ
    os.environ.setdefault(_BLAS_THREADS, "1")
    try:
        yield
    finally:
        if not is_given:
            del os.environ[_BLAS_THREADS]
