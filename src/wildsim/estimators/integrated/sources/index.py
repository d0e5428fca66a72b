"""Indices: each series is in proportion to abundance, and its variance may grow to fit."""

from collections.abc import Iterator

import numpy as np

from wildsim.estimators.integrated.effects import Effect
from wildsim.estimators.integrated.likelihood import Block, LogResiduals
from wildsim.estimators.integrated.population import ModelledPopulation
from wildsim.estimators.integrated.sources.source import DataSource


class AbundanceIndex(DataSource):
    name = "index"
    columns = ("value", "cv")

    @property
    def series(self) -> dict[str, np.ndarray]:
        names = dict.fromkeys(self.rows.name.tolist())
        return {f"index {name}".strip(): self.rows.name == name for name in names}

    def effects(self) -> list[Effect]:
        return [Effect(f"scale of {name}") for name in self.series]

    def likelihood(self, population: ModelledPopulation) -> Iterator[Block]:
        """Yield a block for each index, comparing its log with that of scaled abundance."""
        animals = population.log_animals(self.rows)
        for name, own in self.series.items():
            value, cv = self.rows.values[own].T
            scale = population.parameter(f"scale of {name}")
            variance = np.log1p(cv**2)
            guess = self.priors.sd.index_noise
            yield LogResiduals(
                name, self.rows[own], np.log(value), animals[own] + scale, variance, guess
            )
