"""Project every starting structure on the grid, keeping only ranges and counts."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from wildsim import Study
from wildsim.matrix import ProjectionMatrix, finest_parts, structure_grid
from wildsim.studies.crane_transients.models import build_models
from wildsim.studies.crane_transients.settings import Grid, Projection
from wildsim.studies.crane_transients.tables import write_table

# Comparisons allow for rounding, so that an exact tie falls on the side that its condition names.
_ROUNDING = 1e-12


def run(study: Study, folder: Path, threads: int) -> None:
    """Project each matrix's grid of structures, and write the tables to `folder`."""
    inputs = study.settings
    with ThreadPoolExecutor(threads) as workers:
        found = {
            model.name: workers.submit(project_grid, model.matrix, inputs.projection, inputs.grid)
            for model in build_models(inputs)
        }
    for table in ("grid", "grid_ranges", "grid_shares"):
        write_table(folder, table, {name: job.result()[table] for name, job in found.items()})


@np.errstate(divide="ignore", invalid="ignore")  # A population that has ended has no growth.
def project_grid(
    matrix: ProjectionMatrix, projection: Projection, grid: Grid
) -> dict[str, pd.DataFrame]:
    """Return one matrix's rows of the tables `grid`, `grid_ranges` and `grid_shares`."""
    stages = len(matrix)
    least = int(not grid.empty_stages)  # Every stage holds at least this many of the parts.
    free = finest_parts(stages, max(round(1 / grid.step) - least * stages, 1), grid.max_structures)
    parts = free + least * stages
    by_stage = projection.initial_size * matrix.sizes(projection.years)
    growth_rate = matrix.growth_rate or np.nan
    ranges = {group: _Range(len(by_stage)) for group in ["all", *range(1, stages + 1)]}
    counts = np.zeros((2 + len(projection.thresholds), projection.years), dtype=np.int64)
    projected = 0
    for shares in structure_grid(stages, free):
        shares = (shares * free + 1) / parts if least else shares
        size = by_stage @ shares
        growth = size[1:] / size[:-1]
        conditions = [growth > 1 + _ROUNDING, growth >= growth_rate * (1 - _ROUNDING)]
        conditions += [size[1:] >= one * (1 - _ROUNDING) for one in projection.thresholds]
        counts += [met.sum(axis=1, dtype=np.int32) for met in conditions]
        projected += shares.shape[1]
        ranges["all"].widen(size, growth)
        for stage, is_majority in enumerate(shares >= grid.majority, 1):
            if is_majority.any():
                ranges[stage].widen(size[:, is_majority], growth[:, is_majority])

    labels = [("growing", np.nan), ("at_lambda_or_faster", np.nan)]
    labels += [("at_least", one) for one in projection.thresholds]
    rows = [
        (*label, year, count, count / projected)
        for label, by_year in zip(labels, counts, strict=True)
        for year, count in enumerate(by_year, 1)
        if matrix.growth_rate or label[0] != "at_lambda_or_faster"
    ]
    columns = ["condition", "threshold", "year", "structures", "share"]
    return {
        "grid": pd.DataFrame({"step": [1 / parts], "structures": [projected]}),
        "grid_ranges": pd.concat(one.rows(str(k), growth_rate) for k, one in ranges.items()),
        "grid_shares": pd.DataFrame(rows, columns=columns),
    }


class _Range:
    """The lowest and highest size and growth in each year, among the structures seen so far."""

    def __init__(self, years: int) -> None:
        self.size, self.growth = np.full((2, 2, years), np.nan)

    def widen(self, size: np.ndarray, growth: np.ndarray) -> None:
        for (lowest, highest), values in [(self.size, size), (self.growth[:, 1:], growth)]:
            np.fmin(lowest, np.fmin.reduce(values, axis=1), out=lowest)
            np.fmax(highest, np.fmax.reduce(values, axis=1), out=highest)

    def rows(self, group: str, growth_rate: float) -> pd.DataFrame:
        """Return the lowest and highest size and growth, a row for each year, labelled `group`."""
        quantities = {"size": self.size, "growth": self.growth}
        quantities["relative_growth"] = self.growth / growth_rate
        columns = {
            f"{quantity}_{end}": values
            for quantity, ends in quantities.items()
            for end, values in zip(("lowest", "highest"), ends, strict=True)
        }
        return pd.DataFrame({"majority_stage": group, "year": range(len(self.size[0])), **columns})
