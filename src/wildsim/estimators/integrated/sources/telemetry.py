"""Collared animals: over one year from the hunt's start, each is shot, dies or survives."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wildsim.estimators.integrated.likelihood import Block, Multinomial
from wildsim.estimators.integrated.observations import Observations
from wildsim.estimators.integrated.population import Fate, ModelledPopulation, Tracked
from wildsim.estimators.integrated.sources.source import DataSource

_FATES: tuple[Fate, ...] = ("harvested", "died", "survived")


class Telemetry(DataSource):
    name = "telemetry"
    columns = ("collared", "harvested", "died")

    @cached_property
    def by_fate(self) -> Observations:
        first, *others = (self.rows.named(fate) for fate in _FATES)
        return sum(others, first)

    def likelihood(self, population: ModelledPopulation) -> Iterator[Block]:
        """Yield one multinomial block for the fates of the collared animals."""
        rows = self.rows
        collared, harvested, died = self.rows.values.T
        observed = np.hstack([harvested, died, collared - harvested - died])
        fitted = Tracked.stack([population.log_animals(rows, fate) for fate in _FATES])
        group = np.tile(range(len(rows)), 3)
        # Where there is no hunt, nothing can be shot.
        is_hunted = (population.structure.hunted[rows.year] & rows.classes).any(axis=(1, 2))
        kept = np.hstack([is_hunted, np.ones(2 * len(rows), bool)])
        yield Multinomial(self.name, self.by_fate[kept], observed[kept], fitted[kept], group[kept])
