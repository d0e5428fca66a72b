"""How far, and for how long, a population departs from stable growth.

The indices are those of Stott, Townley and Hodgson (2011), Ecology Letters 14:959. All are sizes
relative to a population of the same initial size that grows at λ throughout. `structures` is
(structures, stages), in counts or shares. By default each stage alone is one structure; any other
is a mixture of those, so their smallest and largest results are the bounds for all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wildsim.matrix.projection import ProjectionMatrix, UndefinedError

_SETTLED = 1e-11  # relative change over one cycle
_MAX_YEARS = 2**17


class Extremes(NamedTuple):
    """The lowest and the highest relative size, with one entry for each structure."""

    lowest: np.ndarray
    highest: np.ndarray


def inertia(matrix: ProjectionMatrix, structures: ArrayLike | None = None) -> np.ndarray:
    """Return each structure's relative size in the long run, as (structures,)."""
    if matrix.period > 1:
        raise UndefinedError(
            f"the stage structure cycles every {matrix.period} years and never settles"
        )
    return _shares(matrix, structures) @ matrix.long_run_weights


def size_extremes(matrix: ProjectionMatrix, structures: ArrayLike | None = None) -> Extremes:
    """Return each structure's lowest and highest relative size from year 1 onwards.

    These are its maximum attenuation and its maximum amplification.
    """
    # The long-run mean stands for the limit, which a population may approach but never reach.
    by_stage = np.vstack([_sizes_until_settled(matrix)[1:], matrix.long_run_weights])
    sizes = by_stage @ _shares(matrix, structures).T
    return Extremes(sizes.min(axis=0), sizes.max(axis=0))


def convergence_time(
    matrix: ProjectionMatrix, structures: ArrayLike | None = None, tolerance: float = 0.01
) -> np.ndarray:
    """Return the last year whose growth misses λ by more than `tolerance`, as (structures,).

    `tolerance` is a share of λ. The result is 0 if no year's growth misses by that much, and NaN
    for a structure that never comes to grow at λ.
    """
    persists = inertia(matrix, structures) > 0
    sizes = _sizes_until_settled(matrix) @ _shares(matrix, structures).T
    misses = np.abs(sizes[1:] - sizes[:-1]) > tolerance * sizes[:-1]
    last_miss = (misses.T * np.arange(1, len(sizes))).max(axis=-1)
    return np.where(persists & ~misses[-1], last_miss, np.nan)


def _shares(matrix: ProjectionMatrix, structures: ArrayLike | None) -> np.ndarray:
    return np.eye(len(matrix)) if structures is None else matrix.shares(structures)


def _sizes_until_settled(matrix: ProjectionMatrix) -> np.ndarray:
    """Return relative sizes from year 0 until they only repeat themselves, as (years, stages)."""
    scale = matrix.long_run_weights.max()
    power = matrix.standardised
    cycle = np.linalg.matrix_power(power, matrix.period)
    sizes = np.ones((1, len(matrix)))
    while len(sizes) <= _MAX_YEARS:
        settled = np.abs(power @ cycle - power).max() <= _SETTLED * scale
        has_whole_cycle = len(sizes) > matrix.period
        sizes = np.concatenate([sizes, sizes @ power])
        if settled and has_whole_cycle:
            return sizes
        power = power @ power
    raise UndefinedError(f"the stage structure has not settled after {_MAX_YEARS:,} years")
