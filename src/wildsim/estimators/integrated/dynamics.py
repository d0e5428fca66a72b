"""What ties the numbers of young and the first year's ages to the rest of the population."""

from collections.abc import Iterator

import numpy as np

from wildsim.estimators.integrated.effects import Effect
from wildsim.estimators.integrated.likelihood import Block, LogResiduals
from wildsim.estimators.integrated.observations import Observations
from wildsim.estimators.integrated.population import ModelledPopulation, Tracked
from wildsim.estimators.integrated.priors import IntegratedPriors
from wildsim.population import Design


class Demography:
    def __init__(self, design: Design, priors: IntegratedPriors) -> None:
        years, sexes, ages = design.shape
        self.priors = priors
        breeding = np.outer(np.arange(sexes) == 0, (design.ages > 0) & (design.fecundity > 0))
        self.mothers = Observations.of(range(years), breeding)
        each = np.eye(sexes * ages, dtype=bool).reshape(sexes, ages, sexes, ages)[:, 1:]
        each = each.reshape(-1, sexes, ages)
        self.second_year = Observations.of(np.ones(len(each)), each)

    def effects(self) -> list[Effect]:
        """Return the log ratio of true to assumed fecundity, and the first year's log growth."""
        return [
            Effect(
                "fecundity_ratio", *self.priors.log_ratio("fecundity_ratio", self.priors.sd.young)
            ),
            Effect("first_growth", *self.priors.log_ratio("first_growth")),
        ]

    def log_young_ratio(self, population: ModelledPopulation) -> Tracked:
        """Return the log of each year's young over what the assumed fecundity would give."""
        born = population.log_animals(self.mothers, weights=population.design.fecundity)
        return population.parameter("young") - born

    def likelihood(self, population: ModelledPopulation) -> Iterator[Block]:
        """Yield blocks that tie the young to their mothers, and the first ages to steady growth."""
        sd = self.priors.sd
        young = self.log_young_ratio(population) - population.parameter("fecundity_ratio")
        yield LogResiduals(
            "young_year", self.mothers, np.zeros_like(young.value), young, guess=sd.young_year
        )
        # At a steady growth rate, each class would grow alike from the first year to the second.
        growth = population.log_animals(self.second_year) - population.parameter("first_year")
        growth -= population.parameter("first_growth")
        yield LogResiduals(
            "first_year_ages",
            self.second_year,
            np.zeros_like(growth.value),
            growth,
            guess=sd.first_year_ages,
        )
