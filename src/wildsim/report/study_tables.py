"""A study's published tables, as a report needs them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from wildsim.config import Trust
from wildsim.report.levels import scenario_levels
from wildsim.report.style import colours
from wildsim.store import Store
from wildsim.study import OK, Estimand, Study

GROUP = ["scenario", "estimator"]
# This stands for the estimator in a study that has none. It is empty, so that it is no one's name.
OUTCOME = ""


@dataclass(frozen=True)
class StudyTables:
    """A study's published tables, with the names, colours and limits that a report needs.

    A group is one estimator in one scenario.
    """

    scenarios: list[str]
    estimators: list[str]
    colours: dict[str, str]
    headline: Estimand
    levels: pd.DataFrame  # by scenario, with a column for each factor that varies
    trust: Trust
    alpha: float
    remarks: list[str]
    summary: pd.DataFrame
    bands: pd.DataFrame
    replicates: pd.DataFrame  # the rows of estimates.parquet for the headline estimands
    fits: pd.DataFrame

    @classmethod
    def load(cls, study: Study, folder: Path) -> "StudyTables":
        """Return the tables that the study published in `folder`."""
        summary = pd.read_parquet(folder / "summary.parquet")
        if study.estimators:
            bands, replicates, fits = (
                pd.read_parquet(folder / f"{name}.parquet")
                for name in ("bands", "headline", "fits")
            )
        else:
            summary = summary.assign(estimator=OUTCOME)
            bands = replicates = fits = pd.DataFrame(columns=[*GROUP, "estimand", "year"])
        named = replicates if len(replicates) else summary.dropna(subset="estimand")
        found = [
            Estimand(name, None if pd.isna(year) else int(year))
            for name, year in named[["estimand", "year"]].head(1).itertuples(index=False)
        ]
        return cls(
            study.chosen_scenarios,
            study.chosen_estimators or [OUTCOME],
            # Every estimator gets a colour, chosen or not, so that it keeps it in every run.
            colours(study.estimators or [OUTCOME]),
            [*study.headline_estimands, *found, Estimand("the first estimand")][0],
            scenario_levels(study, folder),
            study.trust,
            study.settings.alpha,
            Store(study, folder).tables.read().get("remarks", []),
            summary,
            bands,
            replicates,
            fits,
        )

    def narrowed(self, scenarios: Sequence[str], estimators: Sequence[str]) -> "StudyTables":
        """Return the tables of only these scenarios and estimators."""
        if (list(scenarios), list(estimators)) == (self.scenarios, self.estimators):
            return self
        tables = {name: getattr(self, name) for name in ("summary", "bands", "replicates", "fits")}
        kept = {
            name: rows[rows["scenario"].isin(scenarios) & rows["estimator"].isin(estimators)]
            for name, rows in tables.items()
        }
        is_clashing = len({self.colours[name] for name in estimators}) < len(estimators)
        return replace(
            self,
            scenarios=list(scenarios),
            estimators=list(estimators),
            colours=colours(estimators) if is_clashing else self.colours,
            **kept,
        )

    @property
    def failures(self) -> pd.DataFrame:
        return self.fits[self.fits["status"] != OK]

    @cached_property
    def groups(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([self.scenarios, self.estimators], names=GROUP)

    @cached_property
    def ok_fits(self) -> pd.Series:
        """The number of ok fits, by group."""
        ok = self.measure("convergence")
        return (ok["value"] * ok["n"]).fillna(0).round().astype(int)

    @cached_property
    def truths(self) -> pd.DataFrame:
        """By group, the min, mean and max of its scenario's true values of the headline."""
        rows = self.per_replicate(self.headline)
        found = rows.groupby("scenario")["truth"].agg(["min", "mean", "max"])
        return found.reindex(self.groups.get_level_values("scenario")).set_axis(self.groups)

    def measure(self, measure: str, estimand: Estimand | None = None) -> pd.DataFrame:
        """Return a measure's value, mcse, n and year, by group.

        An estimator that stops short of the estimand's year gives its last year.
        """
        rows = self.summary[self.summary["measure"] == measure]
        if estimand:
            rows = rows[rows["estimand"] == estimand.name]
            dated = rows["year"].isna() if estimand.year is None else rows["year"] <= estimand.year
            rows = rows[dated].sort_values("year").drop_duplicates(GROUP, keep="last")
        return rows.set_index(GROUP)[["value", "mcse", "n", "year"]].reindex(self.groups)

    def per_replicate(self, estimand: Estimand) -> pd.DataFrame:
        """Return each replicate's rows for one of the headline estimands."""
        return rows_of(self.replicates, estimand)

    def stopping_short(self) -> str:
        """Return a sentence on any estimators whose figures are for an earlier year."""
        years = self.measure("bias", self.headline)["year"].dropna().groupby("estimator").max()
        earlier = [
            f"{name} ({year:.0f})" for name, year in years.items() if year != self.headline.year
        ]
        return f" An earlier year stands in for {', '.join(earlier)}." if earlier else ""


def rows_of(table: pd.DataFrame, estimand: Estimand) -> pd.DataFrame:
    rows = table[table["estimand"] == estimand.name]
    return rows[rows["year"].isna() if estimand.year is None else rows["year"] == estimand.year]
