"""What a field programme sees, as arrays whose shapes do not depend on which flights were made."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from wildsim.studies.bison.names import HERDS, MONTHS, Coordinates, coordinates

Array = Any  # NumPy's or JAX's
MID_MONTH = 15


class Records(NamedTuple):
    """The counts, surveys and removals of a field programme.

    Stages are followed in the last years only. A survey that was not made is all zeros.
    """

    years: Array  # every July
    summer_counts: Array  # (years, herds, flights); NaN where there is none
    calves: Array  # (stage years, herds, flights, 2): calves, others
    bachelors: Array  # (stage years, herds, flights, 2): in bachelor groups, in mixed groups
    ground: Array  # (stage years, herds, surveys, stages)
    removals: Array  # (stage years - 1, boundaries or herds)
    removal_classes: Array  # (stage years - 1, classes), or (stage years - 1, herds, classes)
    # Only the joint model uses the rest.
    days: Array = None  # (winters, months): the date of each step, in days since 15 July
    snow: Array = None  # (winters, 2): onset in days since 15 July, peak in mm of water
    winter_counts: Array = None  # (winters, months, places); NaN where there is none
    collars: Array = None  # (winters, months, areas)

    @property
    def by_boundary(self) -> bool:
        """Whether removals are known by boundary, as Yellowstone's are, and not by herd."""
        return self.removal_classes.ndim == 2

    def labels(self, herds: Sequence[str] = HERDS) -> Coordinates:
        return coordinates([int(year) for year in self.years], len(self.ground), herds)

    def present(self) -> dict[str, Array]:
        return {name: array for name, array in self._asdict().items() if array is not None}

    def summers_only(self) -> "Records":
        """Return only what the demographic model uses: the years with stages, and no winters."""
        kept = slice(-len(self.ground), None)
        cut = self._replace(years=self.years[kept], summer_counts=self.summer_counts[kept])
        return cut._replace(days=None, snow=None, winter_counts=None, collars=None)


def day_of_winter(winter: int, when: date) -> int:
    return (when - date(winter, 7, MID_MONTH)).days


def step_days(winter: int) -> list[int]:
    """Return the middle of each month from August to April, in days since 15 July."""
    months = (divmod(7 + step, 12) for step in range(len(MONTHS)))
    return [
        day_of_winter(winter, date(winter + years_on, month + 1, MID_MONTH))
        for years_on, month in months
    ]
