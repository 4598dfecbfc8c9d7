"""Which workers a call gets."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from eegx.engine.cluster import Cluster, active_client, connected_to, usual_threads
from eegx.engine.workers import Pool
from eegx.execution.machine import Machine
from eegx.validation import integer

# A process takes seconds to start, which only many recordings repay.
FEWEST_ITEMS_FOR_PROCESSES = 48
FEWEST_ITEMS_A_PROCESS = 4


@contextmanager
def start_pool(n_workers: int | None, scheduler: Any, n_items: int) -> Iterator[Pool]:
    """On `scheduler`, or `n_workers` local cores; by default the active client, or all cores."""
    integer(1).or_none().check("workers", n_workers)
    if n_workers and scheduler is not None:
        raise ValueError("workers counts local cores; a scheduler has its own. Give one of them.")
    with ExitStack() as stack:
        if scheduler is None:
            client = None if n_workers else active_client()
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
            n_threads = n_workers or usual_threads()
            wants_processes = n_threads > 1 and n_items >= FEWEST_ITEMS_FOR_PROCESSES
            most_processes = n_items // FEWEST_ITEMS_A_PROCESS if wants_processes else 0
            yield stack.enter_context(Machine(n_threads, most_processes))
