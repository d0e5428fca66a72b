"""A saved fit, reopened for the checks, forecasts and figures."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from wildsim.studies.bison.names import Coordinates
from wildsim.studies.bison.records import Records
from wildsim.studies.bison.settings import HerdModel

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class SavedFit:
    name: str
    model: HerdModel
    records: Records
    chains: Arrays  # (chains, draws, ...)
    truth: Arrays  # empty unless the records are simulated
    summary: pd.DataFrame  # indexed by parameter
    divergences: int
    status: str
    reason: str

    @property
    def draws(self) -> Arrays:
        """The draws of all chains together, as (draws, ...), by name."""
        return {name: one.reshape(-1, *one.shape[2:]) for name, one in self.chains.items()}

    @property
    def labels(self) -> Coordinates:
        return self.records.labels(self.model.herds)

    def counted(self, totals: np.ndarray, every: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the SD of a summer count of `totals` (draws, years, herds).

        If `totals` comes from thinned draws, `every` is the step between them.
        """
        draws = self.draws
        known = np.full(len(draws["count_sd"]), self.model.priors.sightability)
        seen = draws.get("sightability", known)
        spread = draws["count_sd"][::every, None, None] * self.model.count_scales
        return totals * seen[::every, None, None], spread

    @property
    def last_total(self) -> np.ndarray:
        """The total of all herds in the last July, as (draws,)."""
        return self.draws["herd_total"][:, -1].sum(axis=-1)

    @property
    def title(self) -> str:
        return f"{self.name} (simulated data)" if self.truth else self.name


def open_fit(folder: Path, name: str, model: HerdModel) -> SavedFit:
    """Return the fit that was saved in `folder` as `name`.nc and `name`.csv."""
    with xr.open_datatree(folder / f"{name}.nc", engine="h5netcdf") as tree:
        groups = {
            group: {str(key): array.to_numpy() for key, array in node.data_vars.items()}
            for group, node in tree.children.items()
        }
        attributes = tree["posterior"].attrs
    chains = groups["posterior"]
    truth = {
        key.removeprefix("true_"): array for key, array in groups.get("constant_data", {}).items()
    }
    return SavedFit(
        name,
        model,
        Records(**groups["observed_data"]),
        chains,
        truth,
        pd.read_csv(folder / f"{name}.csv", index_col="parameter"),
        int(groups["sample_stats"]["diverging"].sum()),
        attributes["status"],
        attributes["reason"],
    )


def interval(draws: np.ndarray, digits: int) -> str:
    """Return the draws' mean and central 95% interval as text, such as "0.94 (0.92 to 0.96)"."""
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return f"{draws.mean():,.{digits}f} ({lower:,.{digits}f} to {upper:,.{digits}f})"
