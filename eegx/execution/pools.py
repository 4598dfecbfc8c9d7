"""Which workers a call gets."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
from dask.base import get_scheduler
from dask.system import CPU_COUNT

from eegx.execution.cluster import Cluster, connected_to
from eegx.execution.machine import Machine
from eegx.execution.workers import LocalScheduler, Pool, Workers
from eegx.validation import integer

# A process takes seconds to start, which only many recordings repay.
FEWEST_ITEMS_FOR_PROCESSES = 48
FEWEST_ITEMS_A_PROCESS = 4


def active_workers() -> Workers:
    """As Dask is set: the active client, or else its local scheduler."""
    client = _active_client()
    return Cluster(client) if client else LocalScheduler(_usual_threads())


@contextmanager
def start_pool(n_workers: int | None, scheduler: Any, n_items: int) -> Iterator[Pool]:
    """On `scheduler`, or `n_workers` local cores; by default the active client, or all cores."""
    integer(1).or_none().check("workers", n_workers)
    if n_workers and scheduler is not None:
        raise ValueError("workers counts local cores; a scheduler has its own. Give one of them.")
    with ExitStack() as stack:
        if scheduler is None:
            client = None if n_workers else _active_client()
        elif hasattr(scheduler, "nthreads"):
            client = scheduler
        else:
            client = stack.enter_context(connected_to(scheduler))

        if client:
            cluster = Cluster(client)
            cluster.require_same_version()
            stack.callback(cluster.stop)
            yield cluster
        else:
            n_threads = n_workers or _usual_threads()
            wants_processes = n_threads > 1 and n_items >= FEWEST_ITEMS_FOR_PROCESSES
            most_processes = n_items // FEWEST_ITEMS_A_PROCESS if wants_processes else 0
            yield stack.enter_context(Machine(n_threads, most_processes))


def _active_client() -> Any:
    if "distributed" not in sys.modules:  # so there is no client, and Dask need not import it
        return None
    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "nthreads") else None


def _usual_threads() -> int:
    return dask.config.get("num_workers", None) or CPU_COUNT
