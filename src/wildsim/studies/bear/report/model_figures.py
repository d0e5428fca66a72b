"""The operating model's rates, as in Figures S2.1 to S2.5 of Fieberg and others (2010)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit

from wildsim import Page, panels
from wildsim.errors import SettingsError
from wildsim.estimators import HarvestStudySettings
from wildsim.population import (
    Conditions,
    CovariateBySex,
    Departure,
    Design,
    StochasticRates,
    by_age,
    inverse_cloglog,
    logit,
)
from wildsim.report import GREY, TRUTH, few_ticks, shared_legend
from wildsim.study import Z_95

_STAGES = ("young", "yearlings", "age 2+")


def add_model_figures(page: Page, settings: HarvestStudySettings) -> None:
    """Add the figures of the operating model's rates under each departure.

    A figure is left out if its departure does not suit this population, or comes from a user's
    file.
    """
    figures: list[tuple[str, str, Callable[..., Figure], str]] = [
        (
            "survival_variation",
            "stochastic_rates",
            _survival_variation,
            "Survival under stochastic_rates (like the paper's Figure S2.1). Each curve is the "
            "exact density of a year's survival; the dashed line is the baseline rate.",
        ),
        (
            "harvest_variation",
            "stochastic_rates",
            _harvest_variation,
            "Harvest rates under stochastic_rates (Figure S2.2). The line is the baseline, which "
            "varies with the covariates alone, and the band holds 95% of the stochastic rates.",
        ),
        (
            "harvest_trend",
            "harvest_trend",
            partial(_trend, "harvest_rate"),
            "Harvest rates under harvest_trend (Figure S2.3). The dashed line drifts from the "
            "baseline in a way that the covariates do not explain.",
        ),
        (
            "food_by_sex",
            "food_by_sex",
            _covariate_by_sex,
            "Harvest rates under food_by_sex (Figure S2.4). Each panel varies one thing, and holds "
            "age at 5 and the other covariates at their centres.",
        ),
        (
            "survival_trend",
            "survival_trend",
            partial(_trend, "survival"),
            "Survival under survival_trend (Figure S2.5). The estimators assume the solid line, "
            "and the dashed one is the truth.",
        ),
    ]
    for name, kind, draw, caption in figures:
        try:
            departure = settings.departure(kind)
            departure.check(settings)
        except SettingsError:
            continue
        if "file" not in settings.departures.get(kind, {}):
            page.figure(name, partial(draw, settings, departure), caption)


def _survival_variation(settings: HarvestStudySettings, departure: StochasticRates) -> Figure:
    design = Design.of(settings)
    sd = max(np.sqrt(departure.survival_variance), 1e-3)
    figure, cells = _class_panels(design, for_harvest=False, x="Survival", y="Density")
    for ax, sex, age in cells:
        z = np.linspace(-4, 4, 120)
        survival = expit(logit(design.survival[sex, age]) + sd * z)
        if survival[-1] < 1:
            density = np.exp(-(z**2) / 2) / (sd * np.sqrt(2 * np.pi) * survival * (1 - survival))
            ax.plot(survival, density, color=TRUTH)
        ax.axvline(design.survival[sex, age], color=GREY, linestyle="--", linewidth=0.8)
    return figure


def _harvest_variation(settings: HarvestStudySettings, departure: StochasticRates) -> Figure:
    baseline = Conditions.of(settings)
    limits = []
    for side in (-1, 1):
        shifted = baseline.copy()
        shifted.cloglog_harvest += side * Z_95 * np.sqrt(departure.harvest_variance)
        limits.append(shifted.harvest_rate)
    years = baseline.design.years
    figure, cells = _class_panels(baseline.design, for_harvest=True, x="Year", y="Harvest rate")
    for ax, sex, age in cells:
        ax.fill_between(
            years, limits[0][:, sex, age], limits[1][:, sex, age], color="#cccccc", lw=0
        )
        ax.plot(years, baseline.harvest_rate[:, sex, age], color=TRUTH)
    return figure


def _trend(rate: str, settings: HarvestStudySettings, departure: Departure) -> Figure:
    baseline = Conditions.of(settings)
    departed = Conditions.of(settings)
    departure.apply(departed, np.random.default_rng(0))
    years = baseline.design.years
    label = rate.replace("_", " ").capitalize()
    figure, cells = _class_panels(baseline.design, rate == "harvest_rate", x="Year", y=label)
    for ax, sex, age in cells:
        ax.plot(years, getattr(baseline, rate)[:, sex, age], color=GREY, lw=1, label="baseline")
        ax.plot(
            years, getattr(departed, rate)[:, sex, age], "--", color=TRUTH, label="with the trend"
        )
    shared_legend(figure)
    return figure


def _covariate_by_sex(settings: HarvestStudySettings, departure: CovariateBySex) -> Figure:
    design = Design.of(settings)
    harvest = settings.harvest
    hunted = design.ages[design.youngest_hunted_age :]
    figure, axes = panels(1 + len(harvest.covariates), sharey=True)
    for position, sex in enumerate(design.sexes):
        own = design.spline_basis() @ harvest.at_knots + position * harvest.male
        own += by_age(harvest.class_effects.get(sex, [0]), len(own))
        curves = {"Age (years)": (hunted, own[hunted])}
        for name, one in harvest.covariates.items():
            x = np.linspace(min(one.values), max(one.values), 40)
            slope = departure.coefficients[sex] if name == departure.covariate else one.coefficient
            curves[f"{name} (index)"] = x, own[min(5, hunted[-1])] + slope * (x - one.centre)
        for ax, (label, (x, cloglog)) in zip(axes, curves.items(), strict=True):
            style = "-" if sex == "male" else ":"
            ax.plot(x, inverse_cloglog(cloglog), style, color=TRUTH, label=sex)
            ax.set_xlabel(label)
    axes[0].set_ylabel("Harvest rate")
    shared_legend(figure)
    return figure


def _class_panels(
    design: Design, for_harvest: bool, x: str, y: str
) -> tuple[Figure, list[tuple[Axes, int, int]]]:
    """Return a figure with a panel for each sex and chosen age, and each (panel, sex, age)."""
    oldest = int(design.ages[-1])
    if for_harvest:
        ages = {1: "yearlings", min(5, oldest): f"age {min(5, oldest)}", oldest: f"age {oldest}+"}
    else:
        ages = dict(enumerate(_STAGES[: oldest + 1]))
    classes = [(sex, age) for sex in range(len(design.sexes)) for age in ages]
    figure, axes = panels(len(classes), len(ages), height=1.6, sharex=True, sharey=True)
    for ax, (sex, age) in zip(axes, classes, strict=True):
        ax.set_title(f"{design.sexes[sex]}, {ages[age]}")
    few_ticks(axes[0].xaxis, 4, integer=x == "Year")
    few_ticks(axes[0].yaxis, 4)
    figure.supxlabel(x)
    figure.supylabel(y)
    return figure, [(ax, *one) for ax, one in zip(axes, classes, strict=True)]
