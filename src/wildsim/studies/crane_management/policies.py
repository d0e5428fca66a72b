"""The whole policy of each year of replicate 1.

The stored replicates keep only the quota that was set, so this one is run again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from wildsim import Study, stream
from wildsim.studies.crane_management.simulation import Rates, replicator_of


def policies(study: Study, folder: Path, threads: int, rates: Rates = None) -> dict:
    """Return the table `policies`, with a row for each adaptive scenario, year and state.

    Its column `count` is that year's actual count. If no policy was solved, there is no table.
    """
    tables = []
    seed = study.settings.seed
    designs = {name: s.settings for name, s in study.scenarios.items() if s.settings.adaptive}
    for name, design in designs.items():
        replicator = replicator_of(design, seed, rates)
        if history := replicator.run(stream(seed, study.name, name, 1), keep_policy=True):
            rows, states = np.nonzero(~np.isnan(history.policy))
            columns = {
                "scenario": name,
                "year": rows.astype(np.int32) + 1,
                "state": np.array(design.settings.decision.states.values)[states],
                "quota": history.policy[rows, states],
                "count": history.counts[rows],
            }
            tables.append(pd.DataFrame(columns))
    return {"policies": pd.concat(tables)} if tables else {}
