"""Simulate and fit a study's replicates. Whatever goes wrong with one becomes its row."""

import random
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wildsim.study.batches import (
    DataSetBatch,
    FitBatch,
    failed_simulation,
    join_data_sets,
    join_fits,
)
from wildsim.study.contract import Estimator, Scenario, Study
from wildsim.study.failures import SIMULATION_FAILED, describe, refuse_machine_fault, take_warnings
from wildsim.study.results import ERROR, OK, Fit
from wildsim.study.seeds import Streams


class Task(NamedTuple):
    """Some replicates of one scenario, to be simulated or to be fitted by one estimator."""

    scenario: str
    estimator: str | None  # None for a simulation
    replicates: Any  # a range or a list

    def work(self, study: Study) -> Scenario | Estimator:
        if self.estimator:
            return study.estimator(self.scenario, self.estimator)
        return study.scenarios[self.scenario]

    def __str__(self) -> str:
        first = self.replicates[0]
        last = self.replicates[-1]
        which = f"replicate {first}" if first == last else f"replicates {first} to {last}"
        return f"{self.estimator or 'the simulation'} in {self.scenario}, {which}"


class Piece(NamedTuple):
    """The results of the next `rows` replicates."""

    result: Any  # a DataSet or a Fit, or a batch of them
    rows: int = 1
    warnings: str | None = None

    @classmethod
    def failed(cls, reason: str, is_fit: bool) -> "Piece":
        return cls(Fit(status=ERROR, reason=reason) if is_fit else failed_simulation(reason))

    @property
    def failures(self) -> int:
        """The number of rows that are not ok."""
        if isinstance(self.result, FitBatch):
            return self.rows - self.result.status.count(OK)
        return len(self.errors)

    @property
    def errors(self) -> list[str]:
        """The reasons for failure. Of a batch of fits, only those with the status `error` count."""
        if isinstance(self.result, FitBatch):
            pairs = zip(self.result.status, self.result.reason, strict=True)
            return [str(reason) for status, reason in pairs if status == ERROR]
        if isinstance(self.result, Fit):
            return [str(self.result.reason)] if self.result.status != OK else []
        return list(getattr(self.result, "errors", {}).values())


def simulate(study: Study, scenario: str, replicates: Sequence[int]) -> DataSetBatch:
    """Return the scenario's data sets for these replicates."""
    return join(list(pieces(study, Task(scenario, None, replicates), None)), is_fit=False)


def fit(
    study: Study, scenario: str, estimator: str, replicates: Sequence[int], data: DataSetBatch
) -> FitBatch:
    """Return the estimator's fits to `data`, which has a row for each of these replicates."""
    return join(list(pieces(study, Task(scenario, estimator, replicates), data)), is_fit=True)


def pieces(study: Study, task: Task, data: DataSetBatch | None) -> Iterator[Piece]:
    """Yield the task's results in order, as each is made. `data` is None for a simulation."""
    key = (
        study.settings.seed,
        study.name,
        "" if study.settings.common_random_numbers else task.scenario,
    )
    return attempts(task.work(study), Streams(key, task.replicates, task.estimator), data)


def attempts(work: Any, rngs: Streams, data: DataSetBatch | None) -> Iterator[Piece]:
    """Run a scenario or an estimator for each stream, and yield the results in order.

    A batch that raises or warns is halved, until the replicates at fault stand alone.
    """
    size = len(rngs)
    if size == 1:
        yield _attempt(work, rngs, data)
        return
    if work.batch and not (data and data.errors):
        whole = _attempt(work, rngs, data)
        if whole.rows == size and not whole.warnings:
            yield whole
            return
    step = -(-size // 2) if work.batch else 1
    for first in range(0, size, step):
        rows = slice(first, first + step)
        yield from attempts(work, rngs[rows], data and data[rows])


def join(found: Sequence[Piece], is_fit: bool) -> Any:
    """Return the pieces as one `FitBatch` if `is_fit`, and otherwise as one `DataSetBatch`."""
    results = [piece.result for piece in found]
    batch = _without_false_successes(join_fits(results)) if is_fit else join_data_sets(results)
    batch.warnings = [piece.warnings for piece in found for _ in range(piece.rows)]
    return batch


def _attempt(work: Any, rngs: Streams, data: DataSetBatch | None) -> Piece:
    if data and data.errors:
        return Piece.failed(SIMULATION_FAILED + data.errors[0], is_fit=True)
    take_warnings()
    # The global generators are seeded too, for code that ignores its stream and draws from them.
    np.random.seed(seed := rngs.global_seed())
    random.seed(seed)
    try:
        if work.batch:
            piece = Piece(work.fit(data.observed, rngs) if data else work.simulate(rngs), len(rngs))
        else:
            piece = Piece(
                work.fit_row(data.observed, rngs, 0) if data else work.simulate_one(rngs[0])
            )
    except (Exception, SystemExit) as error:
        piece = Piece.failed(describe(error), data is not None)
    piece = piece._replace(warnings=take_warnings())
    for text in [piece.warnings, *piece.errors]:
        refuse_machine_fault(text)
    return piece


def _without_false_successes(fits: FitBatch) -> FitBatch:
    """Return the fits, after marking as errors any that are ok but have impossible values."""
    faults = {
        "the estimates are not finite": np.isinf(fits.estimate).any(axis=1)
        | np.isnan(fits.estimate).all(axis=1),
        "a standard error is negative, or limits are reversed": (
            (fits.se < 0) | (fits.lower > fits.upper)
        ).any(axis=1),
        "a p-value is not between 0 and 1": ((fits.p_value < 0) | (fits.p_value > 1)).any(axis=1),
    }
    for reason, at_fault in faults.items():
        for row in np.flatnonzero(fits.ok & at_fault):
            fits.status[row] = ERROR
            fits.reason[row] = reason
    return fits
