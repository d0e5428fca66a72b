"""The whole policy of each year of replicate 1. The replicates keep only the quota that was set."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from wildsim.crane.management.scenarios import NAME, Design
from wildsim.crane.management.simulation import replicator_of
from wildsim.engine import parquet
from wildsim.engine.seeds import stream


def write_policies(
    designs: Mapping[str, Design],
    seed: int,
    rates: np.ndarray | None,
    folder: Path,
    metadata: dict[str, Any],
) -> None:
    """One row for each adaptive scenario, year and state; `count` is that year's actual count."""
    tables = []
    for name, design in designs.items():
        replicator = replicator_of(design, seed, rates)
        history = replicator.run(stream(seed, NAME, name, 1), keep_policy=True)
        if history is None:
            continue
        rows, states = np.nonzero(~np.isnan(history.policy))
        columns = {
            "scenario": parquet.labels([name], np.zeros_like(rows)),
            "year": parquet.numbers(rows.astype(np.int32) + 1),
            "state": parquet.numbers(np.array(design.settings.decision.states.values)[states]),
            "quota": parquet.numbers(history.policy[rows, states]),
            "count": parquet.numbers(history.counts[rows]),
        }
        tables.append(pa.table(columns))
    if tables:
        parquet.write(folder / "policies.parquet", pa.concat_tables(tables), metadata)
