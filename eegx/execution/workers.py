"""Whatever computes Dask arrays. The form of Dask's callbacks is relied on only here."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import dask
from numpy.typing import NDArray

from eegx.recording.computing import SYNCHRONOUS

Item = TypeVar("Item")
Result = TypeVar("Result")

# Is told each further fraction of the work that is done, and may raise `Stopped`.
Advance = Callable[[float], object]

SCHEDULER_LOST = (
    "The Dask scheduler has stopped, or is out of reach. Finished archives are kept: run again for "
    "the rest."
)


class Stopped(BaseException):
    """Ends work that is no longer wanted. Like Ctrl-C, it passes ``except Exception``."""


class WorkerDiedError(Exception):
    """A task's worker ended while it held the task."""


class SchedulerLostError(ConnectionError):
    """No task can finish any more."""


class Workers(Protocol):
    def n_threads(self) -> int:
        """How many there are now: a cluster's come and go, and it may have none."""

    def compute(self, arrays: list[Any], advance: Advance) -> list[NDArray[Any]]: ...


class Pool(Workers, Protocol):
    """Workers that also take plain tasks."""

    def submit(
        self, function: Callable[[Item, Advance], Result], items: list[Item]
    ) -> list[Future[Result]]:
        """Start a task for each item. It may run more than once."""

    def stop(self) -> None:
        """Give up all tasks."""


@dataclass(frozen=True)
class LocalScheduler:
    """One of Dask's own, in this process."""

    size: int
    options: dict[str, Any] = field(default_factory=dict)  # of ``dask.compute``

    def n_threads(self) -> int:
        return self.size

    def compute(self, arrays: list[Any], advance: Advance) -> list[NDArray[Any]]:
        def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            advance(1 / sum(len(state[s]) for s in ("ready", "waiting", "running", "finished")))

        # Given to this computation alone: a Callback would also see those of other threads.
        callbacks = [(None, None, None, after_task, None)]
        return list(dask.compute(*arrays, callbacks=callbacks, **self.options))


THIS_THREAD = LocalScheduler(1, {"scheduler": SYNCHRONOUS})


def ignore_progress(fraction: float) -> None:
    """For work that nobody watches."""
