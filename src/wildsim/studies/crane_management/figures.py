"""The figures of the crane management report."""

import textwrap
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wildsim import panels
from wildsim.management.adaptive import MODELS
from wildsim.report import GREY, PALETTE, TRUTH, shared_legend
from wildsim.studies.crane_management.scenarios import ManagementScenario
from wildsim.study import Z_95

Designs = Mapping[str, ManagementScenario]

MODEL_LABELS = {
    model: "truth" if model == "truth" else f"{model} (Model {k + 1})"
    for k, model in enumerate(MODELS)
}
_MODEL_COLOURS = dict(zip(MODELS, [*PALETTE[:6], TRUTH], strict=True))
_OURS = PALETTE[0]
_PAPER = PALETTE[4]
_OBJECTIVE = PALETTE[2]
_THOUSANDS = "{x:,.0f}"


def beside_published(table: pd.DataFrame, labels: list[str], changes: bool = False) -> Figure:
    """Plot both outcomes, or their changes, beside the paper's, a line for each row of `table`."""
    figure, axes = panels(2, height=0.6 + 0.24 * len(table), sharey=True)
    titles = {
        "p_objective": "probability of the objective",
        "mean_harvest": "harvest (birds a year)",
    }
    rows = np.arange(len(table))
    for panel, (outcome, title) in zip(axes, titles.items(), strict=True):
        error = np.tile(Z_95 * table[f"{outcome}_mcse"].fillna(0), (2, 1))
        if outcome == "p_objective" and not changes:
            error = np.minimum(error, [table[outcome], 1 - table[outcome]])
        panel.errorbar(table[outcome], rows, xerr=error, fmt="o", ms=4, c=_OURS, label="this run")
        if (paper := table[f"{outcome}_published"]).notna().any():
            panel.plot(paper, rows, "D", mfc="none", color=_PAPER, label="published")
        panel.set_xlabel(f"Change in {title}" if changes else title.capitalize())
        panel.grid(axis="y", color="#eeeeee")
        if changes:
            panel.axvline(0, color=GREY, linewidth=0.8)
    axes[0].set_yticks(rows, [textwrap.fill(label, 60) for label in labels])
    axes[0].set_ylim(len(table) - 0.5, -0.5)
    shared_legend(figure)
    return figure


def population(summary: pd.DataFrame, designs: Designs) -> Figure:
    """Draw each scenario's population by year, over the range of its objective."""
    figure, each = _by_scenario(designs, "Population (birds)")
    for name, panel in each:
        objective = designs[name].settings.objective
        limits = objective.lower, objective.upper
        panel.axhspan(*limits, color=_OBJECTIVE, alpha=0.2, linewidth=0, label="objective")
        _bands(panel, _series(summary, name, "abundance"))
    shared_legend(figure)
    return figure


def harvest(summary: pd.DataFrame, designs: Designs) -> Figure:
    """Draw each scenario's harvest by year, with its mean quota where that is recorded."""
    figure, each = _by_scenario(designs, "Harvest (birds)")
    for name, panel in each:
        _bands(panel, _series(summary, name, "harvest"))
        if len(quota := _series(summary, name, "quota")):
            panel.plot(quota["mean"], color=_PAPER, label="mean quota")
    figure.axes[0].set_ylim(bottom=0)
    shared_legend(figure)
    return figure


def objective_by_year(summary: pd.DataFrame, designs: Designs) -> Figure:
    """Draw each scenario's share of replicates that are within the objective, by year."""
    figure, each = _by_scenario(designs, "Share of replicates within the objective", height=1.4)
    for name, panel in each:
        panel.plot(_series(summary, name, "within_objective")["mean"])
        panel.set_ylim(-0.03, 1.03)
        panel.yaxis.set_major_formatter("{x:.1f}")
    return figure


def weights(summary: pd.DataFrame, designs: Designs) -> Figure:
    """Draw the mean weight of each of a scenario's models, by year."""
    figure, each = _by_scenario(designs, "Mean model weight")
    for name, panel in each:
        for model in designs[name].models:
            means = _series(summary, name, f"weight_{model}")["mean"]
            panel.plot(means, color=_MODEL_COLOURS[model], label=MODEL_LABELS[model])
        panel.set_ylim(-0.03, 1.03)
        panel.yaxis.set_major_formatter("{x:.1f}")
    shared_legend(figure)
    return figure


