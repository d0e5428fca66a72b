"""Which lane of a job does which replicates next, and how many at once.

A lane keeps to one piece of work for as long as it can, since another needs a new process. One that
runs out helps the lane that has most left, if that is worth the start of a process.
"""

import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from math import ceil, inf

from wildsim.runner.workers import Budget
from wildsim.study import Study, Task

BUDGET = Budget(seconds=2, bytes=2**24)
_SECONDS_FOR_A_BLOCK = 1
_SHORTEST_BLOCK = 0.05  # seconds; the request would otherwise cost as much as its calls
_MOST_ROWS = 4000  # Each has a seed of 2.5 kB.
_GROWTH = 4


@dataclass
class Pace:
    """What the latest block of one estimator, or of the simulator, cost for each row."""

    seconds: float
    bytes: float
    rows: int
    is_falling: bool = True  # whether larger batches have been quicker for each row


class Schedule:
    """The work that a job has left. Its lanes call it from their own threads."""

    def __init__(
        self, study: Study, tasks: Iterable[Task], lanes: int, key_of: Callable[[Task], Hashable]
    ) -> None:
        self._study = study
        self._key_of = key_of
        by_key: dict[Hashable, deque[Task]] = {}
        for task in tasks:
            by_key.setdefault(key_of(task), deque()).append(task)
        self._unclaimed = deque(by_key.values())
        self._own = [deque[Task]() for _ in range(lanes)]
        self._last_keys: dict[int, Hashable] = {}
        self._busy: set[int] = set()
        self._changed = threading.Condition()
        self._left = sum(_rows(tasks) for tasks in self._unclaimed)
        self._share = ceil(self._left / lanes)
        self._start_seconds: dict[Hashable, float] = {}
        self.paces: dict[str | None, Pace] = {}

    def take(self, lane: int) -> Task | None:
        """Return the lane's next block, or None if it has nothing to do for now."""
        with self._changed:
            own = self._own[lane]
            if not self._supply(lane):
                return None
            task = own.popleft()
            size = self._size(task)
            if rest := task.replicates[size:]:
                own.appendleft(task._replace(replicates=rest))
            block = task._replace(replicates=task.replicates[:size])
            self._left -= len(block.replicates)
            self._busy.add(lane)
            self._last_keys[lane] = self._key_of(block)
            return block

    def budget(self, block: Task) -> Budget:
        pace = self.paces.get(block.estimator)
        return BUDGET._replace(expected=pace.seconds * len(block.replicates) if pace else 0)

    def finish(
        self, lane: int, block: Task, rows: int, seconds: float, size: int, start: float | None
    ) -> None:
        """Learn what the first `rows` of a block cost, and take back the rest.

        `start` is how long the lane's process took to start.
        """
        with self._changed:
            if rest := block.replicates[rows:]:
                self._own[lane].appendleft(block._replace(replicates=rest))
                self._left += len(rest)
            before = self.paces.get(block.estimator)
            pace = Pace(seconds / rows + 1e-9, size / rows + 1, rows)
            if before:
                is_quicker = pace.seconds < 0.7 * before.seconds
                pace.is_falling = is_quicker if rows > before.rows else before.is_falling
            self.paces[block.estimator] = pace
            if start is not None:
                self._start_seconds[self._key_of(block)] = start
            self._busy.discard(lane)
            self._changed.notify_all()

    def wait(self, seconds: float) -> None:
        """Wait for another lane's block to end, since it may hand some of that back."""
        with self._changed:
            if self._left or self._busy:
                self._changed.wait(seconds)

    @property
    def is_done(self) -> bool:
        with self._changed:
            return not (self._left or self._busy)

    def _supply(self, lane: int) -> bool:
        """Give the lane work if it has none, and return whether it now has some."""
        own = self._own[lane]
        if not own and self._unclaimed:
            own += self._unclaimed.popleft()
        elif not own:
            others = [tasks for tasks in self._own if tasks and self._is_worth_help(lane, tasks)]
            if others:
                most = max(others, key=lambda tasks: (self._seconds(tasks), _rows(tasks)))
                own += _latter_half(most)
        return bool(own)

    def _is_worth_help(self, lane: int, tasks: deque[Task]) -> bool:
        key = self._key_of(tasks[-1])
        is_ready = lane in self._last_keys and self._last_keys[lane] == key
        return is_ready or self._seconds(tasks) > self._start_seconds.get(key, 0)

    def _seconds(self, tasks: Iterable[Task]) -> float:
        paces = ((self.paces.get(task.estimator), len(task.replicates)) for task in tasks)
        return sum(rows * pace.seconds if pace else inf for pace, rows in paces)

    def _size(self, task: Task) -> int:
        """Return the rows for a block. The first has one, which is the measurement."""
        if not (pace := self.paces.get(task.estimator)):
            return 1
        timeout = self._study.settings.fit_timeout
        size = _SECONDS_FOR_A_BLOCK / pace.seconds
        if not task.work(self._study).batch:
            # Near the end, blocks shrink, so that the lanes finish together.
            fair = max(self._left / len(self._own) / 2, _SHORTEST_BLOCK / pace.seconds)
            size = min(size, _MOST_ROWS, fair if len(self._own) > 1 else inf)
        elif timeout:  # The limit is on a whole batch.
            size = min(size, timeout / 4 / pace.seconds, self._study.cost.part_size)
        else:
            size = max(size, pace.rows * (_GROWTH if pace.is_falling else 1))
            size = min(size, self._study.cost.part_size, self._share)
        return max(int(min(size, BUDGET.bytes / pace.bytes)), 1)


def _rows(tasks: Iterable[Task]) -> int:
    return sum(len(task.replicates) for task in tasks)


def _latter_half(tasks: deque[Task]) -> deque[Task]:
    """Remove the latter half of these tasks' replicates, and return it."""
    wanted = ceil(_rows(tasks) / 2)
    taken: deque[Task] = deque()
    while wanted > 0:
        task = tasks.pop()
        if kept := task.replicates[:-wanted]:
            tasks.append(task._replace(replicates=kept))
        taken.appendleft(task._replace(replicates=task.replicates[-wanted:]))
        wanted -= len(task.replicates)
    return taken
