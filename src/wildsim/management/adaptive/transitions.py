"""One year's decision problem: the models' forecasts, weighted and cut into the grid's bands.

The transition array is never formed. Each state lists its *moves*: a next state, and the place in
a pool where the chances of reaching it start, one for each harvest. Forecasts of two common shapes
meet the bands' edges at the same distances again and again, so their moves overlap in the pool.
"""

import math
from typing import NamedTuple

import numpy as np

from wildsim.compiled import inlined_step, kernel, step
from wildsim.management.adaptive.normal import (
    LAST_TAIL,
    REACH,
    between,
    outside,
    to_signed_tails,
)
from wildsim.management.adaptive.settings import Decision, Objective

# These are the shapes that a model's forecasts can have.
GENERAL = 0  # The mean and the SD may depend on the total and the harvest in any way.
ADDITIVE = 1  # Each animal harvested lowers the mean by one, and leaves the SD as it is.
BY_ESCAPEMENT = 2  # The forecast depends only on the total less the harvest, and has one SD.


class DecisionProblem(NamedTuple):
    """One year's states and actions, with the cost of each pair and the moves between states."""

    totals: np.ndarray  # (states,)
    harvests: np.ndarray  # (actions,)
    objective: tuple[float, float]
    cost: np.ndarray  # (states, actions): the chance of missing the objective next year
    move_count: np.ndarray  # (states,)
    moves: np.ndarray  # (states, room for moves, 2): the next state, and the place in the pool
    pool: np.ndarray
    tails: np.ndarray  # working space


def empty_problem(decision: Decision, objective: Objective, models: int) -> DecisionProblem:
    """Return a problem on the decision's grid, with room for the moves of `models` models."""
    totals = np.array(decision.states.values, dtype=float)
    harvests = np.array(decision.harvests.values, dtype=float)
    states = len(totals)
    actions = len(harvests)
    return DecisionProblem(
        totals=totals,
        harvests=harvests,
        objective=(float(objective.lower), float(objective.upper)),
        cost=np.zeros((states, actions)),
        move_count=np.zeros(states, dtype=np.int64),
        moves=np.zeros((states, models * states, 2), dtype=np.int64),
        pool=np.zeros(models * states * states * actions),
        tails=np.zeros(states * states * actions),
    )


@inlined_step
def nearest_state(totals: np.ndarray, total: float) -> int:
    """Return the position of the state nearest to `total`, on the evenly spaced grid `totals`."""
    position = (total - totals[0]) / (totals[1] - totals[0]) + 0.5
    return int(min(position, len(totals) - 1.0)) if position > 0 else 0


@kernel
def add_model(
    problem: DecisionProblem, mean: np.ndarray, sd: np.ndarray, weight: float, shape: int, used: int
) -> int:
    """Add Normal forecasts, (states, actions), after the `used` part of the pool; return its end.

    With nothing used, this starts a new problem. The end bands take the mass beyond the grid.
    """
    totals = problem.totals
    tails = problem.tails
    states, actions = mean.shape
    width = totals[1] - totals[0]
    harvest_step = problem.harvests[1]
    steps = int(width / harvest_step)  # of the harvest, in one band
    if steps * harvest_step != width or steps > actions:
        shape = GENERAL
    if used == 0:
        problem.cost.fill(0.0)
        problem.move_count.fill(0)
    # A light model's tails become negligible sooner.
    reach = math.sqrt(max(REACH**2 + 2 * math.log(weight), 1.0))
    table = used
    escapements = steps * (states - 1) + actions
    if shape == BY_ESCAPEMENT:
        highest = mean[-1, 0]
        fall = mean[-1, 0] - mean[-1, 1]
        for band in range(states - 1):
            row = tails[band * escapements : (band + 1) * escapements]
            _lattice_tails(row, totals[band] + width / 2 - highest, fall, sd[0, 0])
        used += _to_masses(tails, states, escapements, escapements, weight, problem.pool[used:])

    for state in range(states):
        means = mean[state]
        sds = sd[state]
        costs = problem.cost[state]
        lowest, highest = _span(means, sds, reach, 1 if shape == GENERAL else actions - 1)
        first = nearest_state(totals, lowest)
        last = nearest_state(totals, highest)
        if highest < problem.objective[0] or lowest > problem.objective[1]:
            for action in range(actions):
                costs[action] += weight
        else:
            _add_costs(problem.objective, means, sds, weight, tails, costs)
        if shape == BY_ESCAPEMENT:
            place = table + first * escapements + steps * (states - 1 - state)
            _add_moves(problem, state, first, last + 1, place, escapements)
            continue
        stride = steps if shape == ADDITIVE else actions
        edges = tails[: stride * (last - first - 1) + actions]
        if shape == ADDITIVE:
            _lattice_tails(edges, totals[first] + width / 2 - means[0], harvest_step, sds[0])
        else:
            _general_tails(edges, totals[first] + width / 2, width, means, sds)
        _add_moves(problem, state, first, first + 1, used, 0)
        _add_moves(problem, state, first + 1, last, used + actions, stride)
        used += _to_masses(edges, last - first + 1, stride, actions, weight, problem.pool[used:])
        _add_moves(problem, state, max(last, first + 1), last + 1, used - actions, 0)
    return used


