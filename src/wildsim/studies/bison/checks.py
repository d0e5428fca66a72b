"""Posterior predictive checks: would the fitted model give records like these?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wildsim.studies.bison import demography, movement, surveys
from wildsim.studies.bison.saved import SavedFit

_MOST_DRAWS = 1000


class Check(NamedTuple):
    """One survey's discrepancies from what each posterior draw expects.

    `observed` is the discrepancy of the records, and `replicated` that of a replicate of them.
    """

    survey: str
    observed: np.ndarray  # (draws,)
    replicated: np.ndarray

    @property
    def p_value(self) -> float:
        return float(np.mean(self.replicated >= self.observed))


def predictive_checks(fit: SavedFit, random: np.random.Generator) -> list[Check]:
    """Return a check of each kind of survey that has counts.

    The discrepancy is Freeman and Tukey's: the sum of (root count - root expectation) squared.
    """
    checks = []
    for survey, expected, replicate in _replicates(fit, random):
        seen = getattr(fit.records, survey)
        if np.nansum(seen):
            observed, replicated = (
                np.where(np.isnan(seen), 0, (np.sqrt(counts) - np.sqrt(expected)) ** 2)
                .reshape(len(expected), -1)
                .sum(axis=1)
                for counts in (seen, replicate)
            )
            checks.append(Check(survey, observed, replicated))
    return checks


def _replicates(
    fit: SavedFit, random: np.random.Generator
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each survey's name, and for each draw its expected counts and a replicate of them."""
    records = fit.records
    every = -(-len(fit.draws["count_sd"]) // _MOST_DRAWS)
    draws = {name: values[::every].astype(float) for name, values in fit.draws.items()}

    def scalar(name: str, dimensions: int) -> np.ndarray | None:
        return draws[name].reshape(-1, *[1] * dimensions) if name in draws else None

    totals, spread = fit.counted(draws["herd_total"], every)
    totals = totals[..., None] * np.ones(records.summer_counts.shape)
    counts = random.normal(totals, spread[..., None])
    yield "summer_counts", totals, counts.clip(min=0)

    mixed = (
        draws["mixed_share"][:, None] if fit.model.overdispersed else draws["yearly_mixed_share"]
    )
    for survey, shares in demography.survey_shares(draws["stages"], mixed).items():
        sizes = getattr(records, survey).sum(axis=-1)
        shares = shares[..., None, :]
        concentration = scalar(demography.CONCENTRATIONS[survey], 4)
        replicate = surveys.draw_composition(random, sizes, shares, concentration)
        yield survey, sizes[..., None] * shares, replicate

    if fit.model.joint:
        offset = fit.model.movement.offset
        mean = surveys.expected_counts(draws["distribution"], offset)
        counts = surveys.draw_winter_counts(random, mean, scalar("count_precision", 3))
        yield "winter_counts", mean, counts
        shares = surveys.collar_shares(draws["distribution"], offset)
        collars = records.collars @ movement.AREA_TO_HERD
        expected = shares * (collars @ movement.AREA_TO_HERD.T)
        yield "collars", expected, surveys.draw_collars(random, collars, shares)
