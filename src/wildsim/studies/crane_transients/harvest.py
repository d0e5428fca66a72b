"""Populations under a random harvest. Each year they are projected, harvested, then counted."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from wildsim import DataSetBatch
from wildsim.compiled import allocating_kernel
from wildsim.matrix import ProjectionMatrix, UndefinedError, inertia
from wildsim.studies.crane_transients.settings import Allocation, HarvestRule
from wildsim.study import Estimand


def simulate(
    rule: HarvestRule,
    streams: Sequence[np.random.Generator],
    matrix: ProjectionMatrix,
    start: np.ndarray,
    allocation: Allocation,
) -> DataSetBatch:
    """Run one harvested population for each stream, and return their outcomes."""
    stages = len(matrix)
    counts = np.empty((len(streams), rule.years + 1, stages))
    counts[:, 0] = rule.initial_size * start
    totals = np.zeros((len(streams), 2))
    split = _mean_split(allocation, stages)
    terms = (rule.threshold, rule.least, rule.most, allocation.concentration)
    for row, stream in enumerate(streams):
        _run(matrix.entries, split, *terms, stream, counts[row], totals[row])

    stable, weights = np.full((2, stages), np.nan)
    with suppress(UndefinedError):
        stable = matrix.stable_structure
    with suppress(UndefinedError):
        weights = inertia(matrix)
    size = counts.sum(axis=2)
    with np.errstate(invalid="ignore"):  # A population that has ended has no structure.
        shares = counts / size[..., None]
    yearly = {"size": size, "keyfitz_delta": np.abs(shares - stable).sum(axis=2) / 2}
    outcomes = {
        Estimand(name, year): values[:, year]
        for name, values in yearly.items()
        for year in range(rule.years + 1)
    }
    last = shares[:, -1]
    outcomes |= {Estimand(f"share_{k + 1}", rule.years): last[:, k] for k in range(stages)}
    # A matrix product is avoided, since its last digits would depend on the size of the batch.
    outcomes[Estimand("inertia", rule.years)] = (last * weights).sum(axis=1)
    outcomes |= {Estimand("total_harvest"): totals[:, 0], Estimand("shortfall"): totals[:, 1]}
    return DataSetBatch(list(outcomes), np.column_stack(list(outcomes.values())))


def _mean_split(allocation: Allocation, stages: int) -> np.ndarray:
    """Return each stage's mean share of the harvest.

    The array is empty if the harvest follows the population's structure.
    """
    if allocation.juvenile_share is None or stages == 1:
        return np.empty(0)
    split = np.full(stages, (1 - allocation.juvenile_share) / (stages - 1))
    split[0] = allocation.juvenile_share
    return split


@allocating_kernel
def _run(
    entries: np.ndarray,
    split: np.ndarray,
    threshold: float,
    least: float,
    most: float,
    concentration: float,
    stream: np.random.Generator,
    counts: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Fill `counts` (years + 1, stages) from its first row, and `totals` (harvest, shortfall)."""
    stages = len(entries)
    weights = np.empty(stages)
    for year in range(1, len(counts)):
        now = counts[year]
        size = 0.0
        for to in range(stages):
            now[to] = 0
            for source in range(stages):
                now[to] += entries[to, source] * counts[year - 1, source]
            size += now[to]
        if size <= threshold:
            continue
        quota = least + (most - least) * stream.random()
        total_weight = 0.0
        for stage in range(stages):  # Gamma draws over their sum are a Dirichlet draw.
            mean = split[stage] if len(split) else now[stage] / size
            weights[stage] = stream.standard_gamma(concentration * mean)
            total_weight += weights[stage]
        for stage in range(stages):
            wanted = quota * weights[stage] / total_weight
            taken = min(wanted, now[stage])
            now[stage] -= taken
            totals[0] += taken
            totals[1] += wanted - taken
