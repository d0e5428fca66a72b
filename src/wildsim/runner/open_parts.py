"""The rows that a lane has finished and not yet stored."""

import time
from bisect import bisect

from wildsim.checks import processor
from wildsim.runner.plans import Submission
from wildsim.runner.workers import Answer
from wildsim.store import Store, parts
from wildsim.study import Piece, Task, join

# Rows are stored at least this often, so that a job that is killed loses little.
_SECONDS_FOR_A_PART = 10
_BYTES_IN_A_PART = 2**24
_BYTES_FOR_A_PIECE = 1000  # Python's objects take more than their contents.


class OpenPart:
    """Consecutive rows of one scenario's data sets, or of one estimator's fits to them."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # The check goes by these, to choose its rows and to judge them.
        origin = {"run": Submission.received().token, "processor": processor()}
        self._metadata = store.study.provenance() | origin
        self._group: tuple[str, str | None] = "", None
        self._rows = range(0)
        self._pieces: list[Piece] = []
        self._times: list[float] = []
        self._size = 0

    def follow_with(self, block: Task) -> bool:
        """Get ready for this block's rows. Return False if those in hand must be stored first."""
        group = block.scenario, block.estimator
        if not self._pieces:
            self._group = group
            self._rows = block.replicates[:0]
        return (group, block.replicates[0]) == (self._group, self._rows.stop)

    def add(self, answers: list[Answer], calls: int) -> None:
        """Take the next rows, from a worker that has now made this many."""
        self._metadata["calls"] = calls
        rows = sum(answer.piece.rows for answer in answers)
        self._rows = range(self._rows.start, self._rows.stop + rows)
        self._pieces += (answer.piece for answer in answers)
        self._times += [time.monotonic()] * len(answers)
        self._size += sum(answer.size + _BYTES_FOR_A_PIECE for answer in answers)

    @property
    def is_due(self) -> bool:
        is_old = bool(self._times) and time.monotonic() - self._times[0] > _SECONDS_FOR_A_PART
        return is_old or self._size > _BYTES_IN_A_PART

    @property
    def ends_in_error(self) -> bool:
        return bool(self._pieces and self._pieces[-1].errors)

    def store(self, is_settled: bool) -> None:
        """Store the rows as one part.

        Unless all `is_settled`, errors at the end that arrived in the last second are held back,
        since the job's own end may have caused them.
        """
        count = len(self._pieces)
        settled = count if is_settled else bisect(self._times, time.monotonic() - 1)
        while count > settled and self._pieces[count - 1].errors:
            count -= 1
        if not count:
            return
        store = self._store
        scenario, estimator = self._group
        batch = join(self._pieces[:count], is_fit=bool(estimator))
        del self._pieces[:count], self._times[:count]
        rows = self._rows[: len(batch)]
        self._rows = self._rows[len(batch) :]
        self._size = 0
        metadata = {**self._metadata, "scenario": scenario, "estimator": estimator}
        metadata["ingredients"] = store.ingredients(*store.key_of(scenario, estimator))
        if estimator:
            parts.write_fits(store.fits(scenario, estimator), rows, batch, metadata)
        else:
            keeps = store.study.keeps_data
            parts.write_data_sets(store.data(scenario), rows, batch, metadata, keeps)
