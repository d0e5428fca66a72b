"""The whole model for one set of data: its parameters, its objective and where a fit starts."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from wildsim.estimators.integrated import effects
from wildsim.estimators.integrated.dynamics import Demography
from wildsim.estimators.integrated.likelihood import Block, LogResiduals, Scales
from wildsim.estimators.integrated.observations import Observations
from wildsim.estimators.integrated.population import ModelledPopulation, Structure
from wildsim.estimators.integrated.priors import IntegratedPriors
from wildsim.estimators.integrated.sources.composition import Composition
from wildsim.estimators.integrated.sources.harvest import HarvestCounts
from wildsim.estimators.integrated.sources.index import AbundanceIndex
from wildsim.estimators.integrated.sources.reporting import Reporting
from wildsim.estimators.integrated.sources.source import DataSource
from wildsim.estimators.integrated.sources.surveys import AbundanceSurveys
from wildsim.estimators.integrated.sources.telemetry import Telemetry
from wildsim.population import Design, select

SOURCES: dict[str, type[DataSource]] = {
    kind.name: kind
    for kind in (AbundanceSurveys, AbundanceIndex, Telemetry, Reporting, Composition)
}
Evidence = Mapping[str, Observations]
"""The rows of "harvest", and of any of SOURCES."""


class IntegratedModel:
    """The integrated model for one data set: its parameters, and the parts of its objective."""

    def __init__(
        self,
        design: Design,
        priors: IntegratedPriors,
        data: Evidence,
        without: Collection[str] = (),
        loosening: float = 1,
    ) -> None:
        """Build the model, leaving the blocks named in `without` out of the objective.

        `loosening` widens the priors, by multiplying each effect's sd unless it is estimated.
        """
        self.design = design
        self.priors = priors
        self.data = data
        self.without = without
        hunted = design.hunted & hunted_classes(design, priors, data["harvest"])
        harvest = data["harvest"]
        harvest = replace(harvest, classes=harvest.classes & hunted[harvest.year])
        self.reporting = Reporting(data.get("reporting", harvest[:0]), design, priors)
        self.harvest = HarvestCounts(harvest, design, priors, self.reporting)
        self.dynamics = Demography(design, priors)
        self.parts: list[DataSource | Demography] = [self.harvest, self.reporting, self.dynamics]
        for name, rows in data.items():
            if name not in ("harvest", "reporting") and len(rows):
                self.parts.append(SOURCES[name](rows, design, priors))
        self.structure = Structure(
            design,
            hunted,
            effects.harvest_rate(design, priors, hunted.any(axis=0)),
            effects.survival(design, priors),
            [effect for part in self.parts for effect in part.effects()],
        )
        self.structure.effects = [
            one if one.is_estimated else replace(one, sd=one.sd * loosening)
            for one in self.structure.effects
        ]
        older = np.broadcast_to(design.ages > 0, design.shape[1:])
        self.older = Observations.of(range(len(design.years)), older)  # ages 1+, in each year

    def blocks(self, population: ModelledPopulation) -> list[Block]:
        found = (block for part in self.parts for block in part.likelihood(population))
        return [block for block in found if block.name not in self.without]

    def bounds(self, population: ModelledPopulation) -> Scales:
        """Return new values for the scales that keep a fit possible, if any must change."""
        return self.harvest.bounds(population) | self.reporting.bounds(population)

    def start(self) -> tuple[np.ndarray, Scales]:
        """Return the parameters and the scales from which a fit starts.

        They give the assumed rates, in a population whose size and trend match the harvest.
        """
        structure = self.structure
        totals = self.harvest.totals
        parameters = (
            np.hstack([[effect.centre] * effect.size for effect in structure.effects]) * 1.0
        )
        young = structure.columns["young"]
        first = structure.columns["first_year"]
        carried = ModelledPopulation(structure, parameters, {}).carried.mean(axis=0).clip(max=0.95)
        for_each_young = self.design.cub_shares[:, None] * carried[:, :-1].cumprod(axis=1)
        for_each_young[:, -1] /= 1 - carried[:, -1]
        parameters[first] = np.log(for_each_young).ravel()

        expected = ModelledPopulation(structure, parameters, {}).animals(totals, "harvested")
        years = np.unique(totals.year)
        taken, expected = (
            np.bincount(totals.year, x)[years] for x in (totals.values[:, 0], expected)
        )
        needed = np.log((taken + 0.5) / expected)
        steepest = 0.006 * len(years)  # Over a few years, a trend is more likely the hunters'.
        slope = np.polyfit(years, needed, 1)[0].clip(-steepest, steepest) if len(years) > 1 else 0
        rest = needed - slope * years
        level = np.log(np.exp(rest).mean())
        parameters[young] = level + slope * np.arange(len(self.design.years))
        parameters[first] += level - slope * np.tile(self.design.ages[1:], len(self.design.sexes))
        for block in self.blocks(ModelledPopulation(structure, parameters, {})):
            if isinstance(block, LogResiduals) and (
                scale := structure.columns.get(f"scale of {block.name}")
            ):
                parameters[scale] = np.mean(block.observed - block.fitted.value)
        # The scales start loose, so that a huge sample cannot drag the fit into a far, local mode.
        scales = {}
        if "harvest_year" in structure.columns:
            scatter = 1.5 * np.median(np.abs(rest - np.median(rest)))
            scales["sd_harvest_year"] = max(scatter, self.priors.sd.harvest_year)
        if len(aged := self.harvest.aged) and "ages" not in self.without:
            scales["dispersion_ages"] = max(1, aged.values.sum() / len(years) / 1000)
        return parameters, scales


def hunted_classes(design: Design, priors: IntegratedPriors, harvest: Observations) -> np.ndarray:
    """Return the mask of the classes that are hunted, as (sexes, ages).

    A sex is not hunted below the youngest age at which any was taken. Nor is a class whose prior
    harvest rate is 0.
    """
    taken = harvest.classes[harvest.values[:, 0] > 0].any(axis=0)
    hunted = np.logical_or.accumulate(taken, axis=1)
    for label, (_, upper) in priors.harvest_rate.items():
        if upper == 0:
            hunted &= ~select(label, design.sexes, len(design.ages))
    return hunted
