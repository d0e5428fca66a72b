"""Policy iteration. It minimises cost rather than maximising reward, so tiny risks stay distinct."""

from typing import NamedTuple

import numpy as np

from wildsim.crane.management.transitions import Problem
from wildsim.engine.compiled import inlined_step, kernel, step

MAX_SWEEPS = 1000
# A smaller gain may be rounding error, and to chase it could cycle for ever.
_ABSOLUTE_GAIN, _RELATIVE_GAIN = 1e-13, 1e-11


class Solution(NamedTuple):
    policy: np.ndarray  # (states,): actions, and where the next solve starts
    value: np.ndarray  # (states,): discounted years outside the objective, less their least
    action_value: np.ndarray  # (states, actions): likewise, if that action is taken first
    system: np.ndarray  # working space


def empty_solution(problem: Problem) -> Solution:
    states, actions = problem.cost.shape
    return Solution(
        policy=np.zeros(states, dtype=np.int64),
        value=np.zeros(states),
        action_value=np.zeros((states, actions)),
        system=np.zeros((states, states + 1)),
    )


@kernel
def solve(problem: Problem, discount: float, solution: Solution) -> bool:
    """Improve the solution's policy until it is optimal, and say whether that was reached."""
    for _ in range(MAX_SWEEPS):
        _evaluate(problem, discount, solution)
        if not _improve(problem, discount, solution):
            return True
    return False


@kernel
def choose(values: np.ndarray, tolerance: float, position: float) -> int:
    """One of the actions within `tolerance` of the best: the first at 0, and the last at 1."""
    best, tied = np.inf, 0
    for value in values:
        best = min(best, value)
    for value in values:
        tied += value <= best + tolerance
    remaining = min(int(position * tied), tied - 1)
    for action in range(len(values)):
        remaining -= values[action] <= best + tolerance
        if remaining < 0:
            break
    return action


@step
def _evaluate(problem: Problem, discount: float, solution: Solution) -> None:
    """Solve V = cost + discount P V by eliminating states, from the last.

    The system is nearly singular. So, as in Grassmann, Taksar and Heyman's method for stationary
    distributions, each pivot is the sum of the ways to leave its state, and nothing is subtracted.
    Column 0 holds the way out that discounting amounts to.
    """
    system, value, states = solution.system, solution.value, len(solution.value)
    system.fill(0.0)
    for state in range(states):
        action = solution.policy[state]
        system[state, 0], value[state] = 1 - discount, problem.cost[state, action]
        moves = problem.moves[state]
        for k in range(problem.move_count[state]):
            system[state, moves[k, 0] + 1] += discount * problem.pool[moves[k, 1] + action]
    for state in range(states - 1, -1, -1):
        exits, leaving = system[state, : state + 1], 0.0
        for k in range(len(exits)):
            leaving += exits[k]
        for k in range(len(exits)):
            exits[k] /= leaving
        value[state] /= leaving
        for earlier in range(state):
            entering = system[earlier, state + 1]
            if entering:
                row = system[earlier]
                for k in range(len(exits)):
                    row[k] += entering * exits[k]
                value[earlier] += entering * value[state]
    least = np.inf
    for state in range(states):
        for earlier in range(state):
            value[state] += system[state, earlier + 1] * value[earlier]
        least = min(least, value[state])
    for state in range(states):
        value[state] -= least


@step
def _improve(problem: Problem, discount: float, solution: Solution) -> bool:
    changed = False
    for state in range(len(solution.policy)):
        values, costs = solution.action_value[state], problem.cost[state]
        for action in range(len(values)):
            values[action] = costs[action]
        moves = problem.moves[state, : problem.move_count[state]]
        # Four moves at a time, because the harvests are too few to pay for a loop of their own.
        for k in range(0, len(moves), 4):
            a, a_masses = _move(problem.pool, moves, k, solution.value)
            b, b_masses = _move(problem.pool, moves, k + 1, solution.value)
            c, c_masses = _move(problem.pool, moves, k + 2, solution.value)
            d, d_masses = _move(problem.pool, moves, k + 3, solution.value)
            for h in range(len(values)):
                future = a * a_masses[h] + b * b_masses[h] + c * c_masses[h] + d * d_masses[h]
                values[h] += discount * future
        current = values[solution.policy[state]]
        to_beat = current - _ABSOLUTE_GAIN - _RELATIVE_GAIN * current
        for action in range(len(values)):
            if values[action] < to_beat:
                solution.policy[state], to_beat, changed = action, values[action], True
    return changed


@inlined_step
def _move(
    pool: np.ndarray, moves: np.ndarray, k: int, value: np.ndarray
) -> tuple[float, np.ndarray]:
    """The next state's value, and its chances. Past the last move, that value is 0."""
    last = min(k, len(moves) - 1)
    return value[moves[last, 0]] if k == last else 0.0, pool[moves[last, 1] :]
