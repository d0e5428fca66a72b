"""A lane is one core's share of a job: it takes blocks, has them done, and stores the results."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from math import inf

import numpy as np

from wildsim.errors import FatalError, MachineError, WildsimError
from wildsim.runner.feeders import Feeder, Say
from wildsim.runner.open_parts import OpenPart
from wildsim.runner.plans import Plan, open_study
from wildsim.runner.schedule import BUDGET, Schedule
from wildsim.runner.workers import Answer
from wildsim.store import PartFolder, Spent, parts
from wildsim.study import DataSetBatch, Task, digests_of, join

stop = threading.Event()  # Set it, as SIGTERM does, to store what is finished and end.


class _EndedError(Exception):
    pass


class Lane:
    def __init__(
        self, plan: Plan, data_folder: Callable[[str], PartFolder], say: Say, warn: Callable
    ) -> None:
        store = plan.store
        self._plan = plan
        self._data_folder = data_folder
        self._warn = warn
        feeder = partial(Feeder, store.study, store.code, partial(open_study, plan.folder), say)
        self.feeder = feeder()
        self._simulator = feeder()  # for data sets that were not kept
        self._part = OpenPart(store)
        self._data: tuple[str, range, DataSetBatch] | None = None  # the part that was last read
        self._ended = threading.Event()
        self.done = 0
        self.failed = 0
        self.spent: list[tuple[tuple[str, str | None], Spent]] = []

    def end(self) -> None:
        """Have the lane store what is finished, and give up the rest."""
        self._ended.set()

    def run(self, schedule: Schedule, number: int) -> None:
        """Do the blocks that the schedule has for the lane of this number, until none is left."""
        try:
            with suppress(_EndedError):
                while not schedule.is_done:
                    if block := schedule.take(number):
                        self._do(schedule, number, block)
                    else:
                        self._settle()
                        schedule.wait(0.1)
                self._settle()
        finally:
            self.feeder.close()
            self._simulator.close()
            with suppress(WildsimError):
                self._part.store(is_settled=False)

    def _do(self, schedule: Schedule, number: int, block: Task) -> None:
        study = self._plan.store.study
        if not self._part.follow_with(block):
            self._settle()
            self._part.follow_with(block)
        rows = size = 0
        times: list[float] = []
        try:
            data = self._data_for(block) if block.estimator else None
            asked = block._replace(replicates=block.replicates[: len(data)]) if data else block
            for lot in self._until_ended(self.feeder.answers(asked, data, schedule.budget(asked))):
                for piece, used, bytes_held in lot:
                    if used:
                        self._plan.note(block.work(study), used, self._warn)
                    rows += piece.rows
                    size += bytes_held
                    times += piece.each_seconds
                    self.done += piece.rows
                    self.failed += piece.failures
                self._part.add(lot)
                if self._part.is_due:
                    self._part.store(is_settled=False)
        except MachineError as error:
            under_way, _ = self.feeder.in_hand or (block, None)
            cause = f"{under_way} met a fault of the machine"
            raise MachineError(f"{cause}: {error}. Mend that, and run again.") from None
        assert self.feeder.worker
        child = self.feeder.worker.child
        # A row that was lost has no time. It took at least the start of a process.
        seconds = float(np.nan_to_num(times, nan=child.start_seconds or 1).sum())
        self.spent.append(((block.scenario, block.estimator), Spent(rows, seconds, child.peak_mb)))
        schedule.finish(number, block, rows, seconds, size, child.start_seconds)

    def _until_ended(self, lots: Iterator[list[Answer]]) -> Iterator[list[Answer]]:
        self._check_end()
        for lot in lots:
            yield lot
            self._check_end()

    def _check_end(self) -> None:
        if stop.is_set() or self._ended.is_set():
            raise _EndedError

    def _settle(self) -> None:
        """Store all the rows in hand, unless the job is ending."""
        if self._part.ends_in_error:  # A scheduler's signal may have reached the worker before us.
            stop.wait(0.02)
        self._check_end()
        self._part.store(is_settled=True)

    def _data_for(self, block: Task) -> DataSetBatch:
        """Return the data sets of the block's first replicates: those that one part holds."""
        first = block.replicates[0]
        if not (self._data and self._data[0] == block.scenario and first in self._data[1]):
            self._data = None
            folder = self._data_folder(block.scenario)
            part, run = next(folder.cover(block.replicates))
            held = range(first, part.replicates.stop) if part else run
            self._data = block.scenario, held, parts.read_data_sets(folder, held)
        _, held, data = self._data
        data = data[first - held.start : block.replicates.stop - held.start]
        return self._made_again(block, data) if data.digests else data

    def _made_again(self, block: Task, stored: DataSetBatch) -> DataSetBatch:
        """Simulate the first of some data sets that were not kept, and check them by digest."""
        assert stored.digests
        if stored.errors.get(0):
            return stored[:1]
        count = min([len(stored), *stored.errors])
        task = Task(block.scenario, None, block.replicates[:count])
        lots = self._until_ended(self._simulator.answers(task, None, BUDGET._replace(seconds=inf)))
        data = join([answer.piece for lot in lots for answer in lot], is_fit=False)
        for row, (now, before) in enumerate(zip(digests_of(data), stored.digests, strict=False)):
            if now != before:
                which = task._replace(replicates=task.replicates[row : row + 1])
                how = f"failed ({data.errors[row]})" if row in data.errors else "came out otherwise"
                raise FatalError(
                    f"{which} {how} when it was made again. keep_data: false needs a simulator "
                    "that gives the same data for the same seed. Else set keep_data: true, and "
                    "add --forcerun simulate."
                )
        return data
