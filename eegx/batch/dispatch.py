"""Hand a study's recordings to workers, and show the progress.

The largest go first. A recording stays with one worker, unless the run would then wait for it.

A worker takes whole recordings to their archives. What it hands back, because it is long or out of
the worker's reach, gets a thread here. That thread opens the recording, spreads its chunks over
the pool, and writes what comes back.
"""

import math
import os
import queue
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

from tqdm import tqdm

from eegx.batch.recipes import Recipe
from eegx.batch.task import KILLED, Assignment, Outcome, Status, make_archive, run_on_worker
from eegx.engine.workers import Pool, SchedulerLostError, Stopped, WorkerDiedError
from eegx.notices import warn

_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"


class Progress:
    def __init__(self, sizes: dict[Path, int], shown: bool | None) -> None:
        self._sizes = sizes
        self._left: dict[Path, float] = dict(self._sizes)
        self._lock = threading.Lock()
        if shown is None:
            shown = sys.stderr.isatty() or "ipykernel" in sys.modules
        total = sum(self._sizes.values())
        self._bar = tqdm(
            desc=self._title(),
            total=total,
            bar_format=_LAYOUT,
            disable=not shown,
            leave=False,
            smoothing=0.05,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def advance(self, file: Path, fraction: float) -> None:
        with self._lock:
            step = int(min(fraction * self._sizes[file], self._left[file]))
            self._left[file] -= step
            self._bar.update(step)

    def finish(self, file: Path) -> None:
        with self._lock:
            step = self._left.pop(file)
            self._bar.set_description_str(self._title(), refresh=False)
            self._bar.update(step)

    def _title(self) -> str:
        return f"{len(self._sizes) - len(self._left)}/{len(self._sizes)} files"


TASK_SECONDS = 2  # long enough to dwarf the scheduler's work, and short enough to repeat
MAX_FILES_PER_TASK = 32
OPENING_BYTES = 2**19  # opening a file and writing its archive cost as much as these samples
# One client can drive about this many workers through the chunks of long recordings. With more
# long recordings than that, a worker for each is quicker.
MAX_STRAGGLERS = 32
MIN_ROUNDS = 8  # with as many recordings for each worker, the last one is no long wait


class TaskQueue:
    def __init__(self, assignments: list[Assignment]) -> None:
        self._waiting = deque(sorted(assignments, key=weight, reverse=True))
        self._total = self._remaining = sum(map(weight, assignments))
        is_many = len(assignments) > MAX_STRAGGLERS
        self._usual = weight(self._waiting[MAX_STRAGGLERS]) if is_many else 0
        self._weight_a_second: float | None = None

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def is_timed(self) -> bool:
        return self._weight_a_second is not None

    def note_time(self, assignment: Assignment, seconds: float) -> None:
        self._weight_a_second = weight(assignment) / max(seconds, 1e-3)

    def take(self, n_threads: int) -> list[Assignment]:
        """Take the recordings of one task. Tasks shrink over the run, so workers end together."""
        first = self._pop()
        stands_out = weight(first) > 2 * self._usual
        if stands_out and weight(first) * MIN_ROUNDS * max(1, n_threads) > self._total:
            return [replace(first, is_straggler=True)]

        fair_share = self._remaining / (2 * max(1, n_threads))
        room = min(fair_share, TASK_SECONDS * (self._weight_a_second or 0)) - weight(first)
        taken = [first]
        while self._waiting and len(taken) < MAX_FILES_PER_TASK:
            room -= weight(self._waiting[0])
            if room < 0:
                break
            taken.append(self._pop())
        return taken

    def _pop(self) -> Assignment:
        assignment = self._waiting.popleft()
        self._remaining -= weight(assignment)
        return assignment


def weight(assignment: Assignment) -> int:
    return OPENING_BYTES + assignment.size


TASKS_A_THREAD = 6  # in flight, so that no worker waits for the client
CHUNK_BYTES = 2**22  # on disk, roughly
LONG_BYTES = 4 * CHUNK_BYTES  # no worker need open such a file to find that it is long
MAX_SPREAD_AT_ONCE = 64
MAX_OUT_OF_REACH = 48

Task = Future[list[Outcome]]


class Dispatcher:
    def __init__(self, recipe: Recipe, pool: Pool, probe_file: Path | None, bar: Progress) -> None:
        self._recipe, self._pool, self._bar = recipe, pool, bar
        self._work = partial(run_on_worker, recipe, probe_file)
        self._on_workers: dict[Task, list[Assignment]] = {}
        self._to_spread: deque[Assignment] = deque()
        self._spreading: dict[Task, Assignment] = {}
        self._to_retry: deque[Assignment] = deque()  # their worker died
        self._retrying: Assignment | None = None
        self._finished: queue.SimpleQueue[Task] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._is_stopped = False
        self._is_waiting = False
        self._n_out_of_reach = 0

    def run(self, assignments: list[Assignment]) -> Generator[Outcome, None, None]:
        """Yield the final outcome of each assignment, as it comes."""
        pending = TaskQueue(assignments)
        try:
            while pending or self._to_retry or self._is_busy():
                n_threads = self._count_threads()
                self._submit(pending, n_threads)
                self._spread(n_threads)
                if not pending and not self._is_busy():
                    self._retry_alone()
                try:
                    task = self._finished.get(timeout=1)
                except queue.Empty:
                    continue
                yield from self._collect(task, pending)
        finally:
            self._is_stopped = True
            self._pool.stop()
            for thread in self._threads:
                thread.join()  # each stops at its next chunk, and removes its draft

    def _is_busy(self) -> bool:
        return bool(self._on_workers or self._to_spread or self._spreading)

    def _count_threads(self) -> int:
        n_threads = self._pool.n_threads()
        if n_threads == 0 and not self._is_waiting:
            warn(
                "The scheduler has no worker. Waiting for one; Ctrl-C stops the run, and keeps "
                "the finished archives."
            )
        self._is_waiting = n_threads == 0
        return max(1, n_threads)

    def _submit(self, pending: TaskQueue, n_threads: int) -> None:
        """Submit tasks in waves, since each call costs a scheduler more than each task does."""
        # Until a recording has been timed, each task has only one.
        wanted = n_threads * (TASKS_A_THREAD if pending.is_timed else 2)
        if len(self._on_workers) > wanted // 2:
            return
        batches: list[list[Assignment]] = []
        while pending and len(self._on_workers) + len(batches) < wanted:
            batch = pending.take(n_threads)
            if batch[0].is_straggler and batch[0].size > LONG_BYTES:
                self._to_spread += batch
            else:
                batches.append(batch)
        self._start(batches)

    def _start(self, batches: list[list[Assignment]]) -> None:
        tasks = self._pool.submit(self._work, batches) if batches else []
        for task, batch in zip(tasks, batches, strict=True):
            self._on_workers[task] = batch
            task.add_done_callback(self._finished.put)

    def _retry_alone(self) -> None:
        """Retry one recording alone, since a worker's death fails all the tasks that it held."""
        self._retrying = self._to_retry.popleft()
        self._start([[self._retrying]])

    def _spread(self, n_threads: int) -> None:
        def load(assignment: Assignment) -> int:
            return min(n_threads, math.ceil((1 + assignment.size) / CHUNK_BYTES))

        # Twice what the workers can take: they need not wait while an archive is closed.
        while self._to_spread and len(self._spreading) < MAX_SPREAD_AT_ONCE:
            if sum(map(load, self._spreading.values())) >= 2 * n_threads:
                break
            task: Task = Future()
            task.add_done_callback(self._finished.put)
            self._spreading[task] = self._to_spread.popleft()
            thread = threading.Thread(target=self._drive, args=(task, self._spreading[task]))
            thread.start()
            self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]

    def _drive(self, task: Task, assignment: Assignment) -> None:
        def advance(fraction: float) -> None:
            if self._is_stopped:
                raise Stopped
            self._bar.advance(assignment.recording, fraction)

        try:
            task.set_result([make_archive(assignment, self._recipe, self._pool, advance)])
        except BaseException as error:
            task.set_exception(error)

    def _collect(self, task: Task, pending: TaskQueue) -> Iterator[Outcome]:
        if self._spreading.pop(task, None):
            yield from task.result()
            return
        batch = self._on_workers.pop(task)
        try:
            outcomes = task.result()
        except WorkerDiedError:
            if batch == [self._retrying]:
                yield Outcome.without_archive(batch[0], Status.FAILED, KILLED)
            else:
                self._to_retry += batch
            return
        except SchedulerLostError:
            raise
        except Exception:  # the worker cannot load the task: it lacks a feature's module, say
            outcomes = [Outcome.without_archive(each, Status.OUT_OF_REACH) for each in batch]

        for assignment, outcome in zip(batch, outcomes, strict=True):
            if outcome.status == Status.WRITTEN:
                pending.note_time(assignment, outcome.seconds)
            if outcome.status == Status.OUT_OF_REACH:
                self._note_out_of_reach()
            wants_traceback = outcome.status == Status.FAILED and os.environ.get("EEGX_DEBUG")
            if wants_traceback or outcome.status in (Status.TOO_LONG, Status.OUT_OF_REACH):
                self._to_spread.append(assignment)
            else:
                yield outcome

    def _note_out_of_reach(self) -> None:
        self._n_out_of_reach += 1
        if self._n_out_of_reach == MAX_OUT_OF_REACH + 1:
            warn(
                "The workers cannot open many of the recordings, or cannot write in the output "
                "folder, so this process does it, which is slow. Put both where all hosts see them."
            )
