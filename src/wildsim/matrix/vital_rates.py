"""A matrix whose stages have names, and whose entries are split into survival and offspring."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from wildsim.config import Count, Settings
from wildsim.matrix.projection import ProjectionMatrix, UndefinedError
from wildsim.tables import listing

MAX_STAGES = 100
_ROUNDING = 0.0051  # by which printed survival rates may add up to more than 1


class Perturbation(Settings):
    """How many rates get a transfer function, how far each may rise, and at how many points."""

    points: Annotated[int, Field(ge=3, le=1001)]
    largest_rise: Annotated[float, Field(ge=0, le=100)]
    max_rates: Annotated[Count, Field(le=100)]


class Rate(NamedTuple):
    """One vital rate: the survival or the offspring in one entry of a matrix."""

    name: str
    kind: str  # survival or offspring
    entry: tuple[int, int]
    value: float  # This is less than the entry if the entry holds both kinds.
    room: float  # the most that it can rise


@dataclass(frozen=True)
class StagedMatrix:
    """A projection matrix with named stages, and entries split into survival and offspring."""

    matrix: ProjectionMatrix
    names: Sequence[str] | None = None  # of the stages
    given_offspring: np.ndarray | None = None  # the part of each entry that is not survival

    @property
    def stages(self) -> list[str]:
        return list(self.names or map(str, range(1, len(self.matrix) + 1)))

    @cached_property
    def offspring(self) -> np.ndarray:
        given = self.given_offspring
        return _likely_offspring(self.matrix.entries) if given is None else given

    @cached_property
    def survival(self) -> np.ndarray:
        return (self.matrix.entries - self.offspring).round(14).clip(min=0)

    @cached_property
    def rates(self) -> list[Rate]:
        """The vital rates: the survival and the offspring of each entry, where they are not 0."""
        dying = (1 - self.survival.sum(axis=0)).round(12).clip(min=0)
        by_age = _is_age_classified(self.survival, self.offspring)
        rates = []
        for row, column in np.argwhere(self.matrix.entries).tolist():
            parts = {"survival": self.survival, "offspring": self.offspring}
            values = {kind: part[row, column] for kind, part in parts.items() if part[row, column]}
            for kind, value in values.items():
                if by_age:
                    letter = "S" if row else "F"
                    name = f"{letter}{column + 1}"
                else:
                    name = f"a{row + 1}_{column + 1}"
                if len(values) > 1:
                    name += f"_{kind}"
                room = dying[column] if kind == "survival" else np.inf
                rates.append(Rate(name, kind, (row, column), value, room))
        return rates

    def starts(self) -> dict[str, np.ndarray]:
        """Return the structures that every matrix is projected from, as shares, by name."""
        found = {"oldest": np.eye(len(self.matrix))[-1]}
        with suppress(UndefinedError):
            found["stable"] = self.matrix.stable_structure
        return found | {"even": self.matrix.shares(np.ones(len(self.matrix)))}

    def doubts(self) -> list[str]:
        """Return the warnings that a reader needs before trusting which changes are feasible."""
        found = []
        totals = self.survival.sum(axis=0)
        if over := [
            f"{stage} ({total:.4g})"
            for stage, total in zip(self.stages, totals, strict=True)
            if total > 1 + _ROUNDING
        ]:
            found.append(f"Survival adds up to more than 1 from these stages: {listing(over)}.")
        if self.given_offspring is None and not _is_age_classified(self.survival, self.offspring):
            cells = np.argwhere(self.offspring)
            names = listing(
                (f"stage {self.stages[source]} to {self.stages[to]}" for to, source in cells), 20
            )
            found.append(
                f"The matrix does not say which entries are offspring. These were taken to be:"
                f" {names or 'none'}."
                " The rest were taken as survival, which cannot pass 1 from any stage. If that is"
                " wrong, give fecundity as a matrix of its own."
            )
        return found


def _likely_offspring(entries: np.ndarray) -> np.ndarray:
    """Return the entries that are probably offspring, with zeros in place of the rest.

    They are the first row, the entries above 1, and whatever cannot be survivors, taken from the
    top of each column.
    """
    is_offspring = entries > 1
    is_offspring[0] = True
    # Outside an age matrix, the top left corner is as a rule seeds or young that stay as they are.
    is_offspring[0, 0] = _is_age_classified(entries * ~is_offspring, entries * is_offspring)
    from_here_down = np.cumsum((entries * ~is_offspring)[::-1], axis=0)[::-1]
    is_offspring |= (from_here_down > 1 + _ROUNDING) | (entries > 1)
    return entries * is_offspring


def _is_age_classified(survival: np.ndarray, offspring: np.ndarray) -> bool:
    """Return whether all young enter the first stage, and all survivors move up one.

    The survivors of the last stage may stay in it.
    """
    ageing = np.eye(len(survival), k=-1, dtype=bool)
    ageing[-1, -1] = True
    return len(survival) > 1 and not (survival[~ageing].any() or offspring[1:].any())