def policies(table: pd.DataFrame, designs: Designs) -> Figure:
    """Draw each scenario's quota by year and count, under the replicate's own counts."""
    figure, each = _by_scenario(designs, "Count (birds)", height=2.2)
    shown = []
    for name, panel in each:
        rows = table[table.scenario == name]
        objective = designs[name].settings.objective
        quota = rows.pivot(index="state", columns="year", values="quota")
        scale = {"cmap": "YlGnBu", "vmin": 0, "vmax": max(table.quota.max(), 1)}
        mesh = panel.pcolormesh(quota.columns, quota.index, quota, rasterized=True, **scale)
        for limit in (objective.lower, objective.upper):
            panel.axhline(limit, color=GREY, linestyle="--", linewidth=0.9, label="objective")
        counts = rows.groupby("year")["count"].first()
        panel.plot(counts, color="#EE3377", linewidth=1, label="the replicate's counts")
        margin = (objective.upper - objective.lower) / 2
        shown += [objective.lower - margin, objective.upper + margin, counts.min(), counts.max()]
    panel.set_ylim(min(shown), max(shown))
    figure.colorbar(mesh, ax=figure.axes, label="Quota (birds)", shrink=0.7, format=_THOUSANDS)
    shared_legend(figure)
    return figure


def harvest_rates(rates: pd.DataFrame, records: pd.DataFrame) -> Figure:
    """Plot each state's fitted harvest rate beside its yearly rates in `records`.

    `rates` has a row for each state and, if the true rates are known, the column `true_rate`.
    """
    figure, (panel,) = panels(1, height=0.8 + 0.3 * len(rates))
    rows = pd.Series(np.arange(len(rates)), rates.state)
    observed = records.harvest / records.allocation
    panel.plot(observed, rows[records.state] + 0.22, "|", color=GREY, label="one year")
    panel.hlines(rows, rates.lower, rates.upper, color=_OURS)
    panel.plot(rates["mean"], rows, "o", ms=4, color=_OURS, label="posterior mean, 95% interval")
    if "true_rate" in rates:
        panel.plot(rates.true_rate, rows - 0.22, "v", ms=4, color=_PAPER, label="simulated rate")
    panel.axvline(1, color=GREY, linestyle="--", linewidth=0.8)
    panel.set_yticks(rows, [textwrap.fill(state, 40) for state in rates.state])
    panel.set_ylim(len(rates) - 0.5, -0.5)
    panel.set_xlabel("Birds harvested for each bird allocated")
    shared_legend(figure)
    return figure


def _by_scenario(
    designs: Designs, label: str, height: float = 2.0
) -> tuple[Figure, Iterator[tuple[str, Axes]]]:
    height = max(height, 2.8) if len(designs) <= 3 else height
    figure, axes = panels(len(designs), columns=3, height=height, sharex=True, sharey=True)
    figure.supxlabel("Year")
    figure.supylabel(label)
    for name, panel in zip(designs, axes, strict=True):
        panel.set_title(textwrap.fill(name, 32))
        panel.yaxis.set_major_formatter(_THOUSANDS)
    return figure, zip(designs, axes, strict=True)


def _series(summary: pd.DataFrame, scenario: str, estimand: str) -> pd.DataFrame:
    """Return one estimand's summary, with a row for each year and a column for each measure."""
    rows = summary[(summary.scenario == scenario) & (summary.estimand == estimand)]
    return rows.pivot(index="year", columns="measure", values="value")


def _bands(panel: Axes, series: pd.DataFrame) -> None:
    for low, high, alpha, label in (("q025", "q975", 0.18, "95%"), ("q25", "q75", 0.35, "50%")):
        band = panel.fill_between(series.index, series[low], series[high])
        band.set(color=_OURS, alpha=alpha, linewidth=0, label=f"{label} of replicates")
    panel.plot(series["mean"], color=_OURS, label="mean")
