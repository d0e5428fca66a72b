"""Downing (1980) reconstruction: add up each cohort's later harvests.

It ignores natural deaths, so its abundance is a minimum, and it has no standard error.
"""

import numpy as np

from wildsim.estimators.methods import Downing
from wildsim.estimators.projection import aged_share
from wildsim.population import (
    ConvergenceRules,
    Design,
    abundance_estimands,
    by_year,
    from_abundance,
)
from wildsim.study import ERROR, OK, FitBatch, Observed


@np.errstate(all="ignore")
def fit(observed: Observed, method: Downing, design: Design, rules: ConvergenceRules) -> FitBatch:
    """Return the reconstruction of each data set in the batch.

    Years in which some cohort is still being harvested give `abundance_incomplete`.
    """
    aged = np.where(design.hunted, observed["harvest"], 0)
    harvest, unaged_year = _scale_to_totals(aged, observed, method.by_sex)
    harvest = _collapse(_round(harvest) if method.round else harvest, method.collapse_age)
    abundance = reconstruct(harvest[..., 1:], method.recent_years, method.round).sum(axis=(2, 3))

    complete = len(design.years) - max(method.collapse_age - 2, 0)
    years = design.years[:complete]
    later = design.years[complete:]
    harvest_rate = harvest[:, :complete, :, 1:].sum(axis=(2, 3)) / abundance[:, :complete]
    columns = from_abundance(abundance[:, :complete]), harvest_rate, abundance[:, complete:]
    estimands = abundance_estimands(years) + by_year("harvest_rate", years)
    estimands += by_year("abundance_incomplete", later)

    recent = harvest[:, -method.recent_years :, :, -2].sum(axis=1)
    faults = {
        "Downing needs the harvest of every year, sex and age": np.isnan(aged).any(axis=(1, 2, 3)),
        "a year has a harvest but no aged animal": unaged_year,
        f"no animal of age {method.collapse_age - 1} was harvested in the last "
        f"{method.recent_years} years": (recent == 0).any(axis=1),
        f"a year has no harvest of age {method.collapse_age - 1} or older": (
            harvest[..., -2:].sum(axis=3) == 0
        ).any(axis=(1, 2)),
    }
    reason = [next((r for r, at in faults.items() if at[k]), None) for k in range(len(aged))]
    estimate = np.column_stack(columns)
    estimate[[why is not None for why in reason]] = np.nan
    status = [ERROR if why else OK for why in reason]
    return FitBatch(estimands, estimate, status=status, reason=reason)


def reconstruct(harvest: np.ndarray, recent_years: int = 3, rounded: bool = False) -> np.ndarray:
    """Return abundance before the hunt, from a harvest of (data sets, years, sexes, classes).

    The last class is the collapsed one, and the class before it is one year of age.
    """
    finish = _round if rounded else np.asarray
    abundance = np.zeros_like(harvest, dtype=float)
    later = np.zeros_like(abundance[:, 0])
    younger, oldest = np.moveaxis(harvest[:, -recent_years:, :, -2:].mean(axis=1), -1, 0)
    later[..., -1] = finish(oldest * (younger + oldest) / younger)
    for year in reversed(range(harvest.shape[1])):
        taken = harvest[:, year, :, -2:].sum(axis=-1, keepdims=True)
        alive = taken + later[..., -1:]
        abundance[:, year, :, -2:] = finish(harvest[:, year, :, -2:] * alive / taken)
        abundance[:, year, :, :-2] = harvest[:, year, :, :-2] + later[..., 1:-1]
        later = abundance[:, year]
    return abundance


def _scale_to_totals(
    aged: np.ndarray, observed: Observed, by_sex: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the harvest by age, scaled up to include the animals that were not aged.

    Also return which data sets have a year with a harvest but no aged animal to scale.
    """
    if by_sex:
        share = aged_share(aged, observed)
        return aged / share, (share == 0).any(axis=(1, 2, 3))
    # With the sexes pooled, an animal of unknown sex still counts as aged.
    pooled = aged.sum(axis=2) + np.nan_to_num(np.asarray(observed.get("unsexed", 0.0)))
    unaged = np.zeros(aged.shape[:2])
    for name in ("unaged", "unknown"):
        if name in observed:
            unaged += np.nan_to_num(np.asarray(observed[name])).reshape(*unaged.shape, -1).sum(2)
    return _scale_to_totals(pooled[:, :, None], {"unaged": unaged[:, :, None]}, by_sex=True)


def _collapse(harvest: np.ndarray, age: int) -> np.ndarray:
    return np.concatenate([harvest[..., :age], harvest[..., age:].sum(-1, keepdims=True)], axis=-1)


def _round(values: np.ndarray) -> np.ndarray:
    """Round halves up, as spreadsheets do."""
    return np.floor(np.round(values, 9) + 0.5)
