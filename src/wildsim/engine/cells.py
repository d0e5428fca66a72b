"""The rows that one cell, a scenario and an estimator, adds to each published table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from wildsim.engine import measures
from wildsim.engine.batches import ERROR, OK, PER_ESTIMATE, DataSets, Estimand, Fits, align
from wildsim.engine.measures import Measure
from wildsim.engine.parquet import labels, numbers, whole_numbers

Tables = dict[str, pa.Table]
_BAND = {"q025": 0.025, "median": 0.5, "q975": 0.975}


@dataclass(frozen=True)
class Cell:
    scenario: str
    estimator: str | None
    replicates: np.ndarray


def estimation_rows(cell: Cell, data: DataSets, fits: Fits, headline: Sequence[Estimand]) -> Tables:
    ok, estimands = fits.ok, fits.estimands
    truth = align(data.truth, data.estimands, estimands)
    values = {"truth": truth, **{name: getattr(fits, name) for name in PER_ESTIMATE}}
    if not ok.all():
        values = {name: matrix[ok] for name, matrix in values.items()}
    succeeded = Cell(cell.scenario, cell.estimator, cell.replicates[ok])
    headline = headline or data.estimands[:1]
    headline_values = {name: align(matrix, estimands, headline) for name, matrix in values.items()}

    has_truth = ~np.isnan(truth).all(axis=0)
    performance = _measure_rows(cell, estimands, measures.performance(**values), has_truth)
    bands = {"mean": measures.mean(values["estimate"])}
    bands |= measures.quantiles(values["estimate"], _BAND)
    bands["true_mean"] = measures.mean(values["truth"])
    return {
        "fits": _fit_rows(cell, fits),
        "estimates": _value_rows(succeeded, estimands, values, "estimate"),
        "headline": _value_rows(succeeded, headline, headline_values, "estimate"),
        "bands": _measure_rows(cell, estimands, bands),
        "summary": pa.concat_tables([_convergence_row(cell, fits.status), performance]),
    }


def outcome_rows(cell: Cell, data: DataSets) -> Tables:
    outcomes = _value_rows(cell, data.estimands, {"value": data.truth}, "value")
    status = [ERROR if row in data.errors else OK for row in range(len(data.truth))]
    summary = _measure_rows(cell, data.estimands, measures.distribution(data.truth))
    return {
        "outcomes": outcomes.drop_columns("estimator"),
        "summary": pa.concat_tables([_convergence_row(cell, status), summary]),
    }


def _fit_rows(cell: Cell, fits: Fits) -> pa.Table:
    return pa.table(
        {
            **_cell_columns(cell, cell.replicates),
            "status": labels(fits.status),
            "reason": labels(fits.reason),
            "objective": numbers(fits.objective),
            "iterations": whole_numbers(fits.iterations),
            "max_gradient": numbers(fits.max_gradient),
        }
    )


def _value_rows(
    cell: Cell, estimands: Sequence[Estimand], values: dict[str, np.ndarray], required: str
) -> pa.Table:
    """One row for each replicate and estimand that has the `required` value."""
    present = ~np.isnan(values[required]).ravel()
    keep = slice(None) if present.all() else present
    replicates = np.repeat(cell.replicates, len(estimands))[keep]
    positions = np.tile(np.arange(len(estimands)), len(cell.replicates))[keep]
    return pa.table(
        {
            **_cell_columns(cell, replicates),
            **_estimand_columns(estimands, positions),
            **{name: numbers(matrix.ravel()[keep]) for name, matrix in values.items()},
        }
    )


def _measure_rows(
    cell: Cell,
    estimands: Sequence[Estimand],
    found: dict[str, Measure],
    wanted: np.ndarray | None = None,
) -> pa.Table:
    columns = np.arange(len(estimands)) if wanted is None else np.flatnonzero(wanted)
    value, mcse, n = (np.array(field).T[columns] for field in zip(*found.values(), strict=True))
    cell_columns = _cell_columns(cell, np.zeros(value.size, dtype=np.int32))
    del cell_columns["replicate"]
    return pa.table(
        {
            **cell_columns,
            **_estimand_columns(estimands, np.repeat(columns, len(found))),
            "measure": labels(list(found), np.tile(np.arange(len(found)), len(columns))),
            "value": numbers(value),
            "mcse": numbers(mcse),
            "n": numbers(n.astype(np.int32)),
        }
    )


def _convergence_row(cell: Cell, status: Sequence[str]) -> pa.Table:
    share = measures.proportion(np.array([status.count(OK)]), np.array([len(status)]))
    row = _measure_rows(cell, [Estimand("")], {"convergence": share})
    return row.set_column(row.column_names.index("estimand"), "estimand", labels([None]))


def _cell_columns(cell: Cell, replicates: np.ndarray) -> dict[str, pa.Array]:
    same = np.zeros(len(replicates), dtype=np.intp)
    return {
        "scenario": labels([cell.scenario], same),
        "replicate": numbers(replicates),
        "estimator": labels([cell.estimator], same),
    }


def _estimand_columns(estimands: Sequence[Estimand], positions: np.ndarray) -> dict[str, pa.Array]:
    years = np.array([estimand.year or 0 for estimand in estimands], dtype=np.int32)
    dated = np.array([estimand.year is not None for estimand in estimands], dtype=bool)
    return {
        "estimand": labels([estimand.name for estimand in estimands], positions),
        "year": numbers(years[positions], dated[positions]),
    }
