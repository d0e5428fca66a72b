"""The animals' movement from one month to the next.

The functions work on NumPy or JAX arrays, with any leading dimensions.
"""

from typing import NamedTuple

import numpy as np

from wildsim.studies.bison.names import AREAS, HERDS, MONTHS, PLACES, RANGES, ROUTES
from wildsim.studies.bison.records import Array
from wildsim.studies.bison.settings import LogScale, Movement, Scale

# A link is a route as one herd walks it; both herds walk from Blacktail to Gardiner.
_LINKS = [
    (route, AREAS.index((herd, start)), AREAS.index((herd, end)))
    for route, (start, end) in enumerate(ROUTES.values())
    for herd in HERDS
    if start in RANGES[herd]
]
_ROUTE, _START, _END = map(np.array, zip(*_LINKS, strict=True))
_ROUTE_TO_LINK = np.eye(len(ROUTES))[_ROUTE].T
_LEAVES = np.eye(len(AREAS))[_START]
_ARRIVES = np.eye(len(AREAS))[_END]
_SAME_START = _LEAVES @ _LEAVES.T
_SIZE_OF_ROUTE = np.eye(3)[:, [0, 0, 0, 0, 0, 2, 1, 1]]  # central, northern or park

SUMMER_RANGE = np.array([[area == (h, RANGES[h][0]) for area in AREAS] for h in HERDS], float)
AREA_TO_HERD = np.array([[herd == one for one in HERDS] for herd, _ in AREAS], float)
AREA_TO_PLACE = np.array([[place == one for one in PLACES] for _, place in AREAS], float)
BOUNDARY_PLACES = np.array([PLACES.index("hebgen"), PLACES.index("gardiner")])
_WALK = np.eye(len(AREAS)) + _LEAVES.T @ _ARRIVES
REACHABLE = np.array(  # (months, areas): an animal takes one route in a step at most
    [SUMMER_RANGE.sum(0) @ np.linalg.matrix_power(_WALK, k + 1) > 0 for k in range(len(MONTHS))]
)


class Step(NamedTuple):
    months: Array  # (...): its length
    survival: Array  # (...)
    moving: Array  # (..., links): the share of an area's animals that takes each link


def route_logits(
    coefficients: Array, season: Array, peak: Array, totals: Array, year: Array, scales: Movement
) -> Array:
    """Return the logits of the monthly movement probabilities, as (..., steps, routes).

    `season` (..., steps) is in days since the snow's onset; `coefficients` is (..., routes, terms)
    and `totals` (..., herds).
    """
    xp = coefficients.__array_namespace__()

    def standard(value: Array, scale: Scale) -> Array:
        if isinstance(scale, LogScale):
            return xp.log(value / scale.centre) / scale.unit
        return (value - scale.centre) / scale.unit

    sizes = [
        standard(totals[..., 0], scales.central_size),
        standard(totals[..., 1], scales.northern_size),
        standard(totals.sum(axis=-1), scales.park_size),
    ]
    intercept, linear, square, snow, size, trend = (coefficients[..., k] for k in range(6))
    yearly = (
        intercept
        + snow * standard(peak, scales.snow)[..., None]
        + size * (xp.stack(sizes, axis=-1) @ _SIZE_OF_ROUTE)
        + trend * standard(year, scales.year)[..., None]
    )
    time = standard(season, scales.season)[..., None]
    return yearly[..., None, :] + linear[..., None, :] * time + square[..., None, :] * (time**2 - 1)


def step(logits: Array, monthly_survival: Array, months: Array) -> Step:
    """Return the survival, and the share that takes each link, over steps `months` long.

    Routes out of one area compete as hazards, so that no animal takes two.
    """
    xp = logits.__array_namespace__()
    hazard = xp.logaddexp(0, logits) @ _ROUTE_TO_LINK
    total = hazard @ _SAME_START
    moving = -hazard / total * xp.expm1(-total * months[..., None])
    return Step(months, monthly_survival**months, moving)


def winter_logits(
    coefficients: Array, totals: Array, year: Array, days: Array, snow: Array, scales: Movement
) -> Array:
    """Return the routes' logits at the middle of each step.

    `days` and `snow` are as `Records` holds them.
    """
    lengths = totals.__array_namespace__().diff(days, prepend=0, axis=-1)
    season = days - lengths / 2 - snow[..., :1]
    return route_logits(coefficients, season, snow[..., 1], totals, year, scales)


def winter_steps(
    parameters: dict[str, Array],
    totals: Array,
    year: Array,
    days: Array,
    snow: Array,
    scales: Movement,
) -> Step:
    """Return a winter's steps, as (..., months)."""
    lengths = totals.__array_namespace__().diff(days, prepend=0, axis=-1)
    logits = winter_logits(parameters["movement"], totals, year, days, snow, scales)
    return step(logits, parameters["monthly_survival"][..., None], lengths / scales.days_in_month)


def move(animals: Array, survival: Array, moving: Array) -> Array:
    """Return the numbers after a step: the appendix's matrix A times `animals` (..., areas)."""
    flows = (animals @ _LEAVES.T) * moving
    return survival[..., None] * (animals + flows @ (_ARRIVES - _LEAVES))


def at_boundaries(animals: Array) -> Array:
    """Return the numbers in the Hebgen and Gardiner basins, as (..., boundaries)."""
    return animals @ AREA_TO_PLACE[:, BOUNDARY_PLACES]


def northern_share(animals: Array, offset: float) -> Array:
    """Return the northern herd's share of the animals in the Gardiner basin."""
    central, northern = (animals[..., AREAS.index((herd, "gardiner"))] + offset for herd in HERDS)
    return northern / (central + northern)


def draw_winter(
    random: np.random.Generator, totals: Array, steps: Step, precision: Array, offset: float
) -> np.ndarray:
    """Draw a winter's numbers, as (..., months, areas), from July's `totals` (..., herds)."""
    animals = totals @ SUMMER_RANGE
    path = []
    for month, reachable in enumerate(REACHABLE):
        mean = move(animals, steps.survival[..., month], steps.moving[..., month, :]) + offset
        rate = (precision / steps.months[..., month])[..., None]
        animals = reachable * random.gamma(rate * mean, 1 / rate)
        path.append(animals)
    return np.stack(path, axis=-2)
