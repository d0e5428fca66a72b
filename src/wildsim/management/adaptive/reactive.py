"""The flyway's harvest formula: equation 1 of Gerber and Kendall (2018)."""

from typing import NamedTuple

import numpy as np

from wildsim.compiled import kernel
from wildsim.management.adaptive.settings import Reactive


class Formula(NamedTuple):
    """The constants of the reactive rule, in a form that compiled code can take."""

    rate: float
    reference: float
    power: float
    closed_below: float
    years: int
    lag: int
    cubes_mean: bool


def formula_of(rule: Reactive) -> Formula:
    """Return the reactive rule's settings as a `Formula`."""
    return Formula(
        rate=rule.recruitment * rule.retrieval,
        reference=float(rule.reference),
        power=rule.power,
        closed_below=float(rule.closed_below),
        years=rule.years,
        lag=rule.lag,
        cubes_mean=rule.cube == "mean_count",
    )


@kernel
def reactive_quota(formula: Formula, counts: np.ndarray, juvenile_shares: np.ndarray) -> float:
    """Return the formula's quota, which is 0 if the mean count is below `closed_below`.

    Both series end with the year of the decision.
    """
    count = 0.0
    share = 0.0
    for back in range(formula.lag + 1, formula.lag + 1 + formula.years):
        count += counts[-back]
        share += juvenile_shares[-back]
    count = count / formula.years
    share = share / formula.years
    if count < formula.closed_below:
        return 0.0
    index = (count if formula.cubes_mean else counts[-1]) / formula.reference
    return formula.rate * count * share * index**formula.power
