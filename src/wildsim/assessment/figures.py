"""The figures of a fit's report."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from wildsim.assessment.fitting import Assessment, expected_aged, expected_totals
from wildsim.assessment.inputs import Inputs
from wildsim.assessment.trust.checks import Checks
from wildsim.estimators import ProjectedPopulation
from wildsim.report import GREY, PALETTE, TRUTH, colours, panels, shared_legend, short
from wildsim.study import Z_95

_RESIDUAL_RANGE = 4


def abundance(fits: Sequence[Assessment]) -> Figure:
    """Plot each fit's abundance by year, with the surveys to compare it with."""
    inputs = fits[0].inputs
    figure, axes = _series(fits, "abundance", "Animals before the hunt")
    youngest = inputs.design.youngest_surveyed_age
    surveys = inputs.surveys
    if fits[0].checks:
        _add_rescaled(axes, fits[0].checks)
    elif not surveys.empty:
        style = {"fmt": "o", "color": TRUTH, "markersize": 4, "label": f"survey, ages {youngest}+"}
        axes.errorbar(surveys.index, surveys["estimate"], Z_95 * surveys["se"], **style)  # type: ignore[arg-type]
        for fit, colour in zip(fits, colours(fit.estimator for fit in fits).values(), strict=True):
            if fit.fitted is not None and youngest != 1:
                surveyed = fit.fitted.abundance[:, :, youngest:].sum(axis=(1, 2))
                seen = len(surveyed) - (youngest < inputs.design.youngest_hunted_age)
                label = f"{fit.estimator}, ages {youngest}+"
                axes.plot(
                    fit.inputs.harvest.years[:seen], surveyed[:seen], ":", c=colour, label=label
                )
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_ylim(bottom=0)
    shared_legend(figure)
    return figure


def _add_rescaled(axes: Axes, checks: Checks) -> None:
    """Plot the surveys and indices, rescaled to the animals aged 1+ before the hunt."""
    rows = checks.residuals[checks.residuals["source"].str.startswith(("surveys", "index"))]
    bias = (
        float(np.exp(checks.mode.population.parameter("survey_bias").value[0]))
        if "surveys" in set(rows["source"])
        else 1
    )
    for (name, own), marker in zip(rows.groupby("source", sort=False), "o^svDP", strict=False):
        animals = own["observed"] / own["expected"] * own["year"].map(checks.abundance["estimate"])
        style: dict[str, Any] = {
            "mfc": TRUTH if name == "surveys" else "none",
            "label": f"{short(str(name), wrap=False)}, rescaled",
        }
        axes.plot(
            own["year"],
            animals * (bias if name == "surveys" else 1),
            marker,
            c=TRUTH,
            ms=4,
            **style,
        )


def harvest_rate(fits: Sequence[Assessment]) -> Figure:
    figure, axes = _series(fits, "harvest_rate", "Share harvested")
    axes.set_ylim(0, min(1, axes.get_ylim()[1]))
    shared_legend(figure)
    return figure


def observed_and_expected(inputs: Inputs, fitted: ProjectedPopulation) -> Figure:
    """Plot the observed and the expected harvest, by year and by age."""
    harvest = inputs.harvest
    figure, (by_year, by_age) = panels(2, height=2.8)
    years = np.array(harvest.years)
    expected = np.where(harvest.recorded, expected_totals(inputs, fitted).sum(axis=1), np.nan)
    by_year.plot(years, expected, color=GREY)
    by_year.plot(years[harvest.recorded], harvest.by_year[harvest.recorded], "o", c=TRUTH, ms=4)
    by_year.set(xlabel="Year", ylabel="Animals harvested", title="Whole harvest")
    ages = inputs.design.ages[inputs.design.youngest_hunted_age :]
    for k, (sex, colour) in enumerate(zip(harvest.sexes, PALETTE[::4], strict=False)):
        by_age.plot(
            ages, np.nansum(harvest.aged[:, k, ages], axis=0), "o", c=colour, ms=4, label=sex
        )
        by_age.plot(
            ages, np.nansum(expected_aged(inputs, fitted)[:, k, ages], axis=0), color=colour
        )
    by_age.set(xlabel="Age (years)", ylabel="Aged animals", title="All years together")
    by_age.set_xticks(*_age_ticks(ages))
    by_age.legend()
    by_year.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    for axes in (by_year, by_age):
        axes.set_ylim(bottom=0)
    return figure


def residuals(inputs: Inputs, values: np.ndarray) -> Figure:
    """Plot the Pearson residuals in `values` as a grid of ages by years, for each sex."""
    harvest = inputs.harvest
    ages = inputs.design.ages[inputs.design.youngest_hunted_age :]
    height = min(0.9 + 0.12 * len(ages), 3.5)
    figure, all_axes = panels(len(harvest.sexes), columns=1, height=height, sharex=True)
    for k, axes in enumerate(all_axes):
        mesh = axes.pcolormesh(
            harvest.years,
            ages,
            values[:, k, ages].T,
            cmap="RdBu_r",
            vmin=-_RESIDUAL_RANGE,
            vmax=_RESIDUAL_RANGE,
        )
        axes.set(title=harvest.sexes[k], ylabel="Age (years)", facecolor="#bbbbbb")
        axes.set_yticks(*_age_ticks(ages))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    all_axes[-1].set_xlabel("Year")
    figure.colorbar(mesh, ax=all_axes, label="Pearson residual", extend="both")
    return figure


def _series(fits: Sequence[Assessment], estimand: str, label: str) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(1, height=3)
    for fit, colour in zip(fits, colours(fit.estimator for fit in fits).values(), strict=True):
        rows = fit.series(estimand).dropna(subset="year").set_index("year")
        rows = rows.reindex(years := fit.inputs.harvest.years)
        name = f"{fit.estimator}, ages 1+"
        axes.plot(years, rows["estimate"], ".-", color=colour, label=name)
        axes.fill_between(years, rows["lower"], rows["upper"], fc=colour, alpha=0.2)
    axes.set(xlabel="Year", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure, axes


def _age_ticks(ages: np.ndarray) -> tuple[np.ndarray, list[str]]:
    ticks = ages[:: -(1 + len(ages) // 13)]
    return ticks, [f"{age}{'+' if age == ages[-1] else ''}" for age in ticks]
