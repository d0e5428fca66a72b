"""Minimise the objective, and decide whether the result is a minimum."""

import math

import numpy as np

from wildsim.compiled import merged_step, step
from wildsim.estimators.kernel.linear_algebra import clear, factorise, solve
from wildsim.estimators.kernel.objective import differentiate, evaluate
from wildsim.estimators.kernel.projection import project
from wildsim.estimators.kernel.structures import Limits, Problem

# These are the ways in which a fit can end. intervals.py gives each a status and a reason.
MINIMUM, RUNAWAY, TOO_MANY_STEPS, STALLED, NOT_DEFINITE, NOT_FINITE = range(6)

_EXACT_BELOW = 100.0  # Above this Newton decrement, scoring steps are safer than exact ones.
_LONGEST_STEP = 2.0  # on the log or link scale
_SETTLED_STEP = 1e-3  # A runaway's gradient vanishes, but its Newton step does not.
_ROUNDING = 1e-11  # A change of objective below this, per unit of objective, is noise.


@step
def start(problem: Problem, level: np.ndarray) -> None:
    """Set starting values from the data: one harvest rate, and the cohort sizes that it implies.

    `level` is the change of parameters that raises every cloglog harvest rate by one.
    """
    model = problem.model
    state = problem.state
    totals = problem.totals
    work = problem.work
    data = problem.data
    classes = model.sexes * model.ages
    taken = 0.0
    surveyed = 0.0
    for k in range(len(data.survey)):
        surveyed += data.survey[k]
        for i in range(totals.year[k] * classes, (totals.year[k] + 1) * classes):
            if data.aged_share[i] > 0.0:
                taken += data.aged[i] / data.aged_share[i]
    rate = min(max(taken / surveyed, 0.01), 0.6) if taken > 0.0 and surveyed > 0.0 else 0.2
    for j in range(len(level)):
        work.parameters[j] = level[j] * math.log(-math.log1p(-rate))
    project(model, work.parameters, state)

    observed = work.direction
    per_animal = work.scratch
    clear(observed)
    clear(per_animal)
    for i in range(model.years * classes):
        if i < classes or (i + 1) % model.ages:
            observed[model.cohort[i]] += data.aged[i]
            per_animal[model.cohort[i]] += data.aged_share[i] * state.harvest[i]
    typical = 1.0
    for j in range(model.sizes):
        if per_animal[j] > 0.0:
            typical = max(observed[j], 0.5) / per_animal[j]
        work.parameters[j] = math.log(typical)


@merged_step
def minimise(problem: Problem, limits: Limits, exact: bool) -> tuple[int, float, int]:
    """Return the outcome, the objective and the number of steps.

    At a MINIMUM the workspace holds the Cholesky factor of the exact Hessian.
    """
    model = problem.model
    d = problem.derivatives
    work = problem.work
    value = evaluate(problem)
    if not math.isfinite(value):
        return NOT_FINITE, value, 0
    for iteration in range(limits.max_iterations):
        decrement, exact = find_direction(problem, exact)
        if not math.isfinite(decrement):
            return NOT_FINITE, value, iteration
        if decrement < limits.tolerance and _longest_move(problem) < _SETTLED_STEP:
            if not exact:
                differentiate(problem, True)
            # Scaled to a unit diagonal, the Hessian has no eigenvalue below the limit exactly
            # when it stays positive definite with that share of its diagonal taken off.
            definite = factorise(d.hessian, model.parameters, -limits.min_eigenvalue, work.factor)
            definite = definite and factorise(d.hessian, model.parameters, 0.0, work.factor)
            return MINIMUM if definite else NOT_DEFINITE, value, iteration
        moved, value = search_line(problem, value, decrement)
        if not moved:
            return STALLED, value, iteration
        if overall_harvest_rate(problem) < limits.min_harvest_rate:
            return RUNAWAY, value, iteration + 1
        exact = decrement < _EXACT_BELOW
    return TOO_MANY_STEPS, value, limits.max_iterations


@merged_step
def find_direction(problem: Problem, exact: bool) -> tuple[float, bool]:
    """Solve for the step. Return its decrement, and whether the exact Hessian gave it."""
    model = problem.model
    d = problem.derivatives
    work = problem.work
    if exact:
        differentiate(problem, True)
        exact = factorise(d.hessian, model.parameters, 0.0, work.factor)
    if not exact:
        differentiate(problem, False)
        for j in range(model.parameters):
            d.hessian[j, j] = max(abs(d.hessian[j, j]), 1e-30)
        # A ridge lets a model that is not identified settle, for the filter to reject.
        ridge = 1e-11
        while not factorise(d.hessian, model.parameters, ridge, work.factor):
            ridge *= 100.0
            if ridge > 1e4:
                return math.nan, False
    for j in range(len(d.gradient)):
        work.direction[j] = -d.gradient[j]
    solve(work.factor, model.parameters, work.direction, work.scratch)
    decrement = 0.0
    for j in range(model.parameters):
        decrement -= d.gradient[j] * work.direction[j]
    return decrement, exact


@merged_step
def search_line(problem: Problem, value: float, decrement: float) -> tuple[bool, float]:
    """Move along the direction until the objective falls. Return success and the objective."""
    model = problem.model
    state = problem.state
    work = problem.work
    length = min(1.0, _LONGEST_STEP / _longest_move(problem))
    for j in range(model.parameters):
        work.previous[j] = work.parameters[j]
    for j in range(model.sizes):
        if state.sizes[j] < 1.0:
            # A cohort that nobody harvested may be best at zero, which Newton steps on the log
            # scale approach by only a factor of e at a time.
            if decrement < 1.0 and -1.1 < work.direction[j] < -0.9:
                work.direction[j] = -8.0
            work.direction[j] = min(max(work.direction[j], -8.0), _LONGEST_STEP)
    for _halving in range(30):
        for j in range(model.parameters):
            work.parameters[j] = work.previous[j] + length * work.direction[j]
        for j in range(model.sizes):
            work.parameters[j] = max(work.parameters[j], -30.0)
        trial = evaluate(problem)
        if trial <= value + _ROUNDING * (1.0 + abs(value)):
            return True, trial
        length *= 0.5
    return False, value


@step
def overall_harvest_rate(problem: Problem) -> float:
    taken = 0.0
    alive = 0.0
    for i in range(len(problem.state.harvest)):
        taken += problem.state.harvest[i]
        alive += problem.state.abundance[i]
    return taken / alive


@step
def _longest_move(problem: Problem) -> float:
    """Return the largest change that the step would make to a parameter.

    For a cohort of less than one animal, the change is that of its number, not of its log.
    """
    longest = 0.0
    for j in range(problem.model.parameters):
        move = abs(problem.work.direction[j])
        if j < problem.model.sizes and problem.state.sizes[j] < 1.0:
            move = min(move, 1.0) * problem.state.sizes[j]
        longest = max(longest, move)
    return longest
