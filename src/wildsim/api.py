"""The functions that `import wildsim` offers to notebooks. See docs/python.md."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from wildsim.catalog import load_config
from wildsim.custom.adapters import one_data_set
from wildsim.engine import execute
from wildsim.engine.batches import DataSets
from wildsim.engine.layers import Layer
from wildsim.engine.parquet import read_metadata
from wildsim.engine.settings import require_known
from wildsim.engine.single import fit_frame, truth_frame
from wildsim.engine.study import Study
from wildsim.errors import DataError, SettingsError, StoreError
from wildsim.paths import RESULTS


@dataclass(frozen=True, eq=False)
class Simulated:
    """One data set. `fit` sees any change that is made to `observed`."""

    scenario: str
    replicate: int
    observed: dict[str, Any]
    truth: pd.DataFrame
    _study: Study = field(repr=False)
    _batch: DataSets = field(repr=False)


@dataclass(frozen=True, eq=False)
class Fitted:
    status: str
    reason: str | None
    objective: float
    estimates: pd.DataFrame


def load_results(
    study: str = "bear", table: str = "summary", *, directory: str | Path = ".", **where: object
) -> pd.DataFrame:
    """Read results/<study>/<table>.parquet, keeping the rows where each column has that value.

    The seed, the settings and the versions are in the frame's `attrs`.
    """
    folder = Path(directory, RESULTS, study)
    tables = sorted(path.stem for path in folder.glob("*.parquet"))
    if not tables:
        raise StoreError(f"{folder}: no results; has the study been run in this folder?")
    require_known("table", [table], tables)
    path = folder / f"{table}.parquet"
    metadata = read_metadata(path)
    require_known("column", where, pq.read_schema(path).names)
    frame = pd.read_parquet(path, filters=[(k, "==", v) for k, v in where.items()] or None)
    frame.attrs.update(metadata)
    return frame.astype({"year": "Int32"}) if "year" in frame else frame


def simulate(
    study: str | Path = "bear",
    scenario: str = "baseline",
    replicate: int = 1,
    *,
    config: Mapping[str, Any] | None = None,
    directory: str | Path = ".",
) -> Simulated:
    """The data set that a run with these settings has; `config` is what --config would add.

    `study` is a name, or the path of a study's Python file.
    """
    if replicate < 1:
        raise SettingsError(f"replicates are numbered from 1, so there is no {replicate}")
    entry, layers = str(study), [Layer("config", dict(config or {}))]
    if entry.endswith(".py"):
        layers.append(Layer("study", {"studies": [entry]}))
    name = Path(entry).stem
    definition = load_config(Path(directory), layers).studies([name])[name]
    require_known("scenario", [scenario], definition.scenarios)
    definition.scenarios[scenario].check()
    batch = execute.simulate(definition, scenario, [replicate])
    if batch.errors:
        raise DataError(f"{scenario}, replicate {replicate}: {batch.errors[0]}")
    observed = one_data_set(batch.observed, 0)
    return Simulated(scenario, replicate, observed, truth_frame(batch), definition, batch)


def fit(data: Simulated, estimator: str) -> Fitted:
    """Fit one of the study's estimators. A failure is a status and a reason, not an exception."""
    study = data._study
    require_known("estimator", [estimator], study.estimators)
    study.estimators[estimator].check()
    observed = {name: np.asarray(value)[None] for name, value in data.observed.items()}
    batch = replace(data._batch, observed=observed)
    fits = execute.fit(study, data.scenario, estimator, [data.replicate], batch)
    return Fitted(fits.status[0], fits.reason[0], float(fits.objective[0]), fit_frame(fits, batch))
