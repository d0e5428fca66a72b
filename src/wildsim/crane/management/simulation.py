"""A scenario's replicates, as the outcomes that the engine stores and summarises."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from wildsim.crane.management.population import burn_in
from wildsim.crane.management.replicate import History, Replicator
from wildsim.crane.management.scenarios import NAME, Design
from wildsim.crane.management.settings import Population, Timing
from wildsim.crane.management.solver import MAX_SWEEPS
from wildsim.engine.batches import DataSets, Estimand, join_data_sets
from wildsim.engine.seeds import stream


def simulate(
    design: Design, seed: int, rates: np.ndarray | None, streams: Sequence[np.random.Generator]
) -> DataSets:
    """`rates` are draws of the harvest over the quota; None if the quota is taken exactly."""
    replicator = replicator_of(design, seed, rates)
    histories = [replicator.run(one) for one in streams]
    cause = f"policy iteration did not settle in {MAX_SWEEPS} sweeps; lower decision.discount"
    failure = DataSets([], np.empty((1, 0)), errors={0: cause})
    return join_data_sets(
        [_outcomes(design, one, rates is not None) if one else failure for one in histories]
    )


def replicator_of(design: Design, seed: int, rates: np.ndarray | None) -> Replicator:
    settings = design.settings
    path = _shared_burn_in(settings.population.model_dump_json(), settings.timing, seed)
    return Replicator(design, path, rates)


@lru_cache(maxsize=16)
def _shared_burn_in(population: str, timing: Timing, seed: int) -> np.ndarray:
    # Replicates count from 1, so no scenario has this stream.
    return burn_in(Population.model_validate_json(population), timing, stream(seed, NAME, "", 0))


def _outcomes(design: Design, history: History, with_quota: bool) -> DataSets:
    objective, start = design.settings.objective, design.settings.timing.burn_in_years
    abundance = history.birds.sum(axis=1)
    within = ((objective.lower <= abundance) & (abundance <= objective.upper))[start:]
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
    return DataSets(_estimands(tuple(overall), tuple(spans)), values[None], observed)


@lru_cache(maxsize=16)
def _estimands(overall: tuple[str, ...], spans: tuple[tuple[str, int, int], ...]) -> list[Estimand]:
    dated = [Estimand(name, first + k) for name, first, years in spans for k in range(years)]
    return [*map(Estimand, overall), *dated]
