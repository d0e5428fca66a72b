"""Keep impossible values out of any estimator's results."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from wildsim.assessment.inputs import Inputs
from wildsim.estimators import ProjectedPopulation
from wildsim.study import Z_95
from wildsim.tables import counted, listing

IMPOSSIBLE_SEX_RATIO = 0.1
ODD_SEX_RATIO = 0.4
_MOST_LACKING = 0.05  # of a year's population; the bias that a study's verdict allows by default
SEX_RATIO_REMEDY = (
    "Give herd counts with --composition, or collars with --telemetry, or narrow priors.survival."
)


def harvest_of_older(inputs: Inputs) -> pd.Series:
    """Return the harvest of ages 1+ by year.

    Partly known animals are taken to be like the classed ones.
    """
    harvest = inputs.harvest
    classed = np.nan_to_num(harvest.aged)
    older = classed[:, :, 1:].sum(axis=(1, 2))
    weights = (classed + (classed.sum(axis=0) + 1e-9) / (classed.sum() + 1)) * inputs.design.hunted
    for classes, animals in harvest.partly_known():
        own = weights * classes
        older += animals * own[:, :, 1:].sum(axis=(1, 2)) / own.sum(axis=(1, 2)).clip(1e-300)
    return pd.Series(older, harvest.years)


def impossibility(
    inputs: Inputs, estimates: pd.DataFrame, fitted: ProjectedPopulation | None
) -> str | None:
    """Return the reason why these estimates cannot be true, or None if they can."""
    abundance = estimates[estimates["estimand"] == "abundance"].dropna(subset="year")
    shot = abundance["year"].map(harvest_of_older(inputs)).astype(float)
    if years := abundance["year"][abundance["estimate"] < shot - 1e-6].tolist():
        return f"it has fewer animals alive than were shot in {listing(years)}"
    rates = estimates.loc[estimates["estimand"] == "harvest_rate", "estimate"]
    if ((rates < 0) | (rates > 1 + 1e-9)).any():
        return "it has a harvest rate outside 0 to 1"
    if fitted is not None and (short := shortfall(inputs, fitted)) and short.matters:
        return short.text
    return None


class Shortfall(NamedTuple):
    text: str
    matters: bool


def shortfall(inputs: Inputs, fitted: ProjectedPopulation) -> Shortfall | None:
    """Describe the classes in which more were shot than the fit has alive, if there are any.

    A projection gives expected numbers, and a real class may be larger by chance or in an odd
    year. That matters only if the animals that it lacks would change a year's abundance.
    """
    harvest = inputs.harvest
    lacking = (np.nan_to_num(harvest.aged) - fitted.abundance).clip(0)
    if not lacking.any():
        return None
    share = lacking.sum(axis=(1, 2)) / fitted.abundance.sum(axis=(1, 2))
    year = share.argmax()
    sex, age = np.unravel_index(lacking[year].argmax(), lacking[year].shape)
    is_beyond_chance = (lacking > 2 + np.sqrt(fitted.abundance)).any(axis=(1, 2))
    text = (
        f"it has fewer alive than were shot in {counted((lacking > 0).sum(), 'cell')}, such"
        f" as {harvest.years[year]} {harvest.class_name(int(sex), int(age))}. The animals that it"
        f" lacks are at most {share[year]:.1%} of a year's population"
    )
    return Shortfall(text, bool((is_beyond_chance & (share > _MOST_LACKING)).any()))


def odd_sex_ratio(inputs: Inputs, fitted: ProjectedPopulation, limit: float) -> str | None:
    """Describe the last year's sex ratio if it is odd, or else return None.

    It is odd with fewer than `limit` females for each male, or a tenth of that the other way. Few
    data tell the sexes' numbers apart, and a fit can let the females die out unnoticed.
    """
    if len(inputs.harvest.sexes) < 2:
        return None
    older = dict(zip(inputs.harvest.sexes, fitted.abundance[-1, :, 1:].sum(axis=1), strict=True))
    females = older["female"]
    males = older["male"]
    if limit * males <= females and limit / 10 * females <= males:
        return None
    year = inputs.harvest.years[-1]
    return f"it has {females:,.0f} females and {males:,.0f} males aged 1+ in {year}"


@np.errstate(all="ignore")
def with_possible_limits(inputs: Inputs, estimates: pd.DataFrame) -> pd.DataFrame:
    """Return the estimates with limits that stay within what is possible.

    Where a series' limits pass a bound, they are recomputed on a scale that has none.
    """
    estimates = estimates.copy()
    for name in ("abundance", "harvest_rate", "growth", "cub_deviation"):
        rows = estimates[estimates["estimand"] == name]
        floor = rows["year"].map(harvest_of_older(inputs)).astype(float).fillna(0) * (
            name == "abundance"
        )
        ceiling = 1 if name == "harvest_rate" else np.inf
        if not ((rows["lower"] < floor) | (rows["upper"] > ceiling)).any():
            continue
        value = rows["estimate"] - floor
        reach = Z_95 * rows["se"]
        for limit, side in (("lower", -1), ("upper", 1)):
            if name == "harvest_rate":
                found = expit(logit(value) + side * reach / (value * (1 - value)))
            else:
                found = floor + value * np.exp(side * reach / value)
            estimates.loc[rows.index, limit] = pd.Series(found).fillna(
                rows[limit].clip(floor, ceiling)
            )
    return estimates
