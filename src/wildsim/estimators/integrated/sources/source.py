"""What every data source has."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from wildsim.estimators.integrated.effects import Effect
from wildsim.estimators.integrated.likelihood import Block
from wildsim.estimators.integrated.observations import Observations
from wildsim.estimators.integrated.population import ModelledPopulation
from wildsim.estimators.integrated.priors import IntegratedPriors
from wildsim.population import Design


class DataSource:
    name: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]  # of its table, beside the year
    youngest_age: ClassVar[int] = 1  # of the animals in a row that names no ages

    def __init__(self, rows: Observations, design: Design, priors: IntegratedPriors) -> None:
        self.rows = rows
        self.design = design
        self.priors = priors

    @classmethod
    def from_simulation(cls, values: np.ndarray, design: Design) -> Observations:
        """Return the rows that `population.MONITORS` simulated for this source, as evidence."""
        classes = np.broadcast_to(design.ages >= cls.youngest_age, design.shape[1:])
        return Observations.of(range(len(values)), classes, values)[values[:, 0] > 0]

    def effects(self) -> list[Effect]:
        """Return the parameters that belong to this source, with their priors."""
        return []

    def likelihood(self, population: ModelledPopulation) -> Iterator[Block]:
        raise NotImplementedError
