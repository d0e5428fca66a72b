"""Policy iteration. It works with cost, not reward, so that tiny risks stay distinct."""

from typing import NamedTuple

import numpy as np

from wildsim.compiled import kernel, step
from wildsim.management.adaptive.transitions import DecisionProblem

MAX_SWEEPS = 1000
# A smaller gain may be rounding error, and to chase it could cycle for ever.
_ABSOLUTE_GAIN = 1e-13
_RELATIVE_GAIN = 1e-11


class SolvedPolicy(NamedTuple):
    """The best action in each state, the expected costs behind it, and working space."""

    policy: np.ndarray  # (states,): each state's action; the next solve starts from these
    value: np.ndarray  # (states,): discounted years outside the objective, less their least
    action_value: np.ndarray  # (states, actions): likewise, if that action is taken first
    system: np.ndarray  # working space
    future: np.ndarray  # working space


def empty_solution(problem: DecisionProblem) -> SolvedPolicy:
    """Return a solution of zeros, with arrays of the sizes that the problem needs."""
    states, actions = problem.cost.shape
    return SolvedPolicy(
        policy=np.zeros(states, dtype=np.int64),
        value=np.zeros(states),
        action_value=np.zeros((states, actions)),
        system=np.zeros((states, states + 1)),
        future=np.zeros(actions),
    )


@kernel
def solve(problem: DecisionProblem, discount: float, solution: SolvedPolicy) -> bool:
    """Improve the solution's policy until it is optimal. Return whether that was reached."""
    for _ in range(MAX_SWEEPS):
        _evaluate(problem, discount, solution)
        if not _improve(problem, discount, solution):
            return True
    return False


@kernel
def choose(values: np.ndarray, tolerance: float, position: float) -> int:
    """Return one of the actions whose value is within `tolerance` of the lowest.

    `position` picks among them: 0 gives the first, and 1 the last.
    """
    best = np.inf
    tied = 0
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
def _evaluate(problem: DecisionProblem, discount: float, solution: SolvedPolicy) -> None:
    """Solve V = cost + discount P V by eliminating states, from the last.

    The system is nearly singular. So, as in Grassmann, Taksar and Heyman's method for stationary
    distributions, each pivot is the sum of the ways to leave its state, and nothing is subtracted.
    Column 0 holds the way out that discounting amounts to.
    """
    system = solution.system
    value = solution.value
    states = len(solution.value)
    system.fill(0.0)
    for state in range(states):
        action = solution.policy[state]
        system[state, 0] = 1 - discount
        value[state] = problem.cost[state, action]
        moves = problem.moves[state]
        for k in range(problem.move_count[state]):
            system[state, moves[k, 0] + 1] += discount * problem.pool[moves[k, 1] + action]
    for state in range(states - 1, -1, -1):
        exits = system[state, : state + 1]
        leaving = 0.0
        for k in range(len(exits)):
            leaving += exits[k]
        visits = 1 / leaving
        for k in range(len(exits)):
            exits[k] *= visits
        value[state] *= visits
        for earlier in range(state):
            entering = system[earlier, state + 1]
            if entering:
                row = system[earlier]
                for k in range(len(exits)):
                    row[k] += entering * exits[k]
                value[earlier] += entering * value[state]
    least = np.inf
    for state in range(states):
        exits = system[state, 1:]
        total = value[state]
        for earlier in range(state):
            total += exits[earlier] * value[earlier]
        value[state] = total
        least = min(least, total)
    for state in range(states):
        value[state] -= least


@step
def _improve(problem: DecisionProblem, discount: float, solution: SolvedPolicy) -> bool:
    """Update the action values and improve the policy, in place. Return whether it changed."""
    changed = False
    future = solution.future
    for state in range(len(solution.policy)):
        values = solution.action_value[state]
        costs = problem.cost[state]
        moves = problem.moves[state, : problem.move_count[state]]
        future.fill(0.0)
        for k in range(len(moves)):
            value = solution.value[moves[k, 0]]
            chances = problem.pool[moves[k, 1] :]
            for action in range(len(values)):
                future[action] += value * chances[action]
        action = solution.policy[state]
        current = costs[action] + discount * future[action]
        to_beat = current - _ABSOLUTE_GAIN - _RELATIVE_GAIN * current
        better = 0
        for action in range(len(values)):
            values[action] = costs[action] + discount * future[action]
            better += values[action] < to_beat
        if better:
            solution.policy[state] = choose(values, 0.0, 0.0)
            changed = True
    return changed
