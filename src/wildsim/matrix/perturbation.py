"""The exact effects of changing one entry, by transfer functions.

After Hodgson and Townley (2004), Journal of Applied Ecology 41:1155, and Stott, Hodgson and
Townley (2012), Methods in Ecology and Evolution 3:673. Let B be the matrix with entry [i, j] set
to 0, and R = (λI - B)^-1. The entry that gives growth λ is 1 / R[j, i], and column i and row j of
R are then the eigenvectors. Starting from B, not the matrix itself, avoids a pole at no change.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wildsim.errors import DataError
from wildsim.matrix.life_cycle import LifeCycle
from wildsim.matrix.projection import SAME_RATE, ProjectionMatrix, UndefinedError
from wildsim.matrix.transients import inertia

Entry = tuple[int, int]
_HALVINGS = 20  # Any nearer to B's own growth rate, R loses too many digits.


class Transfer(NamedTuple):
    growth_rate: np.ndarray  # (changes,)
    inertia: np.ndarray  # (changes, structures); NaN where the changed matrix has none


def stabilising_change(matrix: ProjectionMatrix, entry: Entry, limit: float = np.inf) -> float:
    """Return what to add to one entry to make λ = 1.

    The result is NaN if no value of the entry from 0 to `limit` gives λ = 1.
    """
    if abs(matrix.growth_rate - 1) <= SAME_RATE:
        return 0.0
    without = matrix.with_entry(entry, 0)
    row, column = entry
    if abs(without.growth_rate - 1) <= SAME_RATE:
        return -float(matrix.entries[entry])
    is_on_loop = LifeCycle(without.entries).reaches[column, row]
    if without.growth_rate > 1 or not is_on_loop:
        return np.nan
    value = 1 / _resolvent(without, 1)[column, row]
    return float(value - matrix.entries[entry]) if value <= limit * (1 + SAME_RATE) else np.nan


def transfer_function(
    matrix: ProjectionMatrix, entry: Entry, changes: ArrayLike, structures: ArrayLike | None = None
) -> Transfer:
    """Return λ, and the inertia of each structure, with each of `changes` added to one entry."""
    values = matrix.entries[entry] + np.array(changes, dtype=float, ndmin=1)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise DataError("a change must leave the entry finite and not negative")
    starts = np.atleast_2d(matrix.shares(np.eye(len(matrix)) if structures is None else structures))
    without = matrix.with_entry(entry, 0)
    row, column = entry
    life_cycle = LifeCycle(matrix.with_entry(entry, 1).entries)
    is_on_loop = life_cycle.reaches[column, row]
    settles = life_cycle.period(row) == 1

    found = Transfer(np.empty(len(values)), np.full((len(values), len(starts)), np.nan))
    for position, value in enumerate(values):
        rate = _solve_for_growth(without, entry, value) if is_on_loop and value else None
        if rate is None:  # The entry does not govern λ, so the changed matrix is solved directly.
            changed = matrix.with_entry(entry, value)
            rate = changed.growth_rate
            with suppress(UndefinedError):
                found.inertia[position] = inertia(changed, starts)
        elif settles:
            resolvent = _resolvent(without, rate)
            right = resolvent[:, row]
            left = resolvent[column]
            found.inertia[position] = (starts @ left) * right.sum() / (left @ right)
        found.growth_rate[position] = rate
    return found


def _solve_for_growth(without: ProjectionMatrix, entry: Entry, value: float) -> float | None:
    """Return the λ at which the transfer function equals `value`, or None if not above B's."""
    from scipy.optimize import brentq

    def excess(rate: float) -> float:
        return value * _resolvent(without, rate)[entry[::-1]] - 1

    floor = without.growth_rate
    above = 2 * (without.entries.sum(axis=0).max() + value)  # λ is at most a column's sum.
    for _ in range(_HALVINGS):
        below = (floor + above) / 2
        if excess(below) > 0:
            return brentq(excess, below, above, xtol=1e-15 * above)
        above = below
    return None


def _resolvent(matrix: ProjectionMatrix, rate: float) -> np.ndarray:
    return np.linalg.inv(rate * np.eye(len(matrix)) - matrix.entries)
