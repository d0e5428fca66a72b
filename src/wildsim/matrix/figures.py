"""Figures of a matrix's results. Each takes rows of the tables in results.py."""

from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wildsim.report import GREY, PALETTE, TRUTH, few_ticks, panels, shared_legend, short

YEARS = "Years from the start"
_CHANGE = "Change in the vital rate (added to its matrix entry)"
_MOST_LABELS = 14
_PALE_ABOVE = 0.6  # Above this share of the largest elasticity, a cell is pale enough for black.


def structure_and_value(stages: pd.DataFrame) -> Figure:
    """Plot the stable structure and the reproductive value of each stage."""
    figure, axes = panels(2, height=0.6 + 0.22 * len(stages), sharey=True)
    labels = {
        "stable_structure": "Share of the stable structure",
        "reproductive_value": "Reproductive value",
    }
    for panel, (column, label) in zip(axes, labels.items(), strict=True):
        panel.barh(range(len(stages)), stages[column].fillna(0))
        panel.set_xlabel(label)
    _name_stages(axes[0].yaxis, stages["name"])
    axes[0].invert_yaxis()
    return figure


def elasticities(entries: pd.DataFrame, names: Sequence[str]) -> Figure:
    """Plot the elasticity of each positive entry, laid out as the matrix is."""
    figure, (panel,) = panels(1, height=min(2.4 + 0.3 * len(names), 7))
    values = entries["elasticity"].where(entries["value"] > 0).to_numpy().reshape(len(names), -1)
    image = panel.imshow(values, cmap="viridis", vmin=0)
    for row, column in np.argwhere(~np.isnan(values)) if len(names) <= _MOST_LABELS else []:
        colour = "black" if values[row, column] > _PALE_ABOVE * np.nanmax(values) else "white"
        panel.text(
            column, row, f"{values[row, column]:.2f}", ha="center", va="center", c=colour, size=8
        )
    _name_stages(panel.xaxis, names, rotation=40, ha="right")
    _name_stages(panel.yaxis, names)
    panel.set(xlabel="Stage this year", ylabel="Stage next year")
    figure.colorbar(image, label="Elasticity")
    return figure


def stage_paths(paths: pd.DataFrame) -> Figure:
    """Return a figure of relative size by year from each single stage, with a panel per matrix.

    `paths` needs two further columns: `matrix`, and `name` for the stage's name.
    """
    count = paths["matrix"].nunique()
    figure, axes = panels(count, columns=2, height=3.2 if count == 1 else 2.6)
    for panel, rows in each_panel(axes, paths, "matrix"):
        shades = mpl.colormaps["viridis"](np.linspace(0, 0.9, rows["stage"].max()))
        for shade, (_, path) in zip(shades, rows.groupby("stage"), strict=True):
            label = short(path["name"].iloc[0], wrap=False)
            panel.plot(path["year"], path["relative_size"], color=shade, label=label)
        reference_line(panel, 1)
        if rows["relative_size"].max() > 5:
            panel.set_yscale("log", nonpositive="mask")
            panel.yaxis.set_major_formatter("{x:,.7g}")
            panel.yaxis.set_minor_formatter("")
        if len(shades) <= _MOST_LABELS:
            panel.legend(
                title="All start as", loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8
            )
        few_ticks(panel.xaxis, 7, integer=True)
    figure.supxlabel(YEARS)
    figure.supylabel("Size relative to a stable start")
    return figure


def growth_transfer(curves: pd.DataFrame) -> Figure:
    """Return a figure of λ against the change in each rate, both exact and linear."""
    figure, axes = rate_panels(curves)
    for panel, rows in each_panel(axes, curves, "rate"):
        panel.plot(rows["change"], rows["exact"], color=PALETTE[0], label="transfer function")
        panel.plot(rows["change"], rows["linear"], "--", color=PALETTE[4], label="linear")
        low, high = panel.get_ylim()
        if low < 1 < high:
            reference_line(panel, 1)
    return labelled(figure, _CHANGE, "Asymptotic growth, λ")


def inertia_transfer(curves: pd.DataFrame) -> Figure:
    """Return a figure of each starting structure's inertia against the change in each rate."""
    figure, axes = rate_panels(curves)
    colour = structure_colours(curves["structure"])
    for panel, rows in each_panel(axes, curves, "rate"):
        reference_line(panel, 1)
        for structure, curve in rows.groupby("structure", sort=False):
            panel.plot(curve["change"], curve["inertia"], color=colour[structure], label=structure)
    return labelled(figure, _CHANGE, "Inertia (long-run size relative to a stable start)")


def each_panel(
    axes: list[Axes], table: pd.DataFrame, by: str
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Yield each panel with the rows for one value of column `by`, which becomes its title."""
    for panel, (title, rows) in zip(axes, table.groupby(by, sort=False), strict=True):
        panel.set_title(str(title))
        yield panel, rows


def rate_panels(curves: pd.DataFrame) -> tuple[Figure, list[Axes]]:
    """Return a figure and its empty panels, one for each rate in `curves`."""
    count = curves["rate"].nunique()
    figure, axes = panels(count, columns=3 if count in (6, 9) else 5, height=1.8 + (count <= 5))
    reach = curves["change"].abs().groupby(curves["rate"], sort=False).max()
    for panel, largest_change in zip(axes, reach, strict=True):
        panel.axvline(0, color=GREY, lw=0.6, ls=":")
        panel.locator_params(nbins=3)
        panel.ticklabel_format(useOffset=False)
        if largest_change < 0.01:  # Long labels would run into each other.
            panel.xaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 3, 4, 5, 10]))
            panel.xaxis.set_major_formatter("{x:.2g}")
    return figure, axes


def structure_colours(names: pd.Series) -> dict[str, str]:
    """Return a colour for each structure. The built-in ones have the same in every figure."""
    fixed = {"stable": TRUTH, "oldest": PALETTE[0], "even": PALETTE[4]}
    free = [PALETTE[k] for k in (2, 5, 8, 1, 7, 3, 6)]
    others = [name for name in names.unique() if name not in fixed]
    return fixed | {name: free[k % len(free)] for k, name in enumerate(others)}


def reference_line(panel: Axes, level: float) -> None:
    """Draw a dotted, grey, horizontal line at `level`."""
    panel.axhline(level, color=GREY, lw=0.6, ls=":")


def labelled(figure: Figure, x: str, y: str) -> Figure:
    """Return the figure, after giving it shared axis labels and one legend."""
    figure.supxlabel(x)
    figure.supylabel(y)
    shared_legend(figure, columns=5)
    return figure


def _name_stages(axis: Axis, names: Sequence[str], **style: Any) -> None:
    every = -(-len(names) // 40)
    axis.set_ticks(
        range(0, len(names), every), [short(n, wrap=False) for n in list(names)[::every]], **style
    )
