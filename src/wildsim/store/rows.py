"""The rows that one group (a scenario and an estimator) adds to each published table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from wildsim.measures import Measure, Scorer, Values
from wildsim.measures import performance as measures
from wildsim.store.parquet import labels, numbers, whole_numbers
from wildsim.study import ERROR, OK, PER_ESTIMATE, DataSetBatch, Estimand, FitBatch, align

Tables = dict[str, pa.Table]
_BAND = {"q025": 0.025, "median": 0.5, "q975": 0.975}


@dataclass(frozen=True)
class Group:
    scenario: str
    estimator: str | None
    replicates: np.ndarray


def estimation_rows(
    group: Group, data: DataSetBatch, fits: FitBatch, headline: Sequence[Estimand], scorer: Scorer
) -> Tables:
    """Return the group's rows of each table of a study with estimators, by the table's name."""
    ok = fits.ok
    estimands = fits.estimands
    truth = align(data.truth, data.estimands, estimands)
    values = {"truth": truth, **{name: getattr(fits, name) for name in PER_ESTIMATE}}
    if not ok.all():
        values = {name: matrix[ok] for name, matrix in values.items()}
    succeeded = Group(group.scenario, group.estimator, group.replicates[ok])
    headline = headline or data.estimands[:1]
    headline_values = {name: align(matrix, estimands, headline) for name, matrix in values.items()}

    performance = _scored_rows(succeeded, estimands, values, scorer)
    bands = {"mean": measures.mean(values["estimate"])}
    bands |= measures.quantiles(values["estimate"], _BAND)
    bands["true_mean"] = measures.mean(values["truth"])
    attempted = [status for row, status in enumerate(fits.status) if row not in data.errors]
    return {
        "fits": _fit_rows(group, fits),
        "estimates": _value_rows(succeeded, estimands, values, "estimate"),
        "headline": _value_rows(succeeded, headline, headline_values, "estimate"),
        "bands": _measure_rows(group, estimands, bands),
        "summary": pa.concat_tables([_convergence_row(group, attempted), *performance]),
    }


def outcome_rows(group: Group, data: DataSetBatch, scorer: Scorer) -> Tables:
    """Return the group's rows of each table of a study without estimators, by the table's name."""
    outcomes = _value_rows(group, data.estimands, {"value": data.truth}, "value")
    status = [ERROR if row in data.errors else OK for row in range(len(data.truth))]
    summary = _scored_rows(group, data.estimands, {"value": data.truth}, scorer)
    return {
        "outcomes": outcomes.drop_columns("estimator"),
        "summary": pa.concat_tables([_convergence_row(group, status), *summary]),
    }


def timing_rows(group: Group, seconds: np.ndarray) -> pa.Table:
    """Return a row with the time of each of the group's calls."""
    columns = _group_columns(group, group.replicates)
    order = "scenario", "estimator", "replicate"
    return pa.table({**{name: columns[name] for name in order}, "seconds": numbers(seconds)})


def _fit_rows(group: Group, fits: FitBatch) -> pa.Table:
    return pa.table(
        {
            **_group_columns(group, group.replicates),
            "status": labels(fits.status),
            "reason": labels(fits.reason),
            "objective": numbers(fits.objective),
            "iterations": whole_numbers(fits.iterations),
            "max_gradient": numbers(fits.max_gradient),
            "warnings": labels(fits.warnings),
        }
    )


def _value_rows(
    group: Group, estimands: Sequence[Estimand], values: dict[str, np.ndarray], required: str
) -> pa.Table:
    """Return one row for each replicate and estimand that has the `required` value."""
    present = ~np.isnan(values[required]).ravel()
    keep = slice(None) if present.all() else present
    replicates = np.repeat(group.replicates, len(estimands))[keep]
    positions = np.tile(np.arange(len(estimands)), len(group.replicates))[keep]
    return pa.table(
        {
            **_group_columns(group, replicates),
            **_estimand_columns(estimands, positions),
            **{name: numbers(matrix.ravel()[keep]) for name, matrix in values.items()},
        }
    )


def _scored_rows(
    group: Group, estimands: Sequence[Estimand], values: Values, scorer: Scorer
) -> list[pa.Table]:
    return [
        _measure_rows(group, [estimands[k] for k in positions], found)
        for positions, found in scorer.score(values, group.replicates)
        if len(positions)
    ]


def _measure_rows(
    group: Group, estimands: Sequence[Estimand], found: dict[str, Measure]
) -> pa.Table:
    columns = np.arange(len(estimands))
    value, mcse, n = (np.array(field).T for field in zip(*found.values(), strict=True))
    group_columns = _group_columns(group, np.zeros(value.size, dtype=np.int32))
    del group_columns["replicate"]
    return pa.table(
        {
            **group_columns,
            **_estimand_columns(estimands, np.repeat(columns, len(found))),
            "measure": labels(list(found), np.tile(np.arange(len(found)), len(columns))),
            "value": numbers(value),
            "mcse": numbers(mcse),
            "n": numbers(n.astype(np.int32)),
        }
    )


def _convergence_row(group: Group, status: Sequence[str]) -> pa.Table:
    share = measures.proportion(np.array([status.count(OK)]), np.array([len(status)]))
    row = _measure_rows(group, [Estimand("")], {"convergence": share})
    return row.set_column(row.column_names.index("estimand"), "estimand", labels([None]))


def _group_columns(group: Group, replicates: np.ndarray) -> dict[str, pa.Array]:
    same = np.zeros(len(replicates), dtype=np.intp)
    return {
        "scenario": labels([group.scenario], same),
        "replicate": numbers(replicates),
        "estimator": labels([group.estimator], same),
    }


def _estimand_columns(estimands: Sequence[Estimand], positions: np.ndarray) -> dict[str, pa.Array]:
    years = np.array([estimand.year or 0 for estimand in estimands], dtype=np.int32)
    dated = np.array([estimand.year is not None for estimand in estimands], dtype=bool)
    return {
        "estimand": labels([estimand.name for estimand in estimands], positions),
        "year": numbers(years[positions], dated[positions]),
    }
