"""Figures of a measure over the levels of a design's factors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from wildsim.report.levels import as_text, in_order, listed
from wildsim.report.scores import Score
from wildsim.report.study_tables import StudyTables
from wildsim.report.style import GREY, MARKERS, few_ticks, panels, shared_legend, short

_MOST_COLUMNS = 5
_MOST_ROWS = 4
_MOST_TICKS = 8
_LOG_AXIS_RATIO = 8  # Levels that span more than this ratio may get a logarithmic axis.


def arrangement(levels: pd.DataFrame, first: str | None = None) -> tuple[str, list[str]]:
    """Return the factor to put along the axis, and those to put across and down the panels.

    Factors in earlier columns of `levels` are preferred, and `first` takes the axis if it varies.
    """
    sizes = levels.nunique()
    names = list(sizes.index[sizes > 1]) or list(levels)
    curves = [name for name in names if levels[name].dtype.kind in "if" and sizes[name] > 2]
    many = [name for name in names[:3] if sizes[name] > _MOST_COLUMNS]
    along = first if first in names else [*many, *curves, *names][0]
    split: list[str] = []
    for most in (_MOST_COLUMNS, _MOST_ROWS):
        split += [k for k in names if k not in (along, *split) and sizes[k] <= most][:1]
    return str(along), split


def small_multiples(
    results: StudyTables, score: Score, levels: pd.DataFrame, along: str, split: list[str]
) -> Figure:
    """Return a figure of a score against the factor `along`, in panels by those in `split`."""
    across, down = ([in_order(levels[name]) for name in split] + [[None]] * 2)[:2]
    height = max(1.9, 3.2 / len(down))
    figure, axes = panels(len(across) * len(down), len(across), height, sharex=True, sharey=True)
    ticks = in_order(levels[along])
    is_number = levels[along].dtype.kind in "if"
    tick_places = {tick: tick if is_number else k for k, tick in enumerate(ticks)}
    x = levels[along].astype(object).map(tick_places)
    is_log = (
        is_number and 2 < len(ticks) <= _MOST_TICKS and 0 < _LOG_AXIS_RATIO * ticks[0] < ticks[-1]
    )
    x = np.log(x.astype(float)) if is_log else x.astype(float)
    # Each estimator is moved a little to one side, so that its bars show.
    gap = (x.max() - x.min()) * min(0.015, 0.08 / len(results.estimators))
    lower, upper = score.limits
    wide = score.scale * pd.DataFrame({"y": score.value, "low": lower, "high": upper}).unstack()
    cells = [(column, row) for row in down for column in across]
    for ax, cell in zip(axes, cells, strict=True):
        chosen = dict(zip(split, cell, strict=False))
        inside = levels.index[(levels[split] == pd.Series(chosen, dtype=object)).all(axis=1)]
        for k, name in enumerate(results.estimators):
            moved = x + gap * (k - (len(results.estimators) - 1) / 2)
            rows = wide.xs(name, level="estimator", axis=1).loc[inside]
            rows = rows.assign(x=np.exp(moved) if is_log else moved)
            _curve(ax, rows.dropna(subset="y"), results, name)
        title = "\n".join(f"{k} = {as_text(level)}"[:34] for k, level in chosen.items())
        ax.set_title(title, size=8.5)
        _finish(ax, score)
    if is_log:
        axes[0].set_xscale("log")
        axes[0].xaxis.set_minor_locator(NullLocator())
    if not is_number:
        step = -(-len(ticks) // (30 // len(across)))
        axes[0].set_xticks(range(0, len(ticks), step), [short(t) for t in ticks[::step]])
        axes[0].set_xlim(-0.4, len(ticks) - 0.6)
    elif len(ticks) <= _MOST_TICKS:
        axes[0].set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
    for ax in axes:
        is_tight = sum(len(as_text(t)) + 2 for t in ticks[:_MOST_TICKS]) * len(across) > 90
        ax.tick_params("x", labelsize=8, labelrotation=90 * is_tight)
    figure.supxlabel(along)
    figure.supylabel(short(score.axis_label, wrap=False))
    shared_legend(figure)
    return figure


def nested_loop(results: StudyTables, scores: Sequence[Score], levels: pd.DataFrame) -> Figure:
    """Return a nested-loop plot of every scenario, with a panel for each score.

    The plot is that of Rücker and Schwarzer (2014), BMC Medical Research Methodology 14:129.
    """
    levels = levels.sort_values(list(levels)).iloc[:, :8]
    figure, axes = panels(len(scores) + 1, columns=1, height=1.9, sharex=True)
    edges = np.arange(len(levels) + 1)
    width = 1.1 if len(levels) < 300 else 0.5

    def steps(ax: Axes, values: Any, weight: float = 1, **style: Any) -> None:
        ax.plot(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), linewidth=width * weight, **style)

    for ax, score in zip(axes, scores, strict=False):
        wide = score.scale * score.value.unstack().loc[levels.index]
        for name in results.estimators:
            colour = results.colours[name]
            weight = _weight(results, name)
            steps(ax, wide[name].to_numpy(), weight, color=colour, label=short(name))
        ax.set_ylabel(short(score.axis_label))
        _finish(ax, score)
    for k, (name, column) in enumerate(levels.items()):
        order = in_order(column)
        places = column.astype(object).map({level: k for k, level in enumerate(order)})
        steps(axes[-1], 0.35 * places.to_numpy(float) / (len(order) - 1) - k, color=GREY)
        label = f"{name}: {listed(map(as_text, order), most=8)}"[:130]
        axes[-1].text(0, 0.46 - k, label, size=min(8, 40 / levels.shape[1]), in_layout=False)
    axes[-1].set(ylim=(0.9 - levels.shape[1], 1), xlim=(0, len(levels)), yticks=[], xticks=[])
    axes[-1].set_xlabel(f"The {len(levels):,} scenarios, in the order of their levels")
    axes[-1].spines[:].set_visible(False)
    shared_legend(figure)
    return figure


def _weight(results: StudyTables, name: str) -> float:
    """Return an estimator's line width. Earlier lines are thicker, to show behind equal ones."""
    return 1.9 - results.estimators.index(name) / max(len(results.estimators) - 1, 1)


def _curve(ax: Axes, rows: pd.DataFrame, results: StudyTables, name: str) -> None:
    marker = MARKERS[list(results.colours).index(name) % len(MARKERS)]
    style: dict[str, Any] = {"color": results.colours[name], "marker": marker}
    if rows.empty:
        return
    if rows["x"].is_unique:
        ax.vlines(rows["x"], rows["low"], rows["high"], color=style["color"], linewidth=0.7)
    else:
        ax.plot(rows["x"], rows["y"], linestyle="", markersize=2.5, alpha=0.35, mew=0, **style)
    means = rows.groupby("x")["y"].mean()
    size, weight = (3, _weight(results, name)) if len(means) < 30 else (1.5, 0.8)
    ax.plot(means.index, means, ms=size * weight, linewidth=weight, label=short(name), **style)


def _finish(ax: Axes, score: Score) -> None:
    if score.target is not None:
        ax.axhline(score.scale * score.target, color=GREY, linewidth=0.8, linestyle="--", zorder=0)
    elif score.is_share:
        ax.set_ylim(-2, 102)
    few_ticks(ax.yaxis, 4)
