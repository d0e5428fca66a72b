"""Computed results beside the published ones. A value that was not published is NaN."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wildsim.matrix import NOT_FEASIBLE
from wildsim.studies.crane_transients.models import TransientSettings, build_layout, years_to_pass
from wildsim.studies.crane_transients.published import Published


def compare_indices(indices: pd.DataFrame, published: Published) -> pd.DataFrame:
    keys = zip(indices["matrix"], indices["index"], strict=True)
    table = indices.rename(columns={"value": "computed"})
    table["published"] = [published.of(matrix).indices.get(index, np.nan) for matrix, index in keys]
    return table.assign(difference=table["computed"] - table["published"])


def compare_changes(changes: pd.DataFrame, published: Published) -> pd.DataFrame:
    """Return a table of each stabilising change beside the published one, with the difference."""
    rows = []
    for matrix, rate, change, status in changes[["matrix", "rate", "change", "status"]].to_numpy():
        theirs = published.of(matrix)
        value = theirs.stabilising_changes.get(rate, np.nan)
        verdict = NOT_FEASIBLE if rate in theirs.not_feasible else None
        verdict = verdict if np.isnan(value) else "feasible"
        rows.append((matrix, rate, change, status, value, verdict, change - value))
    columns = ["computed", "status", "published", "published_status", "difference"]
    return pd.DataFrame(rows, columns=["matrix", "rate", *columns])


def compare_recovery(
    recovery: pd.DataFrame, inputs: TransientSettings, published: Published
) -> pd.DataFrame:
    """Return the years to recover, with the published years beside them.

    For each published cell, the column `with_rounded_survival` has the years that result when
    survival is rounded as in `published`.
    """
    rates = inputs.vital_rates.model_copy(update={"survival": published.rounded_survival})
    projection = inputs.projection
    cells = {}
    for name, definition in inputs.matrices.items():
        model = build_layout(name, definition, rates)
        by_stage = projection.initial_size * model.matrix.sizes(projection.years)
        for structure, years in published.of(name).recovery_years.items():
            if structure in model.structures:
                sizes = by_stage @ model.structures[structure]
                for threshold, theirs in zip(published.thresholds, years, strict=True):
                    cells[name, structure, threshold] = theirs, years_to_pass(sizes, threshold)
    keys = recovery[["matrix", "structure", "threshold"]].itertuples(index=False, name=None)
    table = recovery.rename(columns={"years": "computed"})
    table[["published", "with_rounded_survival"]] = [cells.get(k, (np.nan,) * 2) for k in keys]
    return table


def side_by_side(
    table: pd.DataFrame, rows: list[str], form: str, blank: str, order: Callable | None = None
) -> pd.DataFrame:
    """Return a table with a column for each matrix, and cells such as "1.032 (1.03)".

    The published value is in brackets. `blank` stands for NaN, and `order` is a sort key for the
    values of `rows`.
    """

    def cell(row: pd.Series) -> str:
        ours = blank if pd.isna(row["computed"]) else format(row["computed"], form)
        if row.get("published_status") == NOT_FEASIBLE:
            return f"{ours} ({NOT_FEASIBLE})"
        if pd.isna(row["published"]):
            return ours
        published_form = ".0f" if form == ".0f" else ".2f"
        return f"{ours} ({row['published']:{published_form}})"

    cells = {(*row[rows], row["matrix"]): cell(row) for _, row in table.iterrows()}
    matrices = table["matrix"].unique()
    keys = dict.fromkeys(key[:-1] for key in cells)
    ordered = sorted(keys, key=order) if order else keys
    lines = [[*key, *(cells.get((*key, matrix)) for matrix in matrices)] for key in ordered]
    return pd.DataFrame(lines, columns=[*rows, *matrices])
