"""A scenario's replicates, as the outcomes that are stored and summarised."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from wildsim import DataSetBatch, stream
from wildsim.management import is_within
from wildsim.management.adaptive import MAX_SWEEPS, StagedPopulation, Timing, burn_in
from wildsim.studies.crane_management.replicate import History, Replicator
from wildsim.studies.crane_management.scenarios import NAME, ManagementScenario
from wildsim.study import Estimand, failed_simulation, join_data_sets

# Such a function returns draws of the harvest divided by the quota.
Rates = Callable[[], np.ndarray] | None


def simulate(
    design: ManagementScenario,
    streams: Sequence[np.random.Generator],
    seed: int,
    rates: Rates = None,
) -> DataSetBatch:
    """Run one replicate for each stream, and return their outcomes.

    Without `rates`, the quota is taken exactly.
    """
    histories = map(replicator_of(design, seed, rates).run, streams)
    cause = f"policy iteration did not settle in {MAX_SWEEPS} sweeps; lower decision.discount"
    return join_data_sets(
        [_outcomes(design, h, bool(rates)) if h else failed_simulation(cause) for h in histories]
    )


def replicator_of(design: ManagementScenario, seed: int, rates: Rates) -> Replicator:
    settings = design.settings
    path = _shared_burn_in(settings.population.model_dump_json(), settings.timing, seed)
    return Replicator(design, path, rates() if rates else None)


@lru_cache(maxsize=16)
def _shared_burn_in(population: str, timing: Timing, seed: int) -> np.ndarray:
    # Replicates count from 1, so no scenario has this stream.
    return burn_in(
        StagedPopulation.model_validate_json(population), timing, stream(seed, NAME, "", 0)
    )


def _outcomes(design: ManagementScenario, history: History, with_quota: bool) -> DataSetBatch:
    """Return one replicate's overall and yearly outcomes, and its observations, as a batch."""
    objective = design.settings.objective
    start = design.settings.timing.burn_in_years
    abundance = history.birds.sum(axis=1)
    within = is_within(abundance[start:], objective.lower, objective.upper)
    decided = slice(start - 1, -1)
    overall = {"p_objective": within.mean(), "mean_harvest": history.harvest[decided].mean()}
    yearly = {  # the first year, and the values from then on
        "abundance": (1, abundance),
        "capacity": (1, history.capacity),
        "within_objective": (start + 1, within),
        "harvest": (start, history.harvest[decided]),
    }
    if with_quota:
        overall["mean_quota"] = history.quota[decided].mean()
        yearly["quota"] = start, history.quota[decided]
    for model, log_weights in zip(design.models, history.log_weights.T, strict=True):
        yearly[f"weight_{model}"] = start, np.exp(log_weights[start - 1 :])
    spans = [(name, first, len(values)) for name, (first, values) in yearly.items()]
    values = np.concatenate([list(overall.values()), *(values for _, values in yearly.values())])
    observed = {"count": history.counts[None], "juvenile_share": history.juvenile_share[None]}
    return DataSetBatch(_estimands(tuple(overall), tuple(spans)), values[None], observed)


@lru_cache(maxsize=16)
def _estimands(overall: tuple[str, ...], spans: tuple[tuple[str, int, int], ...]) -> list[Estimand]:
    dated = [Estimand(name, first + k) for name, first, years in spans for k in range(years)]
    return [*map(Estimand, overall), *dated]
