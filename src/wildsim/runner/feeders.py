"""A feeder hands blocks to a worker, and turns that worker's loss into one replicate's error."""

import time
from collections.abc import Callable, Generator, Hashable, Iterator
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Protocol

from wildsim.processes import LostError
from wildsim.runner.plans import FOLDER
from wildsim.runner.r_workers import RWorker, r_function_of
from wildsim.runner.workers import Answer, Budget, PythonWorker, Worker
from wildsim.store import Store
from wildsim.study import DataSetBatch, Piece, Study, Task

UNLIMITED = Budget(inf, inf)


class Say(Protocol):
    def __call__(self, text: str, is_news: bool = False) -> None: ...


def say_nothing(text: str, is_news: bool = False) -> None:
    """Take a message that need not be shown, such as one that a row's own reason repeats."""


def process_key(store: Store, task: Task) -> Hashable:
    """Return what tasks must share to be served by one process.

    That is one piece of a user's work: the simulator, or one estimator. Built-in code leaves
    nothing behind, so all of it may share a process.
    """
    if function := r_function_of(store.study, task):
        return task.estimator, function.file
    return (task.estimator, None) if store.code.is_users(task.work(store.study)) else None


@dataclass
class Feeder:
    """The link to one worker at a time, which is started when needed, and after a loss."""

    store: Store
    open_study: Callable[[], Study]  # as another process would
    say: Say
    confirms_crashes: bool = True
    worker: Worker | None = None
    in_hand: tuple[Task, float] | None = None  # the call under way, and when it began
    calls: int = 0  # the rows that the present worker has made
    _key: Hashable = field(default=None, repr=False)

    @property
    def study(self) -> Study:
        return self.store.study

    def answers(
        self, task: Task, data: DataSetBatch | None, budget: Budget = UNLIMITED
    ) -> Iterator[list[Answer]]:
        """Yield lots of answers, for at least the first of the task's replicates."""
        done, loss = yield from self._until_lost(task, data, budget)
        if not loss:
            return
        left = range(done, len(task.replicates))
        if task.work(self.study).batch and len(left) > 1:  # Any of its rows may be at fault.
            for row in left:
                yield from self.answers(*_one_row(task, data, row), budget)
            return
        alone, its_data = _one_row(task, data, done)
        # Something else may have killed it, so a crash counts only if it recurs in a fresh worker.
        if loss.crashed and self.confirms_crashes:
            _, loss = yield from self._until_lost(alone, its_data, budget)
        if loss:
            self.say(f"{alone}: {loss}")
            yield [Answer(Piece.failed(str(loss), data is not None))]

    def close(self) -> None:
        if self.worker:
            self.worker.child.close()

    def _until_lost(
        self, task: Task, data: DataSetBatch | None, budget: Budget
    ) -> Generator[list[Answer], None, tuple[int, LostError | None]]:
        """Yield the answers to one request. Return how many rows they had, and any loss."""
        if self._isolates(task):
            task, data = _one_row(task, data, 0)
        worker = self._worker_for(task)
        done = 0
        self._take(task, done)
        try:
            for lot in worker.answers(task, data, budget):
                if lot:
                    rows = sum(answer.piece.rows for answer in lot)
                    done += rows
                    self.calls += rows
                    self._take(task, done)
                yield lot
        except LostError as loss:
            reason = f"crashed: {worker.language} {loss}" if loss.crashed else str(loss)
            # A worker that dies after its last answer has cost nothing.
            return done, LostError(reason, loss.crashed) if done < len(task.replicates) else None
        self.in_hand = None
        return done, None

    def _isolates(self, task: Task) -> bool:
        return self.study.isolates and self.store.code.is_users(task.work(self.study))

    def _worker_for(self, task: Task) -> Worker:
        key = process_key(self.store, task)
        is_usable = self.worker and self.worker.child.is_open and key == self._key
        if not (self.worker and is_usable) or self._isolates(task):
            self.close()
            self._key = key
            self.calls = 0
            if function := r_function_of(self.study, task):
                self.worker = RWorker(self.study, function)
            else:
                timeout = self.study.settings.fit_timeout
                self.worker = PythonWorker(
                    self.open_study, timeout, self._cache(task) if key else None
                )
        return self.worker

    def _cache(self, task: Task) -> Path:
        """Return a folder for what Numba compiles of this version of a user's work.

        Numba's own cache misses an edit to a function that a cached one calls from another file.
        """
        return (FOLDER / "numba" / self.store.version_of(task.estimator, task.scenario)).absolute()

    def _take(self, task: Task, done: int) -> None:
        some = task.replicates[done : None if task.work(self.study).batch else done + 1]
        self.in_hand = (task._replace(replicates=some), time.monotonic()) if some else None


def _one_row(task: Task, data: DataSetBatch | None, row: int) -> tuple[Task, DataSetBatch | None]:
    rows = slice(row, row + 1)
    return task._replace(replicates=task.replicates[rows]), data and data[rows]
