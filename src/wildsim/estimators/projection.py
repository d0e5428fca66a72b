"""The age-at-harvest model in plain NumPy. `kernel.fit.fit_projection` minimises this objective.

Arrays end in (years, sexes, ages). Parameters may have leading axes, and may be complex.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from wildsim.population import Design, follow_cohorts, inverse_cloglog, logit

# The axes over which each kind of partly known animal is pooled.
POOLS: dict[str, Any] = {"unaged": -1, "unsexed": -2, "unknown": (-2, -1)}


@dataclass(frozen=True)
class Term:
    """A coefficient. Its effect on a stratum is its value times `by_class + by_year`."""

    name: str
    by_class: np.ndarray | float = 0.0  # broadcasts to (sexes, ages)
    by_year: np.ndarray | float = 0.0  # broadcasts to (years, sexes)
    # It acts on the cloglog harvest rate, logit survival or yearlings' log relative reporting.
    acts_on: Literal["harvest", "survival", "reporting"] = "harvest"
    is_level: bool = False  # The level terms together raise every harvest rate alike.
    is_estimand: bool = True
    prior_sd: float = np.inf
    shared_sd: str = ""  # Terms with this name share an estimated sd, which starts at `prior_sd`.


class Parameters(NamedTuple):
    young: np.ndarray  # (years,), without the last year if the young are not hunted
    initial: np.ndarray  # (sexes, ages from 1) in the first year
    coefficients: Mapping[str, Any]  # by term


class ProjectedPopulation(NamedTuple):
    """The abundance and rates that a fit implies, in arrays that end in (years, sexes, ages)."""

    abundance: np.ndarray  # Unhunted young of the last year are zero.
    harvest_rate: np.ndarray
    survival: np.ndarray
    reporting: np.ndarray  # relative to that of adults
    coefficients: Mapping[str, Any]


def project(design: Design, terms: Sequence[Term], parameters: Parameters) -> ProjectedPopulation:
    """Return the population and the rates that the parameters imply.

    The parameters may have leading axes, and may be complex.
    """
    young, initial, coefficients = parameters
    zero = np.zeros((*young.shape[:-1], *design.shape), young.dtype)
    effect = {"harvest": zero, "survival": zero + logit(design.survival), "reporting": zero}
    for term in terms:
        pattern = term.by_class + np.asarray(term.by_year)[..., None]
        value = np.asarray(coefficients[term.name])[..., None, None, None]
        effect[term.acts_on] = effect[term.acts_on] + value * pattern
    rate = inverse_cloglog(effect["harvest"]) * design.hunted
    survival = 1 / (1 + np.exp(-effect["survival"]))  # SciPy's expit takes no complex number.

    abundance = zero.copy()
    carried = (1 - rate) * survival
    abundance[..., : young.shape[-1], :, 0] = young[..., None] * design.cub_shares
    abundance[..., 0, :, 1:] = initial
    follow_cohorts(abundance, carried)
    return ProjectedPopulation(abundance, rate, survival, np.exp(effect["reporting"]), coefficients)


def objective(
    design: Design, terms: Sequence[Term], observed: Mapping, survey_weight: float, at: Parameters
) -> np.ndarray:
    """Return the objective for one data set at the parameters `at`.

    It is half the sum of the counts' Poisson deviance and the surveys' and priors' weighted
    squares.
    """
    population = project(design, terms, at)
    axes = (-3, -2, -1)
    harvest, reported = expected_harvest(population, observed)

    def misfit(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
        counts = np.nan_to_num(counts)
        ratio = np.where(counts > 0, expected, 1) / np.where(counts > 0, counts, 1)
        return -(counts * np.log(ratio) + counts).sum(axes[-counts.ndim :])

    value = harvest.sum(axes) + misfit(observed["harvest"] * design.hunted, reported)
    for name in POOLS.keys() & observed.keys():
        value += misfit(observed[name], harvest.sum(POOLS[name]))
    totals = population.abundance[..., design.youngest_surveyed_age :].sum((-2, -1))
    surveyed = totals[..., [design.years.index(year) for year in design.survey_years]]
    errors = (observed["survey"] - surveyed) / observed["survey_se"]
    priors = sum(at.coefficients[term.name] ** 2 * term.prior_sd**-2 for term in terms)
    return value + (survey_weight * (errors**2).sum(-1) + priors) / 2


def expected_harvest(
    population: ProjectedPopulation, observed: Mapping
) -> tuple[np.ndarray, np.ndarray]:
    """Return the expected harvest, and the same with its ages shifted by reporting.

    Both are 0 in the strata that were not recorded.
    """
    harvest = population.abundance * population.harvest_rate * ~np.isnan(observed["harvest"])
    reported = harvest * population.reporting
    # Where the sexes are sampled apart, reporting can only shift ages within a sex.
    group = POOLS["unaged" if "unaged" in observed else "unknown"]
    total, reported_total = (x.sum(group, keepdims=True) for x in (harvest, reported))
    return harvest, reported * total / np.where(reported_total == 0, 1, reported_total)


def aged_share(count: np.ndarray, observed: Mapping) -> np.ndarray:
    """Return the share of the harvest of known age and sex, as (data sets, years, sexes, 1)."""
    aged = count.sum(axis=3, keepdims=True)
    sexed = aged + np.nan_to_num(np.asarray(observed.get("unaged", 0.0)))[..., None]
    all_sexed = everyone = sexed.sum(axis=2, keepdims=True)
    for name in ("unsexed", "unknown"):
        if name in observed:
            others = np.nan_to_num(np.asarray(observed[name])).reshape(*count.shape[:2], 1, -1)
            everyone = everyone + others.sum(axis=3, keepdims=True)
    with np.errstate(all="ignore"):
        return np.nan_to_num(aged / sexed, nan=1) * np.nan_to_num(all_sexed / everyone, nan=1)
