"""This machine's cores as a pool.

There is a thread for each core. It computes chunks itself, since kernels release the GIL. Opening
a recording and writing an archive hold the GIL, so a thread may hand its plain tasks to a process
of its own, and wait. Either way, no more cores are busy than were asked for.
"""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self

import dask.threaded
import psutil
from numpy.typing import NDArray

from eegx.engine.cluster import Sealed
from eegx.engine.workers import (
    Advance,
    Item,
    LocalScheduler,
    Result,
    Stopped,
    WorkerDiedError,
)
from eegx.execution.subprocesses import Subprocess

PROCESS_BYTES = 400e6
# Between kernels a thread needs the GIL, and by default waits 5 ms for one that opens a file.
SWITCH_SECONDS = 1e-4


class Machine:
    def __init__(self, n_threads: int, most_processes: int) -> None:
        self._threads = ThreadPoolExecutor(n_threads)
        options = {"scheduler": dask.threaded.get, "pool": self._threads}
        self._scheduler = LocalScheduler(n_threads, options)
        fitting = int(psutil.virtual_memory().available / PROCESS_BYTES)
        self._most_processes = min(most_processes, fitting)
        self._processes: dict[int, Subprocess] = {}  # by the thread that each serves
        self._sealed: dict[Callable[..., Any], Sealed | None] = {}
        self._lock = threading.Lock()
        self._is_stopped = False

    def __enter__(self) -> Self:
        self._usual_switch_seconds = sys.getswitchinterval()
        sys.setswitchinterval(SWITCH_SECONDS)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            process.close()
        sys.setswitchinterval(self._usual_switch_seconds)

    def n_threads(self) -> int:
        return self._scheduler.n_threads()

    def compute(self, arrays: list[Any], advance: Advance) -> list[NDArray[Any]]:
        return self._scheduler.compute(arrays, advance)

    def submit(
        self, function: Callable[[Item, Advance], Result], items: list[Item]
    ) -> list[Future[Result]]:
        if function not in self._sealed:
            self._sealed[function] = None
            if self._most_processes:
                with suppress(Exception):  # what cannot be pickled still runs on threads
                    self._sealed[function] = Sealed.of(function)
        return [self._threads.submit(self._run, function, item) for item in items]

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            for process in self._processes.values():
                process.kill()

    def _run(self, function: Callable[[Item, Advance], Result], item: Item) -> Result:
        sealed = self._sealed[function]
        process = self._own_process() if sealed else None
        if sealed is None or process is None:
            return function(item, self._require_running)
        try:
            return process.run(sealed, item)
        except WorkerDiedError:
            with self._lock:
                del self._processes[threading.get_ident()]
            process.close()
            raise

    def _own_process(self) -> Subprocess | None:
        thread = threading.get_ident()
        with self._lock:
            self._require_running()
            if thread not in self._processes and len(self._processes) < self._most_processes:
                self._processes[thread] = Subprocess()
            return self._processes.get(thread)

    def _require_running(self, fraction: float = 0) -> None:
        if self._is_stopped:
            raise Stopped
