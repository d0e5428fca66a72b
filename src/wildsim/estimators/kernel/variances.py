"""Fit with penalties whose variances, and a dispersion factor, are estimated along the way.

Dividing the deviance by the dispersion is the same as multiplying every other term by it, so the
objective is the usual one, and the caller scales the variances of the estimates afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from wildsim.compiled import kernel, step
from wildsim.estimators.kernel.batch import Outputs, copy, record, select
from wildsim.estimators.kernel.by_address import by_reference
from wildsim.estimators.kernel.estimands import Estimands
from wildsim.estimators.kernel.lanes import WIDTH, load, splat, store
from wildsim.estimators.kernel.linear_algebra import clear, clear_rows, quadratic_forms
from wildsim.estimators.kernel.newton import (
    MINIMUM,
    TOO_MANY_STEPS,
    find_direction,
    minimise,
    search_line,
    start,
)
from wildsim.estimators.kernel.objective import evaluate
from wildsim.estimators.kernel.structures import Data, Limits, Problem

_UPDATE_BELOW = 100.0  # Until the decrement is this small, residuals say little about variances.
_SMALLEST_SD = 1e-3
_SETTLED = 2e-4  # change of a standard deviation, or of the dispersion's square root, in one step


class Components(NamedTuple):
    """The variances and the dispersion that are estimated, and working space for them.

    Penalised parameters come last, and begin with the blocks whose variance is estimated.
    """

    bounds: np.ndarray  # (blocks + 1,) first parameter of each block, and the end of the last
    precision: np.ndarray  # (parameters,) scratch
    columns: np.ndarray  # (parameters, penalised) scratch
    variance: np.ndarray  # (penalised,) scratch
    turns: np.ndarray  # (blocks,) scratch
    last_move: np.ndarray  # (blocks,) scratch
    sd: np.ndarray  # (data sets, blocks)
    dispersion: np.ndarray  # (data sets,)


@kernel
def fit_batch_with_variances(
    arrays: Problem,
    batch: Data,
    level: np.ndarray,
    limits: Limits,
    wanted: Estimands,
    results: Outputs,
    components: Components,
) -> None:
    """Fit each data set with its variances, and fill in its row of `results` and `components`.

    `batch.penalty` holds the fixed precisions, and starting values for the others.
    """
    problem = by_reference(arrays)
    estimands = by_reference(wanted)
    for row in range(len(results.outcome)):
        select(batch, row, problem.data)
        copy(batch.penalty[row], components.precision)
        clear(components.last_move)
        clear(components.turns)
        start(problem, level)
        dispersion = 1.0
        steps = 0
        near = False
        settled = False
        while steps < limits.max_iterations and not settled:
            steps += 1
            value = evaluate(problem)
            decrement, _ = find_direction(problem, near)
            moved, value = search_line(problem, value, decrement)
            if not moved:
                break
            near = decrement < _UPDATE_BELOW * dispersion
            if near:
                dispersion, change = _update(problem, components, row, dispersion)
                settled = change < _SETTLED
                for k in range(len(problem.data.survey)):
                    problem.data.survey_precision[k] = dispersion * batch.survey_precision[row, k]
                for j in range(len(components.precision)):
                    problem.data.penalty[j] = dispersion * components.precision[j]
        outcome, objective, more = minimise(problem, limits, settled)
        if outcome == MINIMUM and not settled:
            outcome = TOO_MANY_STEPS
        components.dispersion[row] = dispersion
        record(problem, estimands, results, row, outcome, objective / dispersion, steps + more)


@step
def _update(
    problem: Problem, components: Components, row: int, dispersion: float
) -> tuple[float, float]:
    """Update the variances by one scoring step on the Laplace likelihood.

    Return the new dispersion and the largest change. The step has the fixed point of the
    Fellner-Schall update, and reaches it in fewer steps.
    """
    model = problem.model
    work = problem.work
    data = problem.data
    first = components.bounds[0]
    clear_rows(components.columns)
    for j in range(first, model.parameters):
        components.columns[j, j - first] = 1.0
    quadratic_forms(work.factor, model.parameters, components.columns, first, components.variance)

    change = 0.0
    for block in range(len(components.bounds) - 1):
        begin = components.bounds[block]
        end = components.bounds[block + 1]
        variance = 1.0 / components.precision[begin]
        move = _score_variance(problem, components, begin, end, variance)
        # Scoring can overshoot back and forth, so each turn shortens the steps that follow.
        if move * components.last_move[block] < 0.0:
            components.turns[block] += 1.0
        components.last_move[block] = move
        move /= 1.0 + 0.5 * components.turns[block]
        sd = math.sqrt(min(max(variance + move, variance / 25.0), variance * 100.0))
        components.sd[row, block] = sd = max(sd, _SMALLEST_SD)
        change = max(change, abs(sd - math.sqrt(variance)))
        for j in range(begin, end):
            components.precision[j] = sd**-2

    fitted = float(model.sizes + model.parameters - model.first_coefficient)
    for j in range(first, model.parameters):
        fitted -= data.penalty[j] * components.variance[j - first]
    squares, strata = _pearson(problem)
    updated = max(squares / max(strata - fitted, 1.0), 1.0)
    return updated, max(change, abs(math.sqrt(updated) - math.sqrt(dispersion)))


@step
def _score_variance(
    problem: Problem, components: Components, begin: int, end: int, variance: float
) -> float:
    """Return the change of a block's variance: (u'u - variance tr S) / tr S^2.

    Here u holds the block's parameters, and S is its smoother.
    """
    first = components.bounds[0]
    whitened = components.columns
    penalty = problem.data.penalty[begin]
    smoother_row = problem.work.scratch
    squares = 0.0
    trace = 0.0
    trace_of_square = 0.0
    for j in range(begin, end):
        for k in range((begin - first) // WIDTH * WIDTH, end - first, WIDTH):
            covariance = splat(0.0)
            for r in range(j, problem.model.parameters):
                covariance += whitened[r, j - first] * load(whitened, (r, k))
            store(smoother_row, k, -penalty * covariance)
        smoother_row[j - first] += 1.0
        squares += problem.work.parameters[j] ** 2
        trace += smoother_row[j - first]
        for k in range(begin - first, end - first):
            trace_of_square += smoother_row[k] ** 2
    return (squares - variance * trace) / max(trace_of_square, 1e-30)


@step
def _pearson(problem: Problem) -> tuple[float, float]:
    """Return Pearson's statistic over the aged counts, and the number of strata in it."""
    model = problem.model
    state = problem.state
    totals = problem.totals
    work = problem.work
    data = problem.data
    classes = model.sexes * model.ages
    extra = math.expm1(work.parameters[model.parameters - 1])
    squares = 0.0
    strata = 0.0
    for group in range(len(data.reported)):
        k = len(data.survey) + len(data.pooled) + 2 * group
        scale = totals.value[k] / (totals.value[k] + extra * totals.value[k + 1])
        for c in range(classes):
            i = totals.year[k] * classes + c
            if totals.weights[k, c] > 0.0 and data.aged_share[i] > 0.0:
                relative = scale * (1.0 + extra * totals.weights[k + 1, c])
                expected = relative * data.aged_share[i] * state.harvest[i]
                squares += (data.aged[i] - expected) ** 2 / max(expected, 1e-12)
                strata += 1.0
    return squares, strata
