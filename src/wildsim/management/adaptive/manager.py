"""The adaptive manager, who plans with weighted models and reweights them by their forecasts."""

import math
from typing import NamedTuple

import numpy as np

from wildsim.compiled import kernel, step
from wildsim.management.adaptive.models import (
    AR1,
    LOGISTIC,
    MATRIX_ADDITIVE,
    MOVING_AVERAGE,
    Candidates,
    Knowledge,
    candidates_of,
    forecast,
)
from wildsim.management.adaptive.population import Dynamics
from wildsim.management.adaptive.settings import MODELS, Candidate, SharedSettings
from wildsim.management.adaptive.solver import SolvedPolicy, empty_solution, solve
from wildsim.management.adaptive.transitions import (
    ADDITIVE,
    BY_ESCAPEMENT,
    GENERAL,
    DecisionProblem,
    add_model,
    empty_problem,
)


class Manager(NamedTuple):
    """The models that an adaptive manager weighs, the settings for planning, and working space."""

    models: np.ndarray  # positions in MODELS
    shapes: np.ndarray  # of each model's forecasts: GENERAL, ADDITIVE or BY_ESCAPEMENT
    candidates: Candidates
    discount: float
    min_weight: float
    mean: np.ndarray  # working space, (states, actions)
    sd: np.ndarray


def manager_of(
    settings: SharedSettings, names: list[Candidate]
) -> tuple[Manager, DecisionProblem, SolvedPolicy]:
    """Return a manager with these models, and room to work in. No two threads may share them."""
    problem = empty_problem(settings.decision, settings.objective, len(names))
    candidates = candidates_of(settings.models)
    shapes = dict.fromkeys((AR1, LOGISTIC, MATRIX_ADDITIVE, MOVING_AVERAGE), ADDITIVE)
    if candidates.ar1_harvest_inside:
        shapes[AR1] = BY_ESCAPEMENT
    models = [MODELS.index(model) for model in names]
    manager = Manager(
        models=np.array(models, dtype=np.int64),
        shapes=np.array([shapes.get(model, GENERAL) for model in models], dtype=np.int64),
        candidates=candidates,
        discount=settings.decision.discount,
        min_weight=settings.decision.min_weight,
        mean=np.zeros_like(problem.cost),
        sd=np.zeros_like(problem.cost),
    )
    return manager, problem, empty_solution(problem)


@step
def plan(
    manager: Manager,
    dynamics: Dynamics,
    known: Knowledge,
    log_weights: np.ndarray,
    problem: DecisionProblem,
    solution: SolvedPolicy,
) -> bool:
    """Set up this year's problem and solve it. Return whether the policy settled."""
    mean = manager.mean
    sd = manager.sd
    totals = problem.totals
    harvests = problem.harvests
    kept = 0.0
    for log_weight in log_weights:
        kept += math.exp(log_weight) if math.exp(log_weight) >= manager.min_weight else 0.0
    used = 0
    for k in range(len(log_weights)):
        model = manager.models[k]
        weight = math.exp(log_weights[k])
        if weight >= manager.min_weight:
            forecast(model, manager.candidates, dynamics, known, totals, harvests, mean, sd)
            used = add_model(problem, mean, sd, weight / kept, manager.shapes[k], used)
    return solve(problem, manager.discount, solution)


@step
def learn(
    manager: Manager,
    dynamics: Dynamics,
    known: Knowledge,
    harvest: np.ndarray,
    next_count: float,
    log_weights: np.ndarray,
) -> None:
    """Update `log_weights` by how well each model forecast `next_count`.

    The forecasts start from this year's count and from `harvest`, which is an array of one value.
    """
    count = known.counts[-1:]
    mean = manager.mean
    sd = manager.sd
    for k in range(len(log_weights)):
        forecast(manager.models[k], manager.candidates, dynamics, known, count, harvest, mean, sd)
        log_weights[k] -= ((next_count - mean[0, 0]) / sd[0, 0]) ** 2 / 2 + math.log(sd[0, 0])
    normalise(log_weights)


@kernel
def normalise(log_weights: np.ndarray) -> None:
    """Make the weights add up to 1. As logarithms they cannot underflow, so no model is lost."""
    greatest = -np.inf
    total = 0.0
    for log_weight in log_weights:
        greatest = max(greatest, log_weight)
    for k in range(len(log_weights)):
        log_weights[k] -= greatest
        total += math.exp(log_weights[k])
    for k in range(len(log_weights)):
        log_weights[k] -= math.log(total)