@inlined_step
def _add_moves(
    problem: DecisionProblem, state: int, start: int, stop: int, place: int, stride: int
) -> None:
    moves = problem.moves[state, problem.move_count[state] :]
    for k in range(stop - start):
        moves[k, 0] = start + k
        moves[k, 1] = place + k * stride
    problem.move_count[state] += max(stop - start, 0)


@step
def _general_tails(
    tails: np.ndarray, edge: float, width: float, means: np.ndarray, sds: np.ndarray
) -> None:
    actions = len(means)
    for row in range(len(tails) // actions):
        _standardise(edge + row * width, means, sds, tails[row * actions :])
    to_signed_tails(tails)


@step
def _add_costs(
    objective: tuple[float, float],
    means: np.ndarray,
    sds: np.ndarray,
    weight: float,
    tails: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Add to `costs` the weighted chance that each action's forecast misses the objective.

    The objective is judged on the forecast itself. Judged on bands, it would be a band wider.
    """
    low = tails
    high = tails[len(costs) :]
    _standardise(objective[0], means, sds, low)
    _standardise(objective[1], means, sds, high)
    to_signed_tails(tails[: 2 * len(costs)])
    for action in range(len(costs)):
        costs[action] += weight * outside(low[action], high[action])


@inlined_step
def _standardise(point: float, means: np.ndarray, sds: np.ndarray, z: np.ndarray) -> None:
    for action in range(len(means)):
        z[action] = (point - means[action]) / sds[action]


@step
def _lattice_tails(tails: np.ndarray, distance: float, spacing: float, sd: float) -> None:
    first = distance / sd
    rise = spacing / sd
    for k in range(len(tails)):
        tails[k] = first + np.int32(k) * rise  # Only 32-bit integers convert in vectors.
    to_signed_tails(tails)


@inlined_step
def _span(means: np.ndarray, sds: np.ndarray, reach: float, every: int) -> tuple[float, float]:
    lowest = np.inf
    highest = -np.inf
    for action in range(0, len(means), every):
        lowest = min(lowest, means[action] - reach * sds[action])
        highest = max(highest, means[action] + reach * sds[action])
    return lowest, highest


@step
def _to_masses(
    edges: np.ndarray, bands: int, stride: int, length: int, weight: float, pool: np.ndarray
) -> int:
    """Write the masses of the first, inner and last bands to `pool`. Return how many there are.

    `edges` has `length` signed tails for each edge between two bands, starting `stride` apart.
    """
    if bands == 1:
        pool[:length].fill(weight)
        return length
    inner = (bands - 3) * stride + length if bands > 2 else 0
    above = edges[stride:]
    middle = pool[length:]
    for k in range(inner):
        middle[k] = weight * between(edges[k], above[k])
    top = edges[(bands - 2) * stride :]
    end = pool[length + inner :]
    for k in range(length):
        pool[k] = weight * between(LAST_TAIL, edges[k])
        end[k] = weight * between(top[k], -LAST_TAIL)
    return inner + 2 * length
