"""The projection, and the Jacobian of whatever a data source asks of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.special import expit

from wildsim.estimators.integrated.effects import Effect, LinearRate
from wildsim.estimators.integrated.loops import add_rows, carry_forward
from wildsim.estimators.integrated.observations import Observations
from wildsim.population import Design, follow_cohorts

Fate = Literal["alive", "harvested", "died", "survived"]


@dataclass(frozen=True)
class Tracked:
    """Values, and their derivatives by each parameter."""

    value: np.ndarray  # (rows,)
    jacobian: np.ndarray  # (rows, parameters)

    def __getitem__(self, rows: Any) -> "Tracked":
        return Tracked(self.value[rows], self.jacobian[rows])

    def __add__(self, other: "Tracked | np.ndarray | float") -> "Tracked":
        if isinstance(other, Tracked):
            return Tracked(self.value + other.value, self.jacobian + other.jacobian)
        return Tracked(self.value + other, self.jacobian)

    def __sub__(self, other: "Tracked") -> "Tracked":
        return Tracked(self.value - other.value, self.jacobian - other.jacobian)

    def __mul__(self, factor: np.ndarray | float) -> "Tracked":
        return self.mapped(self.value * factor, factor)

    def mapped(self, value: np.ndarray, slope: np.ndarray | float) -> "Tracked":
        """Return a function of these values, given its `value` and its derivative `slope`."""
        return Tracked(value, self.jacobian * np.reshape(slope, (-1, 1)))

    @staticmethod
    def stack(parts: Sequence["Tracked"]) -> "Tracked":
        return Tracked(np.hstack([p.value for p in parts]), np.vstack([p.jacobian for p in parts]))


class Structure:
    """Which parameter is which, and how they make the rates."""

    def __init__(
        self,
        design: Design,
        hunted: np.ndarray,
        harvest: LinearRate,
        survival: LinearRate,
        others: list[Effect],
    ) -> None:
        years, sexes, ages = design.shape
        sizes = [Effect("young", size=years), Effect("first_year", size=sexes * (ages - 1))]
        self.design = design
        self.hunted = hunted
        self.harvest = harvest
        self.survival = survival
        self.effects = [*sizes, *harvest.effects, *survival.effects]
        self.effects += [effect for effect in others if effect.sd > 0]
        self.fixed = {effect.name: effect for effect in others if effect.sd == 0}
        ends = np.cumsum([effect.size for effect in self.effects]).tolist()
        self.size = ends[-1]
        self.columns = {
            effect.name: slice(end - effect.size, end)
            for effect, end in zip(self.effects, ends, strict=True)
        }
        self.bounds = np.array(
            [
                ends[1],
                ends[1 + len(harvest.effects)],
                ends[1 + len(harvest.effects) + len(survival.effects)],
            ]
        )
        self.of_harvest = slice(*self.bounds[:2])
        self.of_survival = slice(*self.bounds[1:])
        rates = np.zeros((*design.shape, self.size))
        for effect in [*harvest.effects, *survival.effects]:
            rates[..., self.columns[effect.name]] = np.moveaxis(np.asarray(effect.pattern), 0, -1)
        self.rates = rates.reshape(-1, self.size)  # each parameter's effect on each stratum's rate


class ModelledPopulation:
    """The population that the parameters imply. Arrays are (years, sexes, ages)."""

    def __init__(
        self, structure: Structure, parameters: np.ndarray, scales: Mapping[str, float]
    ) -> None:
        self.structure = structure
        self.parameters = parameters
        self.scales = scales
        self.design = structure.design
        shape = structure.design.shape
        harvest, survival = (
            structure.rates[:, columns] @ parameters[columns]
            for columns in (structure.of_harvest, structure.of_survival)
        )
        self.hazard = np.exp(structure.harvest.centre + harvest.reshape(shape)) * structure.hunted
        self.harvest_rate = -np.expm1(-self.hazard)
        self.survival = expit(structure.survival.centre + survival.reshape(shape))
        self.carried = np.exp(-self.hazard) * self.survival

        young, first = (np.exp(parameters[structure.columns[k]]) for k in ("young", "first_year"))
        self.abundance = alive = np.zeros(shape)
        alive[:, :, 0] = young[:, None] * self.design.cub_shares
        alive[0, :, 1:] = first.reshape(shape[1], -1)
        follow_cohorts(alive, self.carried)

    def parameter(self, name: str) -> Tracked:
        """Return the values of the named effect with their Jacobian, which is 0 if it is fixed."""
        size = self.structure.size
        if fixed := self.structure.fixed.get(name):
            return Tracked(np.full(fixed.size, float(fixed.centre)), np.zeros((fixed.size, size)))
        columns = self.structure.columns[name]
        return Tracked(
            self.parameters[columns], np.eye(columns.stop - columns.start, size, columns.start)
        )

    def animals(self, sets: Observations, fate: Fate = "alive") -> np.ndarray:
        """Return how many of each set are alive at its timing, or meet this fate in the year."""
        return np.bincount(sets.entries[0], self._by_entry(sets, fate)[0], len(sets))

    def log_animals(
        self, sets: Observations, fate: Fate = "alive", weights: np.ndarray | None = None
    ) -> Tracked:
        """Return the log of `animals`, with its Jacobian. Any `weights`, by age, weight the sum."""
        structure = self.structure
        row, strata = sets.entries
        animals, by_harvest, by_survival = self._by_entry(sets, fate)
        if weights is not None:
            animals = animals * weights[strata % len(weights)]
        total = np.bincount(row, animals, len(sets))
        # The derivative of a log of a sum is the mean of its terms', weighted by their shares.
        share = animals / total[row]
        jacobian = np.zeros((len(sets), structure.size))
        add_rows(jacobian, row, self._log_abundance_jacobian, strata, share, 0, structure.size)
        for k, slope in enumerate((by_harvest, by_survival)):
            if slope is not None:
                add_rows(
                    jacobian,
                    row,
                    structure.rates,
                    strata,
                    share * slope,
                    *structure.bounds[k : k + 2],
                )
        return Tracked(np.log(total), jacobian)

    def _by_entry(self, sets: Observations, fate: Fate) -> tuple[np.ndarray, Any, Any]:
        """Return the animals in each of `sets.entries`, and two derivatives of their log.

        These are by the cloglog harvest rate and by logit survival. Either may be None if it is 0.
        """
        row, strata = sets.entries
        alive = self.abundance.take(strata)
        hazard = self.hazard.take(strata)
        if fate == "harvested":
            slope = np.divide(hazard, np.expm1(hazard), np.zeros_like(hazard), where=hazard > 0)
            return alive * self.harvest_rate.take(strata), slope, None
        if fate == "alive":
            hazard = hazard * sets.is_after[row]
            return alive * np.exp(-hazard), -hazard if hazard.any() else None, None
        escaped = alive * np.exp(-hazard)
        survival = self.survival.take(strata)
        if fate == "died":
            return escaped * (1 - survival), -hazard, -survival
        return escaped * survival, -hazard, 1 - survival

    @cached_property
    def _log_abundance_jacobian(self) -> np.ndarray:
        """The derivatives of log abundance, as (strata, parameters)."""
        structure = self.structure
        years, sexes, ages = self.design.shape
        found = np.zeros((years, sexes, ages, structure.size))
        columns = structure.columns
        found[:, :, 0, columns["young"]] = np.eye(years)[:, None]
        found[0, :, 1:, columns["first_year"]] = np.eye(sexes * (ages - 1)).reshape(
            sexes, ages - 1, -1
        )
        survivors = self.abundance * self.carried
        stayed = (survivors[:, :, -1] / survivors[:, :, -2:].sum(axis=2)).ravel()
        slopes = np.array([-self.hazard.ravel(), 1 - self.survival.ravel()])
        found = found.reshape(-1, structure.size)
        carry_forward(found, structure.rates, slopes, structure.bounds, stayed, ages, sexes * ages)
        return found
