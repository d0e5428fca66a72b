"""One replicate, year by year: count, decide, harvest, and learn."""

from typing import NamedTuple

import numpy as np

from wildsim.compiled import allocating_kernel, step
from wildsim.management.adaptive import (
    DecisionProblem,
    Dynamics,
    Formula,
    Knowledge,
    Manager,
    SolvedPolicy,
    advance,
    choose,
    draw_capacity,
    dynamics_of,
    formula_of,
    learn,
    manager_of,
    nearest_state,
    normalise,
    plan,
    reactive_quota,
)
from wildsim.studies.crane_management.scenarios import ManagementScenario


class History(NamedTuple):
    """What happened in one replicate.

    Each array has one row for each year, from year 1. The quota, the harvest and the policy are NaN
    in years without a decision.
    """

    birds: np.ndarray  # (years, stages)
    capacity: np.ndarray
    counts: np.ndarray
    juvenile_share: np.ndarray
    quota: np.ndarray
    harvest: np.ndarray
    log_weights: np.ndarray  # (years, models)
    policy: np.ndarray  # (years, states): the quota that each count would have brought


class _Conditions(NamedTuple):
    first_decision: int  # as a row of the history
    count_error: np.ndarray  # (years,) multipliers
    knows_structure: bool
    tie_tolerance: float
    tie_position: np.ndarray  # (years,)
    harvest_rate: float  # of the quota; NaN if the quota is taken exactly


class Replicator:
    """A runner of one scenario's replicates, one after another."""

    def __init__(
        self, design: ManagementScenario, burn_in: np.ndarray, rates: np.ndarray | None
    ) -> None:
        """Set up the scenario. Each replicate draws its harvest rate from `rates`, if given."""
        self._design = design
        self._burn_in = burn_in
        self._rates = rates
        self._dynamics = dynamics_of(design.settings.population)
        self._formula = formula_of(design.settings.reactive)
        self._manager, self._problem, self._solution = manager_of(design.settings, design.models)

    def run(self, stream: np.random.Generator, keep_policy: bool = False) -> History | None:
        """Run one replicate and return its history, or None if a year's policy did not settle."""
        design = self._design
        settings = self._design.settings
        years = settings.timing.years
        decision = settings.decision
        policy_states = len(decision.states.values) if keep_policy else 0
        history = History(
            birds=np.pad(self._burn_in, [(0, settings.timing.decisions), (0, 0)]),
            capacity=draw_capacity(settings.population.capacity, years, stream),
            **{name: np.full(years, np.nan) for name in History._fields[2:6]},
            log_weights=np.zeros((years, len(design.models))),
            policy=np.full((years, policy_states), np.nan),
        )
        at_random = design.adaptive and decision.tie_break == "random"
        side = float(decision.tie_break == "largest")
        conditions = _Conditions(
            first_decision=settings.timing.burn_in_years - 1,
            count_error=stream.lognormal(0, design.count_log_sd, years),
            knows_structure=design.definition.age_structure == "known",
            tie_tolerance=decision.tie_tolerance,
            tie_position=stream.random(years) if at_random else np.full(years, side),
            harvest_rate=np.nan if self._rates is None else float(stream.choice(self._rates)),
        )
        self._solution.policy[:] = 0  # A replicate must not depend on the one before.
        planning = self._manager, self._problem, self._solution
        settled = _run(self._dynamics, self._formula, *planning, conditions, history, stream)
        return history if settled else None


@allocating_kernel
def _run(
    dynamics: Dynamics,
    formula: Formula,
    manager: Manager,
    problem: DecisionProblem,
    solution: SolvedPolicy,
    conditions: _Conditions,
    history: History,
    stream: np.random.Generator,
) -> bool:
    """Fill in `history` year by year. Return False if a year's policy did not settle."""
    first = conditions.first_decision
    birds = history.birds
    for year in range(first + 1):
        _observe(history, year, conditions.count_error[year])
    normalise(history.log_weights[first])
    shares = np.empty(birds.shape[1])
    for year in range(first, len(birds) - 1):
        if year == first or conditions.knows_structure:
            for stage in range(len(shares)):
                shares[stage] = birds[year, stage] / max(_total(birds[year]), 1.0)
        counts = history.counts[: year + 1]
        capacity = history.capacity[year]
        known = Knowledge(counts, history.juvenile_share[year], shares, capacity)
        if not len(manager.models):
            quota = reactive_quota(formula, counts, history.juvenile_share[: year + 1])
        elif plan(manager, dynamics, known, history.log_weights[year], problem, solution):
            tie = conditions.tie_tolerance, conditions.tie_position[year]
            values = solution.action_value
            for state in range(history.policy.shape[1]):
                history.policy[year, state] = problem.harvests[choose(values[state], *tie)]
            state = nearest_state(problem.totals, counts[-1])
            quota = problem.harvests[choose(values[state], *tie)]
        else:
            return False

        history.quota[year] = harvest = quota
        if not np.isnan(conditions.harvest_rate):
            harvest = float(stream.poisson(min(conditions.harvest_rate * quota, 1e15)))
        history.harvest[year] = advance(
            dynamics, birds[year], capacity, harvest, birds[year + 1], stream
        )
        _observe(history, year + 1, conditions.count_error[year + 1])

        log_weights = history.log_weights[year + 1]
        taken = history.harvest[year : year + 1]
        for k in range(len(log_weights)):
            log_weights[k] = history.log_weights[year, k]
        learn(manager, dynamics, known, taken, history.counts[year + 1], log_weights)
    return True


@step
def _observe(history: History, year: int, error: float) -> None:
    total = _total(history.birds[year])
    history.counts[year] = total * error
    history.juvenile_share[year] = history.birds[year, 0] / max(total, 1.0)


@step
def _total(birds: np.ndarray) -> float:
    total = 0.0
    for stage in birds:
        total += stage
    return total
