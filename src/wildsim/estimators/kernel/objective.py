"""The objective: harvest deviance, survey misfit and Gaussian penalties."""

import math

from wildsim.compiled import step
from wildsim.estimators.kernel.lanes import WIDTH, at_least, lane_sum, load, log, splat, store
from wildsim.estimators.kernel.linear_algebra import add_outer_products, clear, clear_rows
from wildsim.estimators.kernel.projection import (
    differentiate_totals,
    project,
    project_tangents,
    sum_totals,
)
from wildsim.estimators.kernel.structures import Data, Derivatives, Layout, Problem, State, Totals
from wildsim.estimators.kernel.sweeps import sweep_back

_TINY = 1e-150  # Stands in for an expected harvest of zero, as in a class that is not hunted.


@step
def evaluate(problem: Problem) -> float:
    """Project from the current parameters, and return the objective."""
    model = problem.model
    state = problem.state
    totals = problem.totals
    work = problem.work
    data = problem.data
    project(model, work.parameters, state)
    sum_totals(state, totals)

    deviance = splat(0.0)
    for i in range(0, len(data.aged), WIDTH):
        count = load(data.aged, i)
        expected = at_least(load(state.harvest, i), _TINY)
        misfit = count * log(at_least(count / expected, _TINY))
        deviance += load(data.counted, i) * expected - count + misfit
    value = lane_sum(deviance)

    surveys = len(data.survey)
    for k in range(surveys):
        value += 0.5 * data.survey_precision[k] * (totals.value[k] - data.survey[k]) ** 2
    for k in range(len(data.pooled)):
        if data.pooled[k] > 0.0:
            value += data.pooled[k] * (math.log(data.pooled[k] / totals.value[surveys + k]) - 1.0)
    log_reporting = work.parameters[model.parameters - 1]
    for group in range(len(data.reported)):
        k = surveys + len(data.pooled) + 2 * group
        yearling_share = totals.value[k + 1] / totals.value[k]
        value += data.reported[group, 0] * math.log1p(math.expm1(log_reporting) * yearling_share)
        value -= data.reported[group, 1] * log_reporting
    for j in range(model.first_coefficient, model.parameters):
        value += 0.5 * data.penalty[j] * work.parameters[j] ** 2
    return value


@step
def differentiate(problem: Problem, exact: bool) -> None:
    """After `evaluate`, find the gradient and the exact Hessian or the expected information."""
    model = problem.model
    state = problem.state
    totals = problem.totals
    d = problem.derivatives
    work = problem.work
    data = problem.data
    project_tangents(model, state)
    differentiate_totals(model, state, totals)
    clear(d.gradient)
    clear_rows(d.hessian)
    for i in range(0, len(data.aged), WIDTH):
        reciprocal = 1.0 / at_least(load(state.harvest, i), _TINY)
        ratio = load(data.aged, i) * reciprocal
        store(d.abundance_slope, i, splat(0.0))
        store(d.harvest_slope, i, load(data.counted, i) - ratio)
        store(d.harvest_bend, i, (ratio if exact else load(data.aged_share, i)) * reciprocal)

    surveys = len(data.survey)
    for k in range(surveys):
        _spread_slope(totals, k, data.survey_precision[k] * (totals.value[k] - data.survey[k]), d)
        work.total_bend[k] = data.survey_precision[k]
    for k in range(surveys, surveys + len(data.pooled)):
        expected = max(totals.value[k], _TINY)
        _spread_slope(totals, k, -data.pooled[k - surveys] / expected, d)
        work.total_bend[k] = data.pooled[k - surveys] / expected**2
    reporting = math.exp(work.parameters[model.parameters - 1])
    for group in range(len(data.reported)):
        k = surveys + len(data.pooled) + 2 * group
        _differentiate_reporting(model, state, totals, d, data, group, k, reporting, exact)
        work.total_bend[k] = data.reported[group, 0]
        work.total_bend[k + 1] = -data.reported[group, 0]

    sweep_back(model, state, d, exact)
    add_outer_products(
        d.hessian, model.parameters, totals.gradient, work.total_bend, work.total_scratch
    )
    for j in range(model.sizes, len(d.gradient)):
        is_padding = not model.first_coefficient <= j < model.parameters
        d.gradient[j] += data.penalty[j] * work.parameters[j]
        d.hessian[j, j] += 1.0 if is_padding else data.penalty[j]


@step
def _spread_slope(totals: Totals, k: int, slope: float, d: Derivatives) -> None:
    slopes = d.harvest_slope if totals.of_harvest[k] else d.abundance_slope
    classes = totals.weights.shape[1]
    for c in range(classes):
        slopes[totals.year[k] * classes + c] += slope * totals.weights[k, c]


@step
def _differentiate_reporting(
    model: Layout,
    state: State,
    totals: Totals,
    d: Derivatives,
    data: Data,
    group: int,
    k: int,
    reporting: float,
    exact: bool,
) -> None:
    """Differentiate aged * log(reported / harvest) - yearlings * log(reporting).

    This leaves the gradients of log harvest and log reported in rows k and k + 1 of the totals.
    """
    last = model.parameters - 1
    aged = data.reported[group, 0]
    harvest = totals.value[k]
    reported = harvest + (reporting - 1.0) * totals.value[k + 1]
    yearling_share = reporting * totals.value[k + 1] / reported
    _spread_slope(totals, k, aged / reported - aged / harvest, d)
    _spread_slope(totals, k + 1, aged * (reporting - 1.0) / reported, d)
    d.gradient[last] += aged * yearling_share - data.reported[group, 1]
    d.hessian[last, last] += aged * yearling_share
    for j in range(last):
        of_harvest = totals.gradient[k, j]
        of_yearlings = totals.gradient[k + 1, j]
        d.hessian[j, last] += aged * reporting * of_yearlings / reported
        totals.gradient[k, j] = of_harvest / harvest
        totals.gradient[k + 1, j] = (of_harvest + (reporting - 1.0) * of_yearlings) / reported
    totals.gradient[k + 1, last] = yearling_share
    if exact:
        return
    # Within the group, the expected information is a multinomial's.
    classes = totals.weights.shape[1]
    for c in range(classes):
        if totals.weights[k, c] > 0.0:
            i = totals.year[k] * classes + c
            relative = 1.0 + (reporting - 1.0) * totals.weights[k + 1, c]
            d.harvest_bend[i] = aged * relative / (reported * max(state.harvest[i], _TINY))
