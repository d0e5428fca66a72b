"""The estimands at a minimum, with variances by the delta method."""

import math
from typing import NamedTuple

import numpy as np

from wildsim.compiled import step
from wildsim.estimators.kernel.lanes import WIDTH, add_to, load
from wildsim.estimators.kernel.linear_algebra import clear_rows, quadratic_forms
from wildsim.estimators.kernel.projection import differentiate_totals, sum_totals
from wildsim.estimators.kernel.structures import Problem, Totals


class Estimands(NamedTuple):
    """How to compute the estimands from the totals and the parameters.

    Each estimand, or its log, is a weighted sum of two logs of totals or is one parameter.
    """

    totals: Totals
    total_index: np.ndarray  # (n, 2) for the first n estimands
    total_weight: np.ndarray  # (n, 2)
    parameter_index: np.ndarray  # for the rest
    gradient: np.ndarray  # (estimands, parameters) scratch
    columns: np.ndarray  # (parameters, estimands) scratch


@step
def estimate(
    problem: Problem, estimands: Estimands, value: np.ndarray, variance: np.ndarray
) -> None:
    model = problem.model
    state = problem.state
    work = problem.work
    totals = estimands.totals
    ratios = len(estimands.total_index)
    sum_totals(state, totals)
    differentiate_totals(model, state, totals)
    clear_rows(estimands.gradient)
    for k in range(ratios):
        value[k] = 0.0
        for side in range(2):
            total = estimands.total_index[k, side]
            weight = estimands.total_weight[k, side]
            value[k] += weight * math.log(totals.value[total])
            for j in range(0, model.parameters, WIDTH):
                change = weight / totals.value[total] * load(totals.gradient, (total, j))
                add_to(estimands.gradient, (k, j), change)
    for k in range(len(estimands.parameter_index)):
        value[ratios + k] = work.parameters[estimands.parameter_index[k]]
        estimands.gradient[ratios + k, estimands.parameter_index[k]] = 1.0
    for j in range(len(estimands.columns)):
        for k in range(len(estimands.gradient)):
            estimands.columns[j, k] = estimands.gradient[k, j]
    quadratic_forms(work.factor, model.parameters, estimands.columns, 0, variance)
