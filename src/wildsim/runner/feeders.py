"""A feeder hands tasks to one worker, and turns that worker's loss into one replicate's error."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from wildsim.runner.workers import Answer, ProcessWorker, ThreadWorker, WorkerLostError
from wildsim.study import DataSetBatch, Piece, Study, Task

_BATCH_SECONDS = 2


class Say(Protocol):
    def __call__(self, text: str, is_news: bool = False) -> None: ...


@dataclass
class Feeder:
    """The link to one worker, which gets every replicate of a task an answer or an error."""

    study: Study
    worker: ProcessWorker | ThreadWorker
    say: Say
    # This holds the latest seconds per replicate, by estimator. The feeders of a job share it.
    pace: dict[str | None, float] = field(default_factory=dict)
    confirms_crashes: bool = True
    in_hand: tuple[Task, float] | None = None  # the work under way, and when it began

    def answers(self, task: Task, data: DataSetBatch | None) -> Iterator[Answer]:
        """Yield the worker's answers one after another, until every replicate has its row."""
        done = 0
        singly_until = 0
        suspect = None
        is_batch = task.work(self.study).batch
        timeout = self.study.settings.fit_timeout
        while done < len(task.replicates):
            size = len(task.replicates)
            if is_batch and isinstance(self.worker, ProcessWorker):
                seconds = min(_BATCH_SECONDS, (timeout or _BATCH_SECONDS * 4) / 4)
                size = max(int(seconds / self.pace.get(task.estimator, seconds)), 1)
            rows = slice(done, done + (1 if done < singly_until else size))
            asked = task._replace(replicates=task.replicates[rows])
            try:
                began = self._take(asked, is_batch)
                for answer in self.worker.answers(asked, data and data[rows]):
                    count = answer[0].rows
                    self.pace[task.estimator] = (time.monotonic() - began) / count + 1e-9
                    done = done + count
                    asked = asked._replace(replicates=asked.replicates[count:])
                    yield answer
                    began = self._take(asked, is_batch)
            except WorkerLostError as loss:
                if is_batch and len(asked.replicates) > 1:
                    singly_until = done + len(asked.replicates)
                elif loss.crashed and self.confirms_crashes and suspect != done:
                    suspect = done  # Something else may have killed it, so it gets a fresh worker.
                else:
                    self.say(f"{asked._replace(replicates=asked.replicates[:1])}: {loss}")
                    done += 1
                    yield Piece.failed(str(loss), data is not None), None
        self.in_hand = None

    def _take(self, task: Task, is_batch: bool) -> float:
        some = task.replicates if is_batch else task.replicates[:1]
        self.in_hand = (task._replace(replicates=some), time.monotonic()) if some else None
        return time.monotonic()
