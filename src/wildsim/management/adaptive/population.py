"""The true population: stages, density-dependent rates, and compensatory harvest."""

from typing import NamedTuple

import numpy as np

from wildsim.compiled import allocating_kernel, kernel, step
from wildsim.management.adaptive.settings import Capacity, PowerFall, StagedPopulation, Timing

Fall = tuple[float, float, float, float]


class Dynamics(NamedTuple):
    """The true population's rates, in a form that compiled code can take."""

    survival: np.ndarray  # (stages,)
    survival_sd: np.ndarray
    breeding: np.ndarray
    brood: float
    juvenile_fall: Fall
    adult_fall: Fall
    breeding_fall: tuple[float, float]
    brood_fall: tuple[float, float]
    min_survival: float
    fixed_split: np.ndarray  # empty if the harvest follows the stages' sizes
    juvenile_harvest_share: float  # NaN if juveniles are like the rest


def dynamics_of(population: StagedPopulation) -> Dynamics:
    """Return the population's settings as `Dynamics`."""

    def terms(fall: PowerFall) -> Fall:
        return fall.threshold, fall.scale, fall.power, fall.offset

    density = population.density_dependence
    stages = len(population.survival)
    splits = {"initial_shares": population.initial_shares, "equal": [1 / stages] * stages}
    juveniles = population.juvenile_harvest_share
    return Dynamics(
        survival=np.array(population.survival),
        survival_sd=np.array(population.survival_sd),
        breeding=np.array(population.breeding),
        brood=population.brood,
        juvenile_fall=terms(density.juvenile_survival),
        adult_fall=terms(density.adult_survival),
        breeding_fall=(density.breeding.slope, density.breeding.offset),
        brood_fall=(density.brood.slope, density.brood.offset),
        min_survival=density.min_survival,
        fixed_split=np.array(splits.get(population.harvest_split, [])),
        juvenile_harvest_share=np.nan if juveniles is None else juveniles,
    )


def draw_capacity(capacity: Capacity, years: int, stream: np.random.Generator) -> np.ndarray:
    """Return the carrying capacity of each year: stable at first, then a sine wave with noise."""
    year = np.arange(1, years + 1)
    wave = np.sin(capacity.frequency * (year - capacity.shift))
    drawn = (capacity.centre + capacity.amplitude * wave) * stream.lognormal(
        0, capacity.log_sd, years
    )
    return np.where(year <= capacity.stable_years, capacity.stable, drawn)


def burn_in(
    population: StagedPopulation, timing: Timing, stream: np.random.Generator
) -> np.ndarray:
    """Return the rounded mean of unharvested runs, as (years, stages)."""
    dynamics = dynamics_of(population)
    years = timing.burn_in_years
    path = np.zeros((years, len(population.survival)))
    path[0] = np.rint(population.initial_total * np.array(population.initial_shares))
    total = np.zeros_like(path)
    for _ in range(timing.burn_in_runs):
        _run_unharvested(dynamics, draw_capacity(population.capacity, years, stream), path, stream)
        total += path
    return np.rint(total / timing.burn_in_runs)


@step
def _power_fall(terms: Fall, density: float) -> float:
    threshold, scale, power, offset = terms
    return max((scale * density) ** power - offset, 0.0) if density >= threshold else 0.0


@step
def _after_linear_fall(rate: float, terms: tuple[float, float], density: float) -> float:
    slope, offset = terms
    return max(rate - max(slope * density - offset, 0.0), 0.0)


@kernel
def vital_rates(dynamics: Dynamics, stage: int, density: float) -> tuple[float, float, float]:
    """Return a stage's mean survival, its chance of breeding, and the young per breeder.

    The chance of breeding is that of the stage which its survivors enter.
    """
    fall = _power_fall(dynamics.adult_fall if stage else dynamics.juvenile_fall, density)
    breeding = dynamics.breeding[min(stage + 1, len(dynamics.breeding) - 1)]
    return (
        max(dynamics.survival[stage] - fall, dynamics.min_survival),
        _after_linear_fall(breeding, dynamics.breeding_fall, density),
        _after_linear_fall(dynamics.brood, dynamics.brood_fall, density) / 2,
    )


@kernel
def harvest_share(dynamics: Dynamics, sizes: np.ndarray, stage: int) -> float:
    """Return the share of the harvest that falls on a stage. `sizes` may be animals or shares."""
    basis = dynamics.fixed_split if len(dynamics.fixed_split) else sizes
    first = 0
    portion = 1.0
    if not np.isnan(dynamics.juvenile_harvest_share):
        if stage == 0:
            return dynamics.juvenile_harvest_share
        first = 1
        portion = 1 - dynamics.juvenile_harvest_share
    total = 0.0
    for other in range(first, len(basis)):
        total += basis[other]
    return portion * basis[stage] / total if total > 0 else 0.0


@allocating_kernel
def advance(
    dynamics: Dynamics,
    animals: np.ndarray,
    capacity: float,
    harvest: float,
    following: np.ndarray,
    stream: np.random.Generator,
) -> float:
    """Fill `following` with next year's stages, and return the harvest that could be taken."""
    stages = len(animals)
    total = 0.0
    for stage in range(stages):
        total += animals[stage]
        following[stage] = 0
    expected_young = 0.0
    taken = min(harvest, total)
    for stage in range(stages):
        survival, breeding, young = vital_rates(dynamics, stage, total / capacity)
        sd = dynamics.survival_sd[stage]
        if sd > 0:
            concentration = survival * (1 - survival) / sd**2 - 1
            survival = stream.beta(survival * concentration, (1 - survival) * concentration)
        spared = animals[stage] - np.rint(
            min(harvest, total) * harvest_share(dynamics, animals, stage)
        )
        taken += min(spared, 0.0)
        survivors = min(stream.binomial(int(animals[stage]), survival), int(max(spared, 0.0)))
        following[min(stage + 1, stages - 1)] += survivors
        expected_young += young * stream.binomial(survivors, breeding)
    following[0] = stream.poisson(expected_young)
    return max(taken, 0.0)


@allocating_kernel
def _run_unharvested(
    dynamics: Dynamics, capacity: np.ndarray, path: np.ndarray, stream: np.random.Generator
) -> None:
    for year in range(len(path) - 1):
        advance(dynamics, path[year], capacity[year], 0.0, path[year + 1], stream)
