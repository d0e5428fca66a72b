"""The expected structure under the mean harvest, for every way to split it among the stages."""

from pathlib import Path

import numpy as np
import pandas as pd

from wildsim import Study
from wildsim.matrix import ProjectionMatrix, UndefinedError, finest_parts, inertia, structure_grid
from wildsim.studies.crane_transients.models import build_models
from wildsim.studies.crane_transients.sensitivities import MOST_STRUCTURES
from wildsim.studies.crane_transients.settings import HarvestRule
from wildsim.studies.crane_transients.tables import write_table

_COLUMNS = ["quantity", "year", "lowest", "mean", "highest"]


def run(study: Study, folder: Path, threads: int) -> None:
    """Project every split of the harvest for each matrix, and write the table to `folder`."""
    settings = study.settings
    found = {
        model.name: project_splits(model.matrix, settings.harvest, round(1 / settings.grid.step))
        for model in build_models(settings)
    }
    write_table(folder, "harvest_splits", found)


def project_splits(matrix: ProjectionMatrix, rule: HarvestRule, parts: int) -> pd.DataFrame:
    """Return the lowest, mean and highest Keyfitz's Δ and inertia over the splits, by year.

    Each population starts at the stable structure. The table is empty if that structure or the
    inertia is undefined.
    """
    try:
        stable = matrix.stable_structure
        weights = inertia(matrix)
    except UndefinedError:
        return pd.DataFrame(columns=_COLUMNS)
    parts = finest_parts(len(matrix), parts, MOST_STRUCTURES)
    splits = np.hstack(list(structure_grid(len(matrix), parts)))
    counts = np.outer(rule.initial_size * stable, np.ones(splits.shape[1]))
    rows = []
    for year in range(1, rule.years + 1):
        counts = matrix.entries @ counts
        quota = (counts.sum(axis=0) > rule.threshold) * (rule.least + rule.most) / 2
        counts = np.maximum(counts - quota * splits, 0)
        living = counts[:, counts.any(axis=0)]
        shares = living / living.sum(axis=0)
        found = {
            "keyfitz_delta": abs(shares.T - stable).sum(axis=1) / 2,
            "inertia": weights @ shares,
        }
        rows += [(name, year, v.min(), v.mean(), v.max()) for name, v in found.items() if len(v)]
    return pd.DataFrame(rows, columns=_COLUMNS)
