"""The harvest: Poisson totals, and the split of each among classes."""

from collections.abc import Iterator

import numpy as np

from wildsim.estimators.integrated.effects import Effect
from wildsim.estimators.integrated.likelihood import (
    Block,
    LogResiduals,
    Multinomial,
    Poisson,
    Scales,
)
from wildsim.estimators.integrated.nesting import nest
from wildsim.estimators.integrated.observations import Observations
from wildsim.estimators.integrated.population import ModelledPopulation
from wildsim.estimators.integrated.priors import IntegratedPriors
from wildsim.estimators.integrated.sources.reporting import Reporting
from wildsim.estimators.integrated.sources.source import DataSource
from wildsim.population import Design

FLOOR = "floor"
_STIFFNESS = "floor_stiffness"
_FLOOR_STARTS = 1.1  # times the number shot


class HarvestCounts(DataSource):
    name = "harvest"
    columns = ("count",)

    def __init__(
        self, rows: Observations, design: Design, priors: IntegratedPriors, reporting: Reporting
    ) -> None:
        super().__init__(rows, design, priors)
        self.reporting = reporting
        self.totals, self.aged, self.split = nest(rows)
        shot = self.totals + self.aged
        self.shot = shot[shot.values[:, 0] > 0]
        # Where yearlings and adults are one class, no yearling can be mistaken.
        ages = self.aged.classes.any(axis=1)
        self.are_yearlings = (ages == (design.ages == 1)).all(axis=1) & (len(design.ages) > 2)

    def effects(self) -> list[Effect]:
        prior = self.priors.log_ratio("yearling_share")
        return [Effect("yearling_share", *prior)] if self.are_yearlings.any() else []

    def likelihood(self, population: ModelledPopulation) -> Iterator[Block]:
        """Yield blocks for the totals, for any aged sample, and for sets near their floor."""
        totals = self.totals
        aged = self.aged
        reported = population.log_animals(totals, "harvested")
        reported += self.reporting.log_rate(population)[totals.year]
        yield Poisson("totals", totals, totals.values[:, 0], reported)
        if len(aged):
            sample = population.log_animals(aged, "harvested")
            if self.are_yearlings.any():
                share = population.parameter("yearling_share")
                sample.value[self.are_yearlings] += share.value
                sample.jacobian[self.are_yearlings] += share.jacobian
            yield Multinomial(
                "ages", aged, aged.values[:, 0], sample, self.split, is_dispersed=True
            )
        # A penalty keeps more alive in each set than were shot, whatever else misfits.
        near = self.shot[population.animals(self.shot) < _FLOOR_STARTS * self.shot.values[:, 0]]
        if len(near):
            shot = near.values[:, 0]
            stiffness = population.scales.get(_STIFFNESS, 1)
            floor = np.log(_FLOOR_STARTS * shot)
            variance = 1 / (stiffness * (1 + shot))
            yield LogResiduals(FLOOR, near, floor, population.log_animals(near), variance)

    def is_impossible(self, population: ModelledPopulation, margin: float = 1) -> bool:
        return bool((population.animals(self.shot) <= margin * self.shot.values[:, 0]).any())

    def bounds(self, population: ModelledPopulation) -> Scales:
        """Return a stiffer penalty if the fit leaves too few alive for the number shot.

        The penalty starts soft, since a stiff one is slow to fit.
        """
        stiffness = population.scales.get(_STIFFNESS, 1)
        is_too_soft = stiffness < 1e6 and self.is_impossible(population, 1.01)
        return {_STIFFNESS: 4 * stiffness} if is_too_soft else {}
