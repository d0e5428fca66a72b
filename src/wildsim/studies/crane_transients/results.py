"""A finished run's tables, as the report's sections read them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from wildsim import Page
from wildsim.files import slug
from wildsim.report import Draw
from wildsim.studies.crane_transients.models import TransientSettings, harvest_cases
from wildsim.studies.crane_transients.tables import read_table


@dataclass(frozen=True)
class TransientTables:
    settings: TransientSettings
    folder: Path

    def table(self, name: str) -> pd.DataFrame:
        matrices = self.settings.matrices
        structures = [structure for one in matrices.values() for structure in one.structures]
        stages = [stage for one in matrices.values() if one.own for stage in one.own[0].stages]
        return read_table(self.folder, name, [*matrices, *structures, *stages])

    def in_detail(self, matrix: str) -> bool:
        """Return whether this matrix gets the figures that the paper draws for one matrix alone.

        A user's own matrix gets them too.
        """
        published = self.settings.published
        return matrix not in published.matrices or "sensitivities" in published.of(matrix).figures

    @cached_property
    def harvest(self) -> pd.DataFrame:
        """The summary, with each scenario's matrix, start and allocation."""
        summary = pd.read_parquet(self.folder / "summary.parquet")
        summary = summary.astype(dict.fromkeys(["scenario", "estimand", "measure"], object))
        cases = [
            (name, case.model.name, case.start, case.allocation)
            for name, case in harvest_cases(self.settings).items()
        ]
        labels = pd.DataFrame(cases, columns=["scenario", "matrix", "start", "allocation"])
        return labels.astype(object).merge(summary)

    @cached_property
    def long_run(self) -> pd.DataFrame:
        """The means in the last year, each with its `_mcse`, in a row for each harvest scenario."""
        assert self.settings.harvest
        summary = self.harvest
        last_year = self.settings.harvest.years
        means = summary[(summary["measure"] == "mean") & ~(summary["year"] < last_year)]
        stages = self.table("stages")
        rows = []
        for key, found in means.groupby(["matrix", "start", "allocation"], sort=False):
            value, mcse = (found.set_index("estimand")[column] for column in ("value", "mcse"))
            stable = stages.loc[stages["matrix"] == key[0], "stable_structure"].to_numpy()
            shares = [f"share_{stage + 1}" for stage in range(len(stable))]
            row = dict(zip(["matrix", "start", "allocation"], key, strict=True))
            row["delta_of_mean"] = np.abs(value[shares].to_numpy() - stable).sum() / 2
            # This is an upper bound, by the triangle inequality. The delta method would fail where
            # Δ is near 0.
            row["delta_of_mean_mcse"] = mcse[shares].to_numpy().sum() / 2
            for name in ("keyfitz_delta", "inertia", "size", "total_harvest", "shortfall"):
                row |= {name: value[name], f"{name}_mcse": mcse[name]}
            rows.append(row)
        return pd.DataFrame(rows)


def add_figure(page: Page, name: str, number: str | None, draw: Draw, caption: str) -> None:
    """Add a figure to the page.

    `number` is that of the paper's matching figure, if there is one. It then begins the file's
    name, and is cited in the caption.
    """
    if number:
        name = f"{number}_{name}"
        caption = f"{caption} In the paper: Figure {number}."
    page.figure(name, draw, caption)


def file_label(name: str, names: list[str]) -> str:
    """Return a label for a file's name that tells `name` from the other `names`.

    Names that would look alike in a file's name, whatever their letters, are numbered.
    """
    alike = [other for other in names if slug(other)[:30].lower() == slug(name)[:30].lower()]
    return name if len(alike) == 1 else f"{names.index(name) + 1}_{name}"


def span(values: pd.Series, form: str) -> str:
    """Return the range as text, such as "1.02 to 1.08", or one figure if its ends read alike."""
    return " to ".join(dict.fromkeys(format(end, form) for end in (values.min(), values.max())))
