"""The report's account of the simulation study."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildsim import Page, panels, with_error
from wildsim.measures import mean
from wildsim.report import GREY, GROUP, colours, shared_legend
from wildsim.studies.bison.names import family_of

MADE_UP = (
    "Simulated data rest on made-up movement coefficients. They show what the method can recover,"
    " and say nothing of how Yellowstone's bison move."
)
_POOLED = {"movement": "movement coefficients"}
_WIDE_INTERVAL = 10  # The bias of a quantity with wider intervals is shown to one decimal.


class Performance:
    """The simulation study's bias and coverage.

    A quantity's years are pooled, and so are the movement coefficients. Each replicate is averaged
    first, since its years are not independent.
    """

    def __init__(self, results: Path) -> None:
        self.fits = pd.read_parquet(results / "fits.parquet").astype(dict.fromkeys(GROUP, str))
        rows = pd.read_parquet(results / "estimates.parquet")
        rows = rows.astype(dict.fromkeys([*GROUP, "estimand"], str))
        family = rows.estimand.map(family_of)
        error = rows.estimate - rows.truth
        self.scores = rows[[*GROUP, "replicate"]].assign(
            family=family,
            quantity=family.map(_POOLED).fillna(rows.estimand),
            bias=error,
            bias_in_sds=error / rows.se,
            coverage=rows.truth.between(rows.lower, rows.upper).astype(float),
            interval_width=rows.upper - rows.lower,
        )

    def pooled(self, by: str) -> pd.DataFrame:
        """Return the mean scores, with Monte Carlo errors, by scenario, estimator and `by`.

        Scores are first averaged within each replicate, so `n` counts replicates.
        """
        measures = ["bias", "bias_in_sds", "coverage", "interval_width"]
        keys = [*GROUP, by]
        replicates = self.scores.groupby([*keys, "replicate"], sort=False)[measures].mean()
        rows = []
        for key, group in replicates.groupby(keys, sort=False):
            found = mean(group.to_numpy())
            values = [*key, len(group), *found.value, *found.mcse]
            rows.append(values)
        errors = [f"{measure}_mcse" for measure in measures]
        return pd.DataFrame(rows, columns=[*keys, "n", *measures, *errors])

    def answers(self) -> list[tuple[str, str]]:
        """Return a lead-in and a text on convergence and coverage for each group of fits."""
        answers = []
        families = self.pooled("family")
        named = {
            "boundary_total": "April boundary totals",
            "herd_total": "July herd totals",
            "movement": "movement coefficients",
        }
        for (scenario, estimator), fits in self.fits.groupby(GROUP, sort=False):
            own = families[(families.scenario == scenario) & (families.estimator == estimator)]
            covered = [
                f"{with_error(row.coverage, row.coverage_mcse, scale=100)}% of {named[row.family]}"
                for row in own[own.family.isin(named)].itertuples()
            ]
            text = f"{(fits.status == 'ok').sum()} of {len(fits)} fits converged."
            text += f" Their 95% intervals covered {', '.join(covered)}." if covered else ""
            answers.append((f"Simulation study, {scenario}, {estimator} estimator", text))
        return answers

    def add_to(self, page: Page) -> None:
        """Add the simulation study's section to the page: how fits ended, bias and coverage."""
        page.heading("Simulation study (simulated data)")
        page.items(self.answers())
        page.text(f"{MADE_UP} ± is a Monte Carlo standard error.")
        counts = self.fits.groupby([*GROUP, "status"], observed=True).iterations
        table = counts.agg(fits="size", mean_draws_a_chain="mean").reset_index()
        page.table("study_fits", table, "How the fits ended. Only those that are ok are scored.")
        failed = self.fits.loc[self.fits.status != "ok", [*GROUP, "replicate", "status", "reason"]]
        if len(failed):
            page.table("study_failures", failed, "Why fits failed.", folded=True)
        table = self.pooled("quantity")
        if table.empty:
            page.warning("No fit of the simulation study converged, so there is nothing to score.")
            return
        page.figure(
            "study",
            partial(_figure, table),
            "Simulated data. Left: the posterior mean's error over the posterior SD, averaged. "
            "Right: the share of 95% intervals that hold the truth. Bars reach two Monte Carlo "
            "standard errors, and vanish where every replicate agrees. Years are pooled.",
        )
        shown = table[[*GROUP, "quantity", "n"]].assign(
            bias=[
                with_error(row.bias, row.bias_mcse, 1 if row.interval_width > _WIDE_INTERVAL else 3)
                for row in table.itertuples()
            ],
            coverage=list(map(partial(with_error, digits=2), table.coverage, table.coverage_mcse)),
            interval_width=table.interval_width,
        )
        caption = (
            "Bias and coverage ± Monte Carlo error. summary.csv has each year and coefficient."
        )
        page.table("study", table, caption, shown, folded=True)


def _figure(table: pd.DataFrame) -> Figure:
    """Draw each quantity's bias and coverage, in a colour for each scenario and estimator."""
    quantities = list(table.quantity.unique())
    groups = table.groupby(GROUP, sort=False)
    figure, axes = panels(2, height=0.26 * len(quantities), sharey=True)
    colour = colours(", ".join(group) for group, _ in groups)
    for k, (group, rows) in enumerate(groups):
        at = rows.quantity.map(quantities.index) + 0.6 * ((k + 0.5) / len(colour) - 0.5)
        for panel, measure in zip(axes, ("bias_in_sds", "coverage"), strict=True):
            name = ", ".join(group)
            reach = 2 * np.nan_to_num(rows[f"{measure}_mcse"])
            if measure == "coverage":
                reach = np.minimum(reach, [rows[measure], 1 - rows[measure]])
            panel.errorbar(
                rows[measure], at, xerr=reach, fmt="o", color=colour[name], label=name, ms=4
            )
    for panel, aim, name in zip(
        axes, (0, 0.95), ("Bias, in posterior SDs", "Coverage"), strict=True
    ):
        panel.axvline(aim, color=GREY, linewidth=0.8)
        panel.set_xlabel(name)
    axes[1].set_xlim(right=1.02)
    axes[0].set_yticks(range(len(quantities)), quantities)
    axes[0].invert_yaxis()
    shared_legend(figure)
    return figure
