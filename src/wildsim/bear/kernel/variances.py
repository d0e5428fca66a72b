"""Fit with penalties whose variances, and a dispersion factor, are estimated along the way.

Dividing the deviance by the dispersion is the same as multiplying every other term by it, so the
objective is the usual one, and the caller scales the variances of the estimates afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from wildsim.bear.kernel.batch import Results, copy, record, select
from wildsim.bear.kernel.estimands import Estimands
from wildsim.bear.kernel.linear_algebra import clear_rows, quadratic_forms
from wildsim.bear.kernel.newton import (
    MINIMUM,
    TOO_MANY_STEPS,
    find_direction,
    minimise,
    search_line,
    start,
)
from wildsim.bear.kernel.objective import evaluate
from wildsim.bear.kernel.structures import Data, Limits, Problem
from wildsim.engine.compiled import kernel, step

_UPDATE_BELOW = 100.0  # Until the decrement is this small, residuals say little about variances.
_SMALLEST_SD = 1e-3
_SETTLED = 2e-4  # change of a standard deviation, or of the dispersion's square root, in one step


class Components(NamedTuple):
    """Penalised parameters come last, and begin with the blocks whose variance is estimated."""

    bounds: np.ndarray  # (blocks + 1,) first parameter of each block, and the end of the last
    precision: np.ndarray  # (parameters,) scratch
    columns: np.ndarray  # (parameters, penalised) scratch
    variance: np.ndarray  # (penalised,) scratch
    sd: np.ndarray  # (data sets, blocks)
    dispersion: np.ndarray  # (data sets,)


@kernel
def fit_batch_with_variances(
    problem: Problem,
    batch: Data,
    level: np.ndarray,
    limits: Limits,
    estimands: Estimands,
    results: Results,
    components: Components,
) -> None:
    """`batch.penalty` holds the fixed precisions, and starting values for the others."""
    for row in range(len(results.outcome)):
        select(batch, row, problem.data)
        copy(batch.penalty[row], components.precision)
        start(problem, level)
        dispersion, steps, settled = 1.0, 0, False
        while steps < limits.max_iterations and not settled:
            steps += 1
            value = evaluate(problem)
            decrement, _ = find_direction(problem, np.bool_(False))
            moved, value = search_line(problem, value, decrement)
            if not moved:
                break
            if decrement < _UPDATE_BELOW * dispersion:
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
    """One Fellner-Schall step (Wood and Fasiolo 2017). Return the dispersion and the change."""
    model, _, _, _, work, data = problem
    first = components.bounds[0]
    clear_rows(components.columns)
    for j in range(first, model.parameters):
        components.columns[j, j - first] = 1.0
    quadratic_forms(work.factor, model.parameters, components.columns, first, components.variance)

    change = 0.0
    for block in range(len(components.bounds) - 1):
        squares, freedom = 0.0, 0.0
        for j in range(components.bounds[block], components.bounds[block + 1]):
            squares += work.parameters[j] ** 2
            freedom += 1.0 - data.penalty[j] * components.variance[j - first]
        sd = max(math.sqrt(squares / max(freedom, 1e-12)), _SMALLEST_SD)
        change = max(change, abs(sd - components.precision[components.bounds[block]] ** -0.5))
        components.sd[row, block] = sd
        for j in range(components.bounds[block], components.bounds[block + 1]):
            components.precision[j] = sd**-2

    fitted = float(model.sizes + model.parameters - model.first_coefficient)
    for j in range(first, model.parameters):
        fitted -= data.penalty[j] * components.variance[j - first]
    squares, cells = _pearson(problem)
    updated = max(squares / max(cells - fitted, 1.0), 1.0)
    return updated, max(change, abs(math.sqrt(updated) - math.sqrt(dispersion)))


@step
def _pearson(problem: Problem) -> tuple[float, float]:
    """The statistic and its number of cells, over the aged counts."""
    model, state, totals, _, work, data = problem
    classes = model.sexes * model.ages
    extra = math.expm1(work.parameters[model.parameters - 1])
    squares, cells = 0.0, 0.0
    for group in range(len(data.reported)):
        k = len(data.survey) + len(data.pooled) + 2 * group
        scale = totals.value[k] / (totals.value[k] + extra * totals.value[k + 1])
        for c in range(classes):
            i = totals.year[k] * classes + c
            if totals.weights[k, c] > 0.0 and data.aged_share[i] > 0.0:
                relative = scale * (1.0 + extra * totals.weights[k + 1, c])
                expected = relative * data.aged_share[i] * state.harvest[i]
                squares += (data.aged[i] - expected) ** 2 / max(expected, 1e-12)
                cells += 1.0
    return squares, cells
