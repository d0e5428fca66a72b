"""One year's decision problem: the models' forecasts, weighted and cut into the grid's cells.

Arrays run along the harvests last, so that every inner loop vectorises. Forecasts of two common
shapes meet the cells' edges at the same distances again and again, and those tails are shared.
"""

from typing import NamedTuple

import numpy as np

from wildsim.crane.management.normal import LAST_TAIL, REACH, between, outside, to_signed_tails
from wildsim.crane.management.settings import Decision, Objective
from wildsim.engine.compiled import inlined_step, kernel, step

GENERAL = 0
ADDITIVE = 1  # Each bird harvested lowers the mean by one, and leaves the SD as it is.
BY_ESCAPEMENT = 2  # The forecast depends only on the total less the harvest, and has one SD.


class Problem(NamedTuple):
    totals: np.ndarray  # (states,)
    harvests: np.ndarray  # (actions,)
    objective: tuple[float, float]
    cost: np.ndarray  # (states, actions): the chance of missing the objective next year
    mass: np.ndarray  # (states, next states, actions)
    band: np.ndarray  # (states, 2): the next states that have any mass, as a start and a stop
    tails: np.ndarray  # working space
    ends: np.ndarray  # (2, actions): the signed tails below and above everything


def empty_problem(decision: Decision, objective: Objective) -> Problem:
    totals = np.array(decision.states.values, dtype=float)
    harvests = np.array(decision.harvests.values, dtype=float)
    states, actions = len(totals), len(harvests)
    return Problem(
        totals=totals,
        harvests=harvests,
        objective=(float(objective.lower), float(objective.upper)),
        cost=np.zeros((states, actions)),
        mass=np.zeros((states, states, actions)),
        band=np.tile([states, 0], (states, 1)),
        tails=np.zeros(states * states * actions),
        ends=np.outer([LAST_TAIL, -LAST_TAIL], np.ones(actions)),
    )


@inlined_step
def nearest_state(totals: np.ndarray, total: float) -> int:
    position = (total - totals[0]) / (totals[1] - totals[0]) + 0.5
    return int(min(position, len(totals) - 1.0)) if position > 0 else 0


@kernel
def clear(problem: Problem) -> None:
    for state in range(len(problem.totals)):
        problem.cost[state] = 0.0
        problem.mass[state, problem.band[state, 0] : problem.band[state, 1]].fill(0.0)
        problem.band[state, 0], problem.band[state, 1] = len(problem.totals), 0


@kernel
def add_model(
    problem: Problem, mean: np.ndarray, sd: np.ndarray, weight: float, shape: int
) -> None:
    """Add Normal forecasts, (states, actions). The end cells take the mass beyond the grid."""
    totals, tails, (states, actions) = problem.totals, problem.tails, mean.shape
    width, harvest_step = totals[1] - totals[0], problem.harvests[1]
    steps = int(width / harvest_step)  # of the harvest, in one cell
    if steps * harvest_step != width or steps > actions:
        shape = GENERAL
    _add_costs(problem, mean, sd, weight)
    escapements = steps * (states - 1) + actions
    if shape == BY_ESCAPEMENT:
        highest, fall = mean[-1, 0], mean[-1, 0] - mean[-1, 1]
        for cell in range(states - 1):
            row = tails[cell * escapements : (cell + 1) * escapements]
            _lattice_tails(row, totals[cell] + width / 2 - highest, fall, sd[0, 0])

    for state in range(states):
        means, sds = mean[state], sd[state]
        first, last = _reach(totals, means, sds)
        if shape == BY_ESCAPEMENT:
            start, stride = first * escapements + steps * (states - 1 - state), escapements
        elif shape == ADDITIVE:
            start, stride = 0, steps
            row = tails[: steps * (last - first) + actions]
            _lattice_tails(row, totals[first] + width / 2 - means[0], harvest_step, sds[0])
        else:
            start, stride = 0, actions
            for cell in range(first, last):
                _standardise(totals[cell] + width / 2, means, sds, tails[(cell - first) * stride :])
            to_signed_tails(tails[: (last - first) * stride])
        _add_band(problem, state, first, last, tails[start:], stride, weight)


@step
def _add_costs(problem: Problem, mean: np.ndarray, sd: np.ndarray, weight: float) -> None:
    """The objective is judged on the forecast itself. Judged on cells, it would be a cell wider."""
    actions = mean.shape[1]
    low, high = problem.tails[:actions], problem.tails[actions:]
    for state in range(len(mean)):
        _standardise(problem.objective[0], mean[state], sd[state], low)
        _standardise(problem.objective[1], mean[state], sd[state], high)
        to_signed_tails(problem.tails[: 2 * actions])
        costs = problem.cost[state]
        for action in range(actions):
            costs[action] += weight * outside(low[action], high[action])


@inlined_step
def _standardise(point: float, means: np.ndarray, sds: np.ndarray, z: np.ndarray) -> None:
    for action in range(len(means)):
        z[action] = (point - means[action]) / sds[action]


@step
def _lattice_tails(tails: np.ndarray, distance: float, spacing: float, sd: float) -> None:
    first, rise = distance / sd, spacing / sd
    for k in range(len(tails)):
        tails[k] = first + k * rise
    to_signed_tails(tails)


@step
def _reach(totals: np.ndarray, means: np.ndarray, sds: np.ndarray) -> tuple[int, int]:
    lowest, highest = np.inf, -np.inf
    for action in range(len(means)):
        lowest = min(lowest, means[action] - REACH * sds[action])
        highest = max(highest, means[action] + REACH * sds[action])
    return nearest_state(totals, lowest), nearest_state(totals, highest)


@step
def _add_band(
    problem: Problem,
    state: int,
    first: int,
    last: int,
    tails: np.ndarray,
    stride: int,
    weight: float,
) -> None:
    """`tails` has the signed tails at each cell's upper edge, by action, `stride` apart."""
    below = problem.ends[0]
    for cell in range(first, last + 1):
        above = tails[(cell - first) * stride :] if cell < last else problem.ends[1]
        masses = problem.mass[state, cell]
        for action in range(len(masses)):
            masses[action] += weight * between(below[action], above[action])
        below = above
    problem.band[state, 0] = min(problem.band[state, 0], first)
    problem.band[state, 1] = max(problem.band[state, 1], last + 1)
