"""Fit many data sets in one call."""

from typing import NamedTuple

import numpy as np

from wildsim.compiled import kernel, merged_step, step
from wildsim.estimators.kernel.by_address import by_reference
from wildsim.estimators.kernel.estimands import Estimands, estimate
from wildsim.estimators.kernel.newton import MINIMUM, minimise, start
from wildsim.estimators.kernel.structures import Data, Limits, Problem


class Outputs(NamedTuple):
    """The kernel's results, with one row for each data set."""

    outcome: np.ndarray
    objective: np.ndarray
    iterations: np.ndarray
    gradient: np.ndarray  # (n, parameters)
    parameters: np.ndarray  # (n, parameters)
    value: np.ndarray  # (n, estimands)
    variance: np.ndarray  # (n, estimands)


@kernel
def fit_batch(
    arrays: Problem,
    batch: Data,
    level: np.ndarray,
    limits: Limits,
    wanted: Estimands,
    results: Outputs,
) -> None:
    """Fit each data set, and fill in its row of `results`.

    The arrays of `batch` have a leading axis of data sets.
    """
    problem = by_reference(arrays)
    estimands = by_reference(wanted)
    for row in range(len(results.outcome)):
        select(batch, row, problem.data)
        start(problem, level)
        outcome, objective, iterations = minimise(problem, limits, False)
        record(problem, estimands, results, row, outcome, objective, iterations)


@step
def select(batch: Data, row: int, data: Data) -> None:
    copy(batch.aged[row], data.aged)
    copy(batch.counted[row], data.counted)
    copy(batch.aged_share[row], data.aged_share)
    copy(batch.survey[row], data.survey)
    copy(batch.survey_precision[row], data.survey_precision)
    copy(batch.pooled[row], data.pooled)
    copy(batch.penalty[row], data.penalty)
    for group in range(len(data.reported)):
        copy(batch.reported[row, group], data.reported[group])


@merged_step
def record(
    problem: Problem,
    estimands: Estimands,
    results: Outputs,
    row: int,
    outcome: int,
    objective: float,
    iterations: int,
) -> None:
    results.outcome[row] = outcome
    results.objective[row] = objective
    results.iterations[row] = iterations
    copy(problem.derivatives.gradient, results.gradient[row])
    copy(problem.work.parameters, results.parameters[row])
    if outcome == MINIMUM:
        estimate(problem, estimands, results.value[row], results.variance[row])


@step
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(len(target)):
        target[j] = source[j]
