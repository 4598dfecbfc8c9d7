"""Run tasks on the workers of a Dask cluster.

A function is pickled once for a whole run. A scheduler passes the bytes on without importing what
is in them, and a worker looks at the version before it opens them.

Nothing here blocks for long. Dask's own ``result`` and ``gather`` wait without end once all workers
have died, so results are awaited on the client's event loop, and callers get plain futures.
"""

import asyncio
import logging
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import cloudpickle
from dask.base import get_scheduler
from numpy.typing import NDArray

from eegx._version import __version__
from eegx.engine.workers import (
    ONE_ENVIRONMENT,
    SCHEDULER_LOST,
    Advance,
    Item,
    LocalScheduler,
    Result,
    SchedulerLostError,
    WorkerDiedError,
    Workers,
    default_threads,
    ignore_progress,
    require_client_version,
)


class PickledFunction(NamedTuple):
    version: str
    function: bytes

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "PickledFunction":
        return cls(__version__, cloudpickle.dumps(function))


def run_pickled(item: bytes, version: str, function: bytes) -> Any:
    require_client_version(version)
    return _load_function(function)(pickle.loads(item), ignore_progress)


_load_function = lru_cache(maxsize=4)(pickle.loads)


CONNECT_SECONDS = 15
RECOUNT_SECONDS = 2


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._pickled: dict[Callable[..., Any], PickledFunction] = {}
        self._awaited: set[Future[Any]] = set()
        self._n_threads = 0
        self._counted = -float("inf")

    def n_threads(self) -> int:
        if time.monotonic() - self._counted > RECOUNT_SECONDS:
            with self._checking_connection():
                self._n_threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return self._n_threads

    def submit(
        self, function: Callable[[Item, Advance], Result], items: list[Item]
    ) -> list[Future[Result]]:
        if function not in self._pickled:
            self._pickled[function] = PickledFunction.of(function)
        with self._checking_connection():
            futures = self._client.map(
                run_pickled,
                [pickle.dumps(item) for item in items],
                key=[f"recordings-{uuid.uuid4().hex}" for _ in items],
                **self._pickled[function]._asdict(),
            )
        return [self._awaiting(future) for future in futures]

    def compute(self, arrays: list[Any], advance: Advance) -> list[NDArray[Any]]:
        with self._checking_connection():
            arrays = self._client.persist(arrays)
            chunks = waiting = self._client.futures_of(arrays)
            result = self._awaiting(self._client.compute(arrays))
        try:
            while True:
                is_done = bool(wait([result], timeout=0.2).done) or result.cancelled()
                before = len(waiting)
                waiting = [chunk for chunk in waiting if not chunk.done()]
                advance((before - len(waiting)) / len(chunks))
                if is_done:
                    return result.result()
        finally:
            result.cancel()

    def stop(self) -> None:
        for future in list(self._awaited):
            future.cancel()

    def require_same_version(self) -> None:
        def installed() -> str:  # nested, so that it travels by value to a worker without eegx
            try:
                import eegx
            except ImportError:
                return "no eegx"
            return f"eegx {eegx.__version__}"

        # A worker that is dying or out of reach must not end the run.
        workers = self._client.run(installed, on_error="ignore")
        found = {f"The worker {address}": version for address, version in workers.items()}
        found["The scheduler"] = self._client.run_on_scheduler(installed)
        for name, version in found.items():
            if version != f"eegx {__version__}":
                raise ImportError(
                    f"{name} has {version}, and this process has eegx {__version__}. "
                    + ONE_ENVIRONMENT
                )

    def _awaiting(self, futures: Any) -> Future[Any]:
        """Wrap Dask futures in a plain one. Cancelling it frees them for the scheduler to drop."""
        loop = self._client.loop.asyncio_loop
        future = asyncio.run_coroutine_threadsafe(self._gather(futures), loop)
        self._awaited.add(future)
        future.add_done_callback(self._awaited.discard)
        return future

    async def _gather(self, futures: Any) -> Any:
        from distributed import KilledWorker

        try:
            return await self._client.gather(futures, asynchronous=True)
        except KilledWorker as error:
            raise WorkerDiedError from error
        except CancelledError as error:  # by Dask, which has lost the scheduler
            raise SchedulerLostError(SCHEDULER_LOST) from error
        except OSError as error:
            if self._client.status != "running":
                raise SchedulerLostError(SCHEDULER_LOST) from error
            raise

    @contextmanager
    def _checking_connection(self) -> Iterator[None]:
        if self._client.status != "running":
            raise SchedulerLostError(SCHEDULER_LOST)
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise SchedulerLostError(SCHEDULER_LOST) from error
            raise


@contextmanager
def connected_to(address: Any) -> Iterator[Any]:
    """Connect a client for this run. It logs nothing, since the outcomes report each failure."""
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address}. Check the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with client:
            yield client
    finally:
        log.setLevel(level)


def active_workers() -> Workers:
    """Return the workers of Dask's active client, or else its local scheduler."""
    client = active_client()
    return Cluster(client) if client else LocalScheduler(default_threads())


def active_client() -> Any:
    if "distributed" not in sys.modules:  # so there is no client, and Dask need not import it
        return None
    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "nthreads") else None
