"""A second Python that runs sealed tasks, one at a time.

multiprocessing would run the user's script again in each process, unless it has a ``__main__``
guard, and a local Dask cluster would listen on ports that the machine's other users can reach.
This process imports eegx alone, talks through pipes, and ends with its parent.
"""

import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any, NamedTuple, cast

from eegx.engine.cluster import Sealed, run_sealed
from eegx.engine.workers import WorkerDiedError
from eegx.execution.loading import loading_libraries
from eegx.validation import one_line

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Or glibc returns each recording's memory to the system, and taking it back costs a fifth more.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


class Reply(NamedTuple):
    result: Any
    error: str | None = None


class Subprocess:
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

    def run(self, function: Sealed, item: Any) -> Any:
        try:
            pickle.dump({"item": pickle.dumps(item), **function._asdict()}, self._requests)
            self._requests.flush()
            reply: Reply = pickle.load(self._replies)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise WorkerDiedError from error
        if reply.error is not None:
            raise RuntimeError(reply.error)
        return reply.result

    def kill(self) -> None:
        """May be called while another thread waits in `run`."""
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
            reply = Reply(run_sealed(**request))
        except Exception as error:
            reply = Reply(None, one_line(error))
        pickle.dump(reply, replies)
        replies.flush()


def _listen(requests: queue.SimpleQueue[dict[str, Any]]) -> None:
    """On a thread of its own, so that the parent's death is noticed in the midst of a task."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
