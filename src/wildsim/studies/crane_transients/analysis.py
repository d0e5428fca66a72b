"""Everything about a matrix that needs neither the whole grid nor random numbers."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from wildsim import Study
from wildsim.matrix import matrix_tables
from wildsim.studies.crane_transients.models import (
    NamedMatrix,
    TransientSettings,
    build_models,
    years_to_pass,
)
from wildsim.studies.crane_transients.sensitivities import transient_sensitivities
from wildsim.studies.crane_transients.settings import Projection
from wildsim.studies.crane_transients.tables import write_table


def run(study: Study, folder: Path, threads: int) -> None:
    """Analyse each matrix, write the tables to `folder`, and say which results are undefined."""
    inputs = study.settings
    found = {model.name: analyse(model, inputs) for model in build_models(inputs)}
    for table in next(iter(found.values())):
        write_table(folder, table, {name: tables[table] for name, tables in found.items()})
    for name, tables in found.items():
        for reason, results in tables["undefined"].groupby("reason", sort=False)["result"]:
            print(
                f"wildsim: not given for {name}: {', '.join(results)} ({reason})", file=sys.stderr
            )


def analyse(model: NamedMatrix, inputs: TransientSettings) -> dict[str, pd.DataFrame]:
    """Return one matrix's rows of each table, by the table's name."""
    tolerance = inputs.convergence_tolerance
    tables = matrix_tables(model.staged, model.structures, tolerance, inputs.perturbation)
    drawn = set(tables["transfer_lambda"]["rate"])
    rates = [rate for rate in model.staged.rates if rate.name in drawn]
    tables["transient_sensitivities"] = transient_sensitivities(model.matrix, rates, inputs)
    return tables | _projections(model, inputs.projection)


@np.errstate(divide="ignore", invalid="ignore")  # A population may end.
def _projections(model: NamedMatrix, projection: Projection) -> dict[str, pd.DataFrame]:
    growth_rate = model.matrix.growth_rate or np.nan
    by_stage = model.matrix.sizes(projection.years)
    paths = []
    recovery = []
    for name, shares in model.structures.items():
        size = projection.initial_size * by_stage @ shares
        growth = np.append(np.nan, size[1:] / size[:-1])
        columns = {"size": size, "growth": growth, "relative_growth": growth / growth_rate}
        paths.append(pd.DataFrame({"structure": name, "year": range(len(size)), **columns}))
        recovery += [(name, one, years_to_pass(size, one)) for one in projection.thresholds]
    return {
        "projections": pd.concat(paths),
        "recovery_years": pd.DataFrame(recovery, columns=["structure", "threshold", "years"]),
    }
