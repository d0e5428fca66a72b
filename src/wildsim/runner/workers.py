"""Workers: each serves one piece of work, in a process that can crash or be stopped alone."""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

from wildsim.errors import WildsimError
from wildsim.paths import KERNEL_CACHE
from wildsim.processes import Child, Launch, LostError, Process
from wildsim.runner.warm_starts import FIXED_HASHING, WORK, fork_or_start
from wildsim.study import DataSetBatch, Piece, Study, Task, Used

_NUMBAS = "NUMBA_CACHE_DIR"
_SERVING = "wildsim.runner.serving"


class Answer(NamedTuple):
    """The results of the next replicates of a block."""

    piece: Piece
    used: Used | None = None  # None if they used nothing new
    size: int = 0  # about how many bytes they hold


class Budget(NamedTuple):
    """A worker ends its block early once its calls have spent either of these."""

    seconds: float
    bytes: float
    expected: float = 0  # about how long the block will take


class Worker(Protocol):
    language: str  # as a crash names it

    @property
    def child(self) -> Child:
        """Its process."""

    def answers(
        self, task: Task, data: DataSetBatch | None, budget: Budget
    ) -> Iterator[list[Answer]]:
        """Yield the answers for the task's first replicates, in lots, as `Child.ask` does."""


class PythonWorker:
    """A worker that opens the study afresh, and calls its Python functions."""

    language = "its process"

    def __init__(
        self, open_study: Callable[[], Study], timeout: float | None, numba_cache: Path | None
    ) -> None:
        self._open_study = open_study
        self._timeout = timeout
        # JAX's pool of threads would otherwise span the whole node.
        environment = FIXED_HASHING | {"PJRT_NPROC": "1"}
        if numba_cache:
            environment[KERNEL_CACHE] = os.environ.get(KERNEL_CACHE, os.environ.get(_NUMBAS, ""))
            environment[_NUMBAS] = str(numba_cache)
        self.child = Child(_start, environment)

    def answers(
        self, task: Task, data: DataSetBatch | None, budget: Budget
    ) -> Iterator[list[Answer]]:
        request = self._open_study, task, data, budget
        try:
            for lot in self.child.ask(pickle.dumps(request, 5), self._timeout, budget.expected):
                answers: list[Answer] = []
                for record in lot:
                    if isinstance(found := pickle.loads(record.value), WildsimError):
                        yield answers
                        raise found
                    result, rows, warnings, used = found
                    piece = Piece(result, rows, warnings, record.seconds / rows)
                    answers.append(Answer(piece, used, len(record.value)))
                yield answers
        except LostError as loss:
            if loss.has_begun or self.child.start_seconds is not None:
                raise
            raise WildsimError(f"a worker {loss} while it loaded the study") from None


def _start(launch: Launch) -> Process:
    streams = launch.stdout.fileno(), launch.stderr.fileno()
    fork = fork_or_start(WORK, f"{_SERVING}:serve", launch.mailbox, launch.environment, streams)
    return fork or launch.spawn([sys.executable, "-P", "-m", _SERVING])
