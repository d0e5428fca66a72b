"""The report's figures. Each takes rows of the result tables."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wildsim import panels
from wildsim.matrix import YEARS, each_panel, labelled, reference_line, structure_colours
from wildsim.report import PALETTE, TRUTH, colours, few_ticks, shared_legend

_SIZE = "Population size (individuals)"
_WIDE_RANGE = 30  # Values that span more than this factor get a logarithmic axis.


def named_projections(paths: pd.DataFrame, thresholds: Sequence[float]) -> Figure:
    """Plot the population's size from each named structure, with a panel for each matrix.

    `paths` must have the column `convergence_years`.
    """
    figure, axes = _matrix_panels(paths)
    colour = structure_colours(paths["structure"])
    for panel, rows in each_panel(axes, paths, "matrix"):
        for structure, path in rows.groupby("structure", sort=False):
            panel.plot(path["year"], path["size"], color=colour[structure], label=structure)
            if (converged := path["convergence_years"].iloc[0] + 1) <= path["year"].max():
                panel.axvline(converged, color=colour[structure], lw=0.8, ls="--")
        for threshold in thresholds:
            reference_line(panel, threshold)
        _scale(panel, rows["size"])
    return labelled(figure, YEARS, _SIZE)


def grid_ranges(ranges: pd.DataFrame, stable: pd.DataFrame) -> Figure:
    """Draw the yearly range of size and growth, for all structures and by majority stage."""
    figure, axes = panels(3, columns=1, height=2.1, sharex=True)
    stages = ranges["majority_stage"].nunique() - 1
    scale = _stage_scale(stages)
    labels = {"size": _SIZE, "growth": "Yearly growth", "relative_growth": "Yearly growth / λ"}
    for panel, (quantity, label) in zip(axes, labels.items(), strict=True):
        for stage, rows in ranges.groupby("majority_stage", sort=False):
            band = rows["year"], rows[f"{quantity}_lowest"], rows[f"{quantity}_highest"]
            if stage == "all":
                panel.fill_between(*band, color="#e4e4e4", label="all structures")
            else:
                colour = scale.cmap(int(stage) - 1)
                panel.fill_between(*band, facecolor=(colour, 0.22), edgecolor=colour, lw=0.7)
        panel.set_ylabel(label)
        _scale(panel, ranges[[f"{quantity}_lowest", f"{quantity}_highest"]].stack())
    if len(stable):
        axes[0].plot(stable["year"], stable["size"], color=TRUTH, label="stable structure")
    for panel in axes[1:]:
        reference_line(panel, 1)
    axes[-1].set_xlabel(YEARS)
    few_ticks(axes[-1].xaxis, 7, integer=True)
    _stage_bar(figure, scale)
    shared_legend(figure)
    return figure


def grid_shares(shares: pd.DataFrame) -> Figure:
    """Plot the share of starting structures that meet each condition, by year.

    `shares` must have the column `label`, which puts each condition in words.
    """
    figure, axes = panels(shares["label"].nunique(), columns=2, sharex=True, sharey=True)
    colour = colours(shares["matrix"].unique())
    for panel, rows in each_panel(axes, shares, "label"):
        for matrix, path in rows.groupby("matrix", sort=False):
            panel.plot(path["year"], 100 * path["share"], color=colour[matrix], label=matrix)
        few_ticks(panel.xaxis, 7, integer=True)
    return labelled(figure, YEARS, "Starting structures (%)")


def transient_sensitivities(ranges: pd.DataFrame) -> Figure:
    """Draw the yearly range of growth's sensitivity to each rate, by majority stage."""
    count = ranges["rate"].nunique()
    figure, axes = panels(count, columns=3 if count <= 9 else 4, height=1.9, sharex=True)
    scale = _stage_scale(ranges["majority_stage"].astype(int).max())
    for panel, rates in each_panel(axes, ranges, "rate"):
        for stage, rows in rates.groupby("majority_stage", sort=False):
            colour = scale.cmap(int(stage) - 1)
            band = rows["year"], rows["lowest"], rows["highest"]
            panel.fill_between(*band, facecolor=(colour, 0.22), edgecolor=colour, lw=0.7)
    _stage_bar(figure, scale)
    return labelled(figure, YEARS, "Sensitivity of the year's growth")


def harvest_splits(ranges: pd.DataFrame) -> Figure:
    """Draw the yearly mean and range of Keyfitz's Δ and inertia, over all splits of the harvest."""
    figure, axes = panels(2, height=2.4, sharex=True)
    labels = {"keyfitz_delta": "Keyfitz's Δ from the stable structure", "inertia": "Inertia"}
    for panel, (quantity, label) in zip(axes, labels.items(), strict=True):
        rows = ranges[ranges["quantity"] == quantity]
        band = rows["year"], rows["lowest"], rows["highest"]
        panel.fill_between(*band, color=PALETTE[0], alpha=0.2, lw=0, label="all splits")
        panel.plot(rows["year"], rows["mean"], color=PALETTE[0], label="their mean")
        panel.set_ylabel(label)
        few_ticks(panel.xaxis, 7, integer=True)
    figure.supxlabel(YEARS)
    shared_legend(figure)
    return figure


def harvest_distance(bands: pd.DataFrame) -> Figure:
    """Plot each harvested population's distance from the stable structure, by year.

    `bands` has Keyfitz's Δ by matrix, start and year, in the columns mean, q025 and q975.
    """
    figure, axes = _matrix_panels(bands)
    colour = structure_colours(bands["start"])
    for panel, rows in each_panel(axes, bands, "matrix"):
        for start, path in rows.groupby("start", sort=False):
            shade = colour[start]
            panel.fill_between(path["year"], path["q025"], path["q975"], fc=shade, alpha=0.2)
            panel.plot(path["year"], path["mean"], ".-", color=shade, label=f"{start} start")
        panel.set_ylim(bottom=0)
    return labelled(figure, YEARS, "Keyfitz's Δ from the unharvested stable structure")


def _stage_scale(stages: int) -> ScalarMappable:
    bounds = BoundaryNorm(np.arange(stages + 1) + 0.5, stages)
    return ScalarMappable(bounds, mpl.colormaps["viridis"].resampled(stages))


def _stage_bar(figure: Figure, scale: ScalarMappable) -> None:
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    label = "Stage with the starting majority"
    figure.colorbar(scale, ax=figure.axes, ticks=ticks, aspect=40, label=label)


def _matrix_panels(table: pd.DataFrame) -> tuple[Figure, list[Axes]]:
    figure, axes = panels(table["matrix"].nunique(), columns=2, height=2.5)
    for panel in axes:
        few_ticks(panel.xaxis, 7, integer=True)
    return figure, axes


def _scale(panel: Axes, values: pd.Series) -> None:
    if values.max() > _WIDE_RANGE * values[values > 0].min():
        panel.set_yscale("log")
    panel.yaxis.set_major_formatter("{x:,.7g}")
    panel.yaxis.set_minor_formatter("")
