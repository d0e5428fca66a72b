"""Carry the shipped study's sizes over to another objective, and notice where that was not done."""

import math
from collections.abc import Iterator

from wildsim.config import Key
from wildsim.management.adaptive.settings import (
    Decision,
    Harvests,
    Objective,
    Reactive,
    StagedPopulation,
    States,
)

SHIPPED_OBJECTIVE = Objective(lower=17_000, upper=21_000)
SHIPPED_STATES = States(first=10_000, last=40_000, step=500)
SHIPPED_HARVESTS = Harvests(last=4_000, step=100)
_BANDS = 60
_HARVESTS_IN_A_BAND = 5
_MOST_HARVESTS = 120
_FAR = 3  # A size this many times above or below the objective belongs to another population.


def holds(states: States, objective: Objective) -> bool:
    """Return whether the grid of states covers the whole objective."""
    return states.first <= objective.lower and objective.upper <= states.last


def scaled_grid(
    decision: Decision, objective: Objective, sizes: tuple[float, ...] = (), harvest: float = 0
) -> Decision:
    """Return the shipped grid scaled to the objective, and made to reach `sizes` and `harvest`."""
    low = min((objective.lower * SHIPPED_STATES.first / SHIPPED_OBJECTIVE.lower, *sizes))
    high = max((objective.upper * SHIPPED_STATES.last / SHIPPED_OBJECTIVE.upper, *sizes))
    fine = max(round((high - low) / _BANDS / _HARVESTS_IN_A_BAND), 1)
    band = min(fine * _HARVESTS_IN_A_BAND, math.ceil((high - low) / _BANDS / fine) * fine)
    states = States(first=int(low // band) * band, last=math.ceil(high / band) * band, step=band)
    most = max(objective.upper * SHIPPED_HARVESTS.last / SHIPPED_OBJECTIVE.upper, harvest)
    step = fine * math.ceil(most / fine / _MOST_HARVESTS)
    harvests = Harvests(last=math.ceil(most / step) * step, step=step)
    return decision.model_copy(update={"states": states, "harvests": harvests})


def scaled_formula(formula: Reactive, objective: Objective) -> dict[str, int]:
    """Return the reactive rule's two sizes, scaled by the objective's lower limit.

    Each is multiplied by the ratio of that limit to the shipped one.
    """
    ratio = objective.lower / SHIPPED_OBJECTIVE.lower
    return {
        name: max(round(getattr(formula, name) * ratio), 1)
        for name in ("reference", "closed_below")
    }


def misfits(
    objective: Objective, population: StagedPopulation, years: int, formula: Reactive | None
) -> Iterator[tuple[Key, str]]:
    """Yield a key and a message for each size left at a shipped value far from this objective."""
    sizes: dict[Key, float] = {("population", "initial_total"): population.initial_total}
    if population.capacity.stable_years:
        sizes["population", "capacity", "stable"] = population.capacity.stable
    if population.capacity.stable_years < years:
        sizes["population", "capacity", "centre"] = population.capacity.centre
    if formula:
        sizes["reactive", "reference"] = formula.reference
        sizes["reactive", "closed_below"] = formula.closed_below
    shipped = {"stable": 20_000, "centre": 25_000, "initial_total": 20_000}
    shipped |= {"reference": 16_000, "closed_below": 15_000}
    for key, size in sizes.items():
        if (
            size == shipped[str(key[-1])]
            and not objective.lower / _FAR <= size <= objective.upper * _FAR
        ):
            scaled = (
                size
                * (objective.lower + objective.upper)
                / (SHIPPED_OBJECTIVE.lower + SHIPPED_OBJECTIVE.upper)
            )
            cause = f"{size:,.0f} is the shipped value, and is far from an objective of"
            yield (
                key,
                f"{cause} {objective.lower:,} to {objective.upper:,}. In proportion it is"
                f" {scaled:,.0f}",
            )
