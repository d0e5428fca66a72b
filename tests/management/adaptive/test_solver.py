"""The decision problem and its solution, against plain statements of both."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from wildsim.management.adaptive.normal import to_signed_tails
from wildsim.management.adaptive.settings import Decision, Objective
from wildsim.management.adaptive.solver import choose, empty_solution, solve
from wildsim.management.adaptive.transitions import (
    ADDITIVE,
    BY_ESCAPEMENT,
    GENERAL,
    add_model,
    empty_problem,
)


def random_problem(seed, states, actions, harvest_step, spread=(50, 1500)):
    """A mixture of the three shapes of forecast: the problem, and its plain masses and costs."""
    stream = np.random.default_rng(seed)
    decision = Decision.model_validate(
        {
            "states": {"first": 16_000, "last": 16_000 + 500 * (states - 1), "step": 500},
            "harvests": {"last": harvest_step * (actions - 1), "step": harvest_step},
            **{"discount": 0, "tie_break": "smallest", "tie_tolerance": 0, "min_weight": 0},
        }
    )
    problem = empty_problem(decision, Objective(lower=16_400, upper=17_300), models=3)
    total, harvest = np.meshgrid(problem.totals, problem.harvests, indexing="ij")
    forecasts = {
        GENERAL: (total + stream.normal(0, 900, total.shape), stream.uniform(*spread, total.shape)),
        ADDITIVE: (1.02 * total - harvest, total / 16_000 * stream.uniform(*spread)),
        BY_ESCAPEMENT: (
            17_000 + stream.uniform(-1, 1) * (total - harvest - 17_000),
            np.full(total.shape, stream.uniform(*spread)),
        ),
    }
    edges = np.concatenate([[-np.inf], problem.totals[:-1] + 250, [np.inf]])
    mass, cost, used = 0, 0, 0
    for shape, weight in zip(stream.permutation(3), stream.dirichlet([0.3] * 3), strict=True):
        mean, sd = forecasts[shape]
        used = add_model(problem, mean, sd, weight, shape, used)
        mass += weight * np.diff(ndtr((edges - mean[..., None]) / sd[..., None]))
        cost += weight * (ndtr((16_400 - mean) / sd) + ndtr((mean - 17_300) / sd))
    return problem, mass, cost


def values_of(policy, mass, cost, discount):
    rows = np.arange(len(policy)), policy
    return np.linalg.solve(np.eye(len(policy)) - discount * mass[rows], cost[rows])


def test_tails_keep_their_relative_accuracy():
    z = np.linspace(-8, 8, 2000)
    tails = z.copy()
    to_signed_tails(tails)
    np.testing.assert_allclose(tails, -np.sign(z) * ndtr(-abs(z)), rtol=1e-7)


@given(
    st.integers(0, 2**32),
    st.integers(2, 14),
    st.integers(2, 30),
    st.sampled_from([20, 100, 130, 500, 1000]),
    st.sampled_from([(0.01, 0.1), (10, 80), (50, 1500), (1e4, 1e5)]),
)
def test_moves_and_costs_are_the_mixture_of_normals(seed, states, actions, harvest_step, spread):
    problem, mass, cost = random_problem(seed, states, actions, harvest_step, spread)
    found = np.zeros_like(mass)
    for state, (moves, count) in enumerate(zip(problem.moves, problem.move_count, strict=True)):
        for cell, place in moves[:count]:
            found[state, :, cell] += problem.pool[place : place + actions]
    np.testing.assert_allclose(found, mass, atol=1e-7)
    np.testing.assert_allclose(found.sum(axis=2), 1, atol=1e-13)
    np.testing.assert_allclose(problem.cost, cost, rtol=1e-6, atol=1e-14)


@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.9, 0.9999]))
def test_no_other_policy_is_better(seed, discount):
    problem, mass, cost = random_problem(seed, states=4, actions=3, harvest_step=250)
    solution = empty_solution(problem)
    assert solve(problem, discount, solution)
    every = [
        values_of(list(p), mass, cost, discount) for p in itertools.product(range(3), repeat=4)
    ]
    found = values_of(solution.policy, mass, cost, discount)
    np.testing.assert_allclose(found, np.min(every, axis=0), rtol=1e-6)
    np.testing.assert_allclose(solution.value, found - found.min(), atol=1e-5)


@given(st.integers(0, 2**32))
def test_policy_iteration_agrees_with_value_iteration_from_any_start(seed):
    problem, mass, cost = random_problem(seed, states=12, actions=27, harvest_step=100)
    solution = empty_solution(problem)
    solution.policy[:] = np.random.default_rng(seed).integers(27, size=12)
    assert solve(problem, 0.9, solution)
    value = np.zeros(12)
    for _ in range(200):
        value = (cost + 0.9 * mass @ value).min(axis=1)
    expected = cost + 0.9 * mass @ (value - value.min())
    np.testing.assert_allclose(solution.action_value, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("tolerance", "position", "action"),
    [(0, 0, 3), (0, 1, 3), (1e-12, 0, 1), (1e-12, 0.5, 3), (1e-12, 1, 4), (1, 0, 0), (1, 1, 5)],
)
def test_tie_breaks(tolerance, position, action):
    assert choose(np.array([0.5, 9e-13, 2e-12, 1e-14, 5e-13, 0.1]), tolerance, position) == action
