"""Choose between threads, processes and a cluster, by the work and the machine.

multiprocessing would run the user's script again in each process, unless it has a ``__main__``
guard, and a local Dask cluster would listen on ports that the machine's other users can reach.
This process imports eegx alone, talks through pipes, and ends with its parent.

There is a thread for each core. It computes chunks itself, since kernels release the GIL. Opening
a recording and writing an archive hold the GIL, so a thread may hand its plain tasks to a process
of its own, and wait. Either way, no more cores are busy than were asked for.
"""

import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, NamedTuple, Self, cast

import dask.threaded
import psutil
from numpy.typing import NDArray

from eegx.batch.loading import loading_libraries
from eegx.engine.cluster import (
    Cluster,
    PickledFunction,
    active_client,
    connected_to,
    run_pickled,
)
from eegx.engine.workers import (
    Advance,
    Item,
    LocalScheduler,
    Pool,
    Result,
    Stopped,
    WorkerDiedError,
    default_threads,
)
from eegx.validation import integer, one_line

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Or glibc returns each recording's memory to the system, and taking it back costs a fifth more.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


class _Reply(NamedTuple):
    result: Any
    error: str | None = None


class _Subprocess:
    def __init__(self) -> None:
        search_path = os.pathsep.join(entry or os.curdir for entry in map(str, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_KEEP_MEMORY | os.environ | _ONE_THREAD | {"PYTHONPATH": search_path},
            start_new_session=True,  # Ctrl-C is for the parent, which then ends it
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    def run(self, function: PickledFunction, item: Any) -> Any:
        try:
            pickle.dump({"item": pickle.dumps(item), **function._asdict()}, self._requests)
            self._requests.flush()
            reply: _Reply = pickle.load(self._replies)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise WorkerDiedError from error
        if reply.error is not None:
            raise RuntimeError(reply.error)
        return reply.result

    def kill(self) -> None:
        """Kill the process. This is safe while another thread waits in `run`."""
        self._process.kill()

    def close(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.kill()


def serve() -> None:
    gc.set_threshold(50_000)  # the libraries' million objects are never garbage
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a feature may print
    requests: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    with loading_libraries():
        import eegx.features  # noqa: F401  (and with it the libraries that every task needs)
    while True:
        request = requests.get()
        try:
            reply = _Reply(run_pickled(**request))
        except Exception as error:
            reply = _Reply(None, one_line(error))
        pickle.dump(reply, replies)
        replies.flush()


def _listen(requests: queue.SimpleQueue[dict[str, Any]]) -> None:
    """Read requests on a separate thread, so that the parent's death is noticed during a task."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


PROCESS_BYTES = 400e6
# Between kernels a thread needs the GIL, and by default waits 5 ms for one that opens a file.
SWITCH_SECONDS = 1e-4


class _LocalPool:
    def __init__(self, n_threads: int, max_processes: int) -> None:
        self._threads = ThreadPoolExecutor(n_threads)
        options = {"scheduler": dask.threaded.get, "pool": self._threads}
        self._scheduler = LocalScheduler(n_threads, options)
        fitting = int(psutil.virtual_memory().available / PROCESS_BYTES)
        self._max_processes = min(max_processes, fitting)
        self._processes: dict[int, _Subprocess] = {}  # by the thread that each serves
        self._pickled: dict[Callable[..., Any], PickledFunction | None] = {}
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
        if function not in self._pickled:
            self._pickled[function] = None
            if self._max_processes:
                with suppress(Exception):  # what cannot be pickled still runs on threads
                    self._pickled[function] = PickledFunction.of(function)
        return [self._threads.submit(self._run, function, item) for item in items]

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            for process in self._processes.values():
                process.kill()

    def _run(self, function: Callable[[Item, Advance], Result], item: Item) -> Result:
        pickled = self._pickled[function]
        process = self._own_process() if pickled else None
        if pickled is None or process is None:
            return function(item, self._require_running)
        try:
            return process.run(pickled, item)
        except WorkerDiedError:
            with self._lock:
                del self._processes[threading.get_ident()]
            process.close()
            raise

    def _own_process(self) -> _Subprocess | None:
        thread = threading.get_ident()
        with self._lock:
            self._require_running()
            if thread not in self._processes and len(self._processes) < self._max_processes:
                self._processes[thread] = _Subprocess()
            return self._processes.get(thread)

    def _require_running(self, fraction: float = 0) -> None:
        if self._is_stopped:
            raise Stopped


# A process takes seconds to start, which only many recordings repay.
MIN_ITEMS_FOR_PROCESSES = 48
MIN_ITEMS_PER_PROCESS = 4


@contextmanager
def start_pool(n_workers: int | None, scheduler: Any, n_items: int) -> Iterator[Pool]:
    """Start a pool on `scheduler` or `n_workers` cores, else on the active client or all cores."""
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
            n_threads = n_workers or default_threads()
            wants_processes = n_threads > 1 and n_items >= MIN_ITEMS_FOR_PROCESSES
            max_processes = n_items // MIN_ITEMS_PER_PROCESS if wants_processes else 0
            yield stack.enter_context(_LocalPool(n_threads, max_processes))
