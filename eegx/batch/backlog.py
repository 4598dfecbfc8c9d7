"""The recordings that are still to do, and how they are shared out.

The largest go first. A recording stays with one worker, unless the run would then wait for it.
"""

from collections import deque
from dataclasses import replace

from eegx.batch.task import Assignment

TASK_SECONDS = 2  # long enough to dwarf the scheduler's work, and short enough to repeat
MOST_FILES_A_TASK = 32
OPENING_BYTES = 2**19  # opening a file and writing its archive cost as much as these samples
# One client can drive about this many workers through the chunks of long recordings. With more
# long recordings than that, a worker for each is quicker.
MOST_STRAGGLERS = 32
FEWEST_ROUNDS = 8  # with as many recordings for each worker, the last one is no long wait


class Backlog:
    def __init__(self, assignments: list[Assignment]) -> None:
        self._waiting = deque(sorted(assignments, key=weight, reverse=True))
        self._total = self._remaining = sum(map(weight, assignments))
        is_many = len(assignments) > MOST_STRAGGLERS
        self._usual = weight(self._waiting[MOST_STRAGGLERS]) if is_many else 0
        self._weight_a_second: float | None = None

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def is_timed(self) -> bool:
        return self._weight_a_second is not None

    def note_time(self, assignment: Assignment, seconds: float) -> None:
        self._weight_a_second = weight(assignment) / max(seconds, 1e-3)

    def take(self, n_threads: int) -> list[Assignment]:
        """The recordings of one task. Tasks shrink as the run goes, so workers end together."""
        first = self._pop()
        stands_out = weight(first) > 2 * self._usual
        if stands_out and weight(first) * FEWEST_ROUNDS * max(1, n_threads) > self._total:
            return [replace(first, is_straggler=True)]

        fair_share = self._remaining / (2 * max(1, n_threads))
        room = min(fair_share, TASK_SECONDS * (self._weight_a_second or 0)) - weight(first)
        taken = [first]
        while self._waiting and len(taken) < MOST_FILES_A_TASK:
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
