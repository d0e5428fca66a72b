"""A feeder hands blocks to a worker, and turns that worker's loss into one replicate's error."""

import time
from collections.abc import Callable, Generator, Hashable, Iterator
from dataclasses import dataclass, field
from math import inf
from typing import Protocol

from wildsim.processes import LostError
from wildsim.runner.r_workers import RWorker, r_function_of
from wildsim.runner.workers import Answer, Budget, PythonWorker, Worker
from wildsim.store import StudyCode
from wildsim.study import DataSetBatch, Piece, Study, Task

UNLIMITED = Budget(inf, inf)


class Say(Protocol):
    def __call__(self, text: str, is_news: bool = False) -> None: ...


def process_key(study: Study, code: StudyCode, task: Task) -> Hashable:
    """Return what tasks must share to be served by one process.

    That is one piece of a user's work: the simulator, or one estimator. Built-in code leaves
    nothing behind, so all of it may share a process.
    """
    if function := r_function_of(study, task):
        return task.estimator, function.file
    return (task.estimator, None) if code.is_users(task.work(study)) else None


@dataclass
class Feeder:
    """The link to one worker at a time, which is started when needed, and after a loss."""

    study: Study
    code: StudyCode
    open_study: Callable[[], Study]  # as another process would
    say: Say
    confirms_crashes: bool = True
    worker: Worker | None = None
    in_hand: tuple[Task, float] | None = None  # the call under way, and when it began
    _key: Hashable = field(default=None, repr=False)

    def answers(
        self, task: Task, data: DataSetBatch | None, budget: Budget = UNLIMITED
    ) -> Iterator[list[Answer]]:
        """Yield lots of answers, for at least the first of the task's replicates."""
        done, loss = yield from self._until_lost(task, data, budget)
        left = range(done, len(task.replicates))
        if not (loss and left):
            return
        is_shared = task.work(self.study).batch and len(left) > 1
        # Something else may have killed it, so a crash counts only if it recurs in a fresh worker.
        tries = 1 + self.confirms_crashes
        for row in left if is_shared else left[:1]:
            rows = slice(row, row + 1)
            alone = task._replace(replicates=task.replicates[rows])
            for _ in range(tries if is_shared else tries - 1):
                if is_shared or (loss and loss.crashed):
                    _, loss = yield from self._until_lost(alone, data and data[rows], budget)
                if not (loss and loss.crashed):
                    break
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
            task = task._replace(replicates=task.replicates[:1])
            data = data and data[:1]
        worker = self._worker_for(task)
        done = 0
        self._take(task, done)
        try:
            for lot in worker.answers(task, data, budget):
                if lot:
                    done += sum(answer.piece.rows for answer in lot)
                    self._take(task, done)
                yield lot
        except LostError as loss:
            reason = f"crashed: {worker.language} {loss}" if loss.crashed else str(loss)
            # A worker that dies after its last answer has cost nothing.
            return done, LostError(reason, loss.crashed) if done < len(task.replicates) else None
        self.in_hand = None
        return done, None

    def _isolates(self, task: Task) -> bool:
        return self.study.isolates and self.code.is_users(task.work(self.study))

    def _worker_for(self, task: Task) -> Worker:
        key = process_key(self.study, self.code, task)
        is_usable = self.worker and self.worker.child.is_open and key == self._key
        if not (self.worker and is_usable) or self._isolates(task):
            self.close()
            self._key = key
            if function := r_function_of(self.study, task):
                self.worker = RWorker(self.study, function)
            else:
                self.worker = PythonWorker(self.open_study, self.study.settings.fit_timeout)
        return self.worker

    def _take(self, task: Task, done: int) -> None:
        some = task.replicates[done : None if task.work(self.study).batch else done + 1]
        self.in_hand = (task._replace(replicates=some), time.monotonic()) if some else None
