"""The sensitivity of each year's growth to each rate, from every starting structure.

After Caswell (2007), Ecology Letters 10:1-15.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wildsim.matrix import ProjectionMatrix, Rate, finest_parts, structure_grid
from wildsim.studies.crane_transients.models import TransientSettings

MOST_STRUCTURES = 20_000  # Only the extremes are drawn, and a finer grid hardly moves those.
_COLUMNS = ["rate", "majority_stage", "year", "lowest", "highest"]


def transient_sensitivities(
    matrix: ProjectionMatrix, rates: Sequence[Rate], inputs: TransientSettings
) -> pd.DataFrame:
    """Return the lowest and highest sensitivity of each year's growth to each rate.

    There is a range for each stage, over the structures that have their majority in that stage.
    """
    stages = len(matrix)
    grid = inputs.grid
    parts = finest_parts(stages, round(1 / grid.step), MOST_STRUCTURES)
    shares = np.hstack(list(structure_grid(stages, parts)))
    majorities = [np.flatnonzero(row >= grid.majority) for row in shares]
    rows = []
    for rate in rates:
        values = np.array(list(growth_slopes(matrix, rate.entry, shares, inputs.projection.years)))
        for stage, members in enumerate(majorities, 1):
            ends = (end.reduce(values[:, members], axis=1) for end in (np.fmin, np.fmax))
            rows += [
                (rate.name, stage, *row)
                for row in zip(range(1, len(values) + 1), *ends, strict=True)
            ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def growth_slopes(
    matrix: ProjectionMatrix, entry: tuple[int, int], shares: np.ndarray, years: int
) -> Iterator[np.ndarray]:
    """Yield, for each year from 1, the derivative of its growth with respect to the entry.

    Each array has one value for each column of `shares`.
    """
    # For each stage, follow the size of a population that starts as one individual in that stage,
    # and the derivative of that size.
    sizes = np.ones(len(matrix))
    slopes = np.zeros(len(matrix))
    for _ in range(years):
        before = sizes @ shares
        slope_before = slopes @ shares
        slopes = slopes @ matrix.entries
        slopes[entry[1]] += sizes[entry[0]]
        sizes = sizes @ matrix.entries
        with np.errstate(divide="ignore", invalid="ignore"):  # A population may end.
            found = (slopes @ shares - sizes @ shares / before * slope_before) / before
        yield found
