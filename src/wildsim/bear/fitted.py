"""The population that a solution describes, cell by cell."""

from typing import NamedTuple

import numpy as np

from wildsim.bear.age_at_harvest import Solution
from wildsim.bear.design import Design, logit
from wildsim.bear.observations import aged_share
from wildsim.engine.batches import Observed


class FittedCells(NamedTuple):
    """(years, sexes, ages), but for the last. Unhunted cubs of the last year are zero."""

    abundance: np.ndarray
    harvest_rate: np.ndarray
    survival: np.ndarray
    expected_aged: np.ndarray  # what the observed `harvest` is expected to be; NaN where it is
    coefficients: dict[str, float]  # every term's, year effects included


def fitted_cells(design: Design, solution: Solution, observed: Observed) -> FittedCells:
    """For the first data set of the batch."""
    model, parameters = solution.model, solution.results.parameters[0]
    values = parameters[model.first_coefficient : model.parameters]
    coefficients = {t.name: float(v) for t, v in zip(solution.terms, values, strict=True)}
    cloglog, logit_survival = (
        np.zeros(design.shape),
        np.zeros(design.shape) + logit(design.survival),
    )
    for term in solution.terms:
        predictor = logit_survival if term.on_survival else cloglog
        predictor += coefficients[term.name] * (term.by_class + np.asarray(term.by_year)[..., None])
    rate = -np.expm1(-np.exp(cloglog)) * design.hunted
    survival = 1 / (1 + np.exp(-logit_survival))

    abundance = model.entry_share * np.exp(parameters[model.cohort])
    abundance = abundance[: rate.size].reshape(design.shape)
    for year in range(len(design.years) - 1):
        survivors = abundance[year] * (1 - rate[year]) * survival[year]
        abundance[year + 1, :, 1:] = survivors[:, :-1]
        abundance[year + 1, :, -1] += survivors[:, -1]

    count = np.asarray(observed["harvest"], dtype=float)
    harvest = np.where(np.isnan(count[0]), np.nan, abundance * rate)
    reported = harvest * np.exp(coefficients.get("log_yearling_reporting", 0) * (design.ages == 1))
    group = (2,) if "unaged" in observed else (1, 2)
    total, reported_total = (np.nansum(x, axis=group, keepdims=True) for x in (harvest, reported))
    scale = np.divide(total, reported_total, out=np.ones_like(total), where=reported_total > 0)
    share = aged_share(np.nan_to_num(count) * design.hunted, observed)[0]
    return FittedCells(abundance, rate, survival, reported * scale * share, coefficients)
