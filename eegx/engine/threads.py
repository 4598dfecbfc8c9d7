"""Keep each core to one thread."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import dask.config
import dask.threaded
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from eegx.recording.computing import is_on_this_thread

SHARES_A_THREAD = 4  # so that a slow core does not hold up the rest

_lock = threading.Lock()
_limit = ExitStack()
_n_inside = 0


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Stop BLAS threads from multiplying with Dask's.

    The limit is the whole process's, so the first thread in sets it and the last out lifts it.
    """
    global _n_inside
    with _lock:
        if _n_inside == 0:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _n_inside += 1
    try:
        yield
    finally:
        with _lock:
            _n_inside -= 1
            if _n_inside == 0:
                _limit.close()


def spread_over_threads(work: Callable[[range], None], items: range) -> None:
    """Do `work` on data in memory with Dask's local threads, whatever scheduler is active."""
    n_threads = dask.config.get("num_workers", None) or CPU_COUNT
    n_shares = min(len(items), SHARES_A_THREAD * n_threads)
    if n_threads == 1 or n_shares <= 1 or is_on_this_thread():
        return work(items)
    graph = {f"share-{share}": (work, items[share::n_shares]) for share in range(n_shares)}
    dask.threaded.get(graph, list(graph))
    return None


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()  # scans the loaded libraries, which takes milliseconds
