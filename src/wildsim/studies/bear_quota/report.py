"""The report: which rule and assessor give the most harvest for the risk."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildsim import Page, Study, panels, with_error
from wildsim.management import PERFECT
from wildsim.measures import wilson
from wildsim.report import GREY, MARKERS, PALETTE, few_ticks, shared_legend, short
from wildsim.study import Z_95

# Each outcome has a column title, a multiplier, and a number of decimal places.
_COLUMNS = {
    "below_limit": ("risk (%)", 100, 0),
    "relative_harvest": ("harvest (% of before)", 100, 0),
    "mean_harvest": ("harvest a year", 1, 0),
    "quota_change": ("yearly change in quota (%)", 100, 1),
    "relative_final_abundance": ("final abundance (% of start)", 100, 0),
    "failed_fits": ("failed fits (%)", 100, 1),
}
_MANY_FAILED_FITS = 0.05
_COLOURS = [PALETTE[k] for k in (0, 4, 2, 9, 1, 3, 6, 8, 7, 5)]


def write_report(study: Study, folder: Path, threads: int) -> None:
    """Write the report on the results in `folder`."""
    settings = study.settings
    summary = pd.read_parquet(folder / "summary.parquet")
    means = summary[(summary["measure"] == "mean") & summary["year"].isna()]
    value, mcse, n = (
        means.pivot(index="scenario", columns="estimand", values=k).reindex(
            study.chosen_scenarios, columns=list(_COLUMNS)
        )
        for k in ("value", "mcse", "n")
    )
    least_risk, most_risk = wilson(value["below_limit"], n["below_limit"])
    risks = pd.DataFrame({"least_risk": least_risk, "most_risk": most_risk})
    levels = pd.DataFrame({name: study.scenarios[name].levels for name in value.index}).T
    page = Page(
        folder,
        str(study.description),
        f"{settings.replicates:,} populations, each managed for {settings.years} years in"
        f" {len(value)} ways.",
    )
    for sentence in _answer(study, value.join(risks), mcse, levels):
        page.text(sentence)
    page.text("A quota counts the kills that are reported. Harvests here count every kill.")
    for name, share in value["failed_fits"][value["failed_fits"] > _MANY_FAILED_FITS].items():
        page.warning(
            f"{name}: {share:.0%} of its fits failed, and each time last year's quota was kept. Its"
            " risk and harvest are partly those of an unchanged quota, and not of the rule."
        )
    if (value["relative_final_abundance"] > 2).any():
        page.warning(
            "Nothing here limits growth, and some populations more than double. A rule that hunts"
            " lightly at first can then harvest most in the end, as it could not in a full habitat."
        )
    lost = int((settings.replicates - n["below_limit"].fillna(0)).sum())
    if lost and not settings.precision:
        page.warning(
            f"{lost:,} replicates failed and are left out. `wildsim status` gives the reasons."
        )
    page.heading("Harvest against risk")
    page.figure(
        "harvest_against_risk",
        partial(_trade_off, value.join(risks), mcse, levels, settings.acceptable_risk),
        "Higher and further left is better. Bars are 95% Monte Carlo intervals, and the dashed line"
        " is the acceptable risk.",
    )
    shown = pd.DataFrame(
        {
            label: list(map(partial(with_error, digits=digits, scale=scale), value[k], mcse[k]))
            for k, (label, scale, digits) in _COLUMNS.items()
        },
        value.index,
    )
    page.table(
        "outcomes",
        value.join(mcse.add_suffix("_mcse")).reset_index(),
        f"Means ± Monte Carlo standard errors. Risk is the chance of ever falling below"
        f" {settings.limit:.0%} of the abundance at the start. A failed fit keeps last year's"
        " quota.",
        shown.reset_index(),
    )
    page.heading("Abundance")
    paths = summary[summary["estimand"] == "relative_abundance"].pivot(
        index=["scenario", "year"], columns="measure", values="value"
    )
    page.figure(
        "abundance",
        partial(_paths, paths, list(value.dropna().index[:24]), settings.limit),
        "Ages 1+, relative to the start: the median, and bands that hold 50% and 95% of the"
        " populations. The dashed line is the limit.",
    )
    page.heading("Design")
    world = (
        "a draw from the fit to your data"
        if settings.draws
        else "the baseline, with departures drawn from the integrated model's priors"
        f" times {settings.world_scale:g}"
    )
    page.text(
        f"Each population is {world}. Every rule and assessor meets the same populations and the"
        " same good and bad years. Each year the assessor fits all data so far, the rule sets the"
        " quota from its latest estimate, and hunters miss the quota by a CV of"
        f" {settings.implementation_cv:g}. `perfect` knows the abundance just before the hunt."
        " Nothing depends on density, so a population that is hunted too hard does not recover by"
        " itself. The shipped settings are ours."
    )
    page.provenance(study.provenance())
    page.write(threads)


def _answer(
    study: Study, value: pd.DataFrame, mcse: pd.DataFrame, levels: pd.DataFrame
) -> list[str]:
    """Return sentences that name the safe rule that harvests most, and the riskiest rule.

    If no rule is safe, they name the safest instead.
    """
    settings = study.settings
    real = value[levels["assessor"] != PERFECT].dropna()
    if real.empty:
        return ["No rule was run with an assessor that a manager could use."]

    def told(name: str) -> str:
        row = value.loc[name]
        harvest = with_error(row.relative_harvest, mcse.at[name, "relative_harvest"], 0, 100)
        risk = f"{row.below_limit:.0%} (95% interval {row.least_risk:.0%} to {row.most_risk:.0%})"
        return f"{name}. Its risk is {risk}, and it takes {harvest}% of the earlier harvest"

    event = f"falling below {settings.limit:.0%} of today's abundance within {settings.years} years"
    safe = real[real["below_limit"] <= settings.acceptable_risk]
    if safe.empty:
        found = [
            f"No rule keeps the risk of {event} within {settings.acceptable_risk:.0%}. The safest"
            f" is {told(real['below_limit'].idxmin())}."
        ]
    else:
        best = safe["relative_harvest"].idxmax()
        found = [
            f"The risk of {event} should be at most {settings.acceptable_risk:.0%}. Of the rules"
            f" and assessors that kept to that here, the one that harvests most is {told(best)}."
        ]
        if value.at[best, "most_risk"] > settings.acceptable_risk:
            found.append(
                "That it is safe enough is not shown, since the interval of its risk passes"
                f" {settings.acceptable_risk:.0%}. More replicates would narrow it."
            )
        gaps = value.at[best, "relative_harvest"] - safe["relative_harvest"]
        reach = Z_95 * np.hypot(
            mcse.at[best, "relative_harvest"], mcse["relative_harvest"][safe.index]
        )
        if rivals := [name for name in safe.index[gaps < reach] if name != best]:
            found.append(f"Within Monte Carlo error, these do as well: {', '.join(rivals[:8])}.")
    if len(real) > 1:
        found.append(f"The riskiest is {told(real['below_limit'].idxmax())}.")
    if (levels["assessor"] == PERFECT).any():
        found.append(f"Rules that rest on `{PERFECT}` are not ranked, since no manager has it.")
    return found


def _trade_off(
    value: pd.DataFrame, mcse: pd.DataFrame, levels: pd.DataFrame, acceptable: float
) -> Figure:
    figure, (axes,) = panels(1, height=3.6)
    colours = dict(zip(levels["assessor"].unique(), _COLOURS * 99, strict=False))
    markers = dict(zip(levels["rule"].unique(), ("s^oDPvX" + MARKERS) * 99, strict=False))
    for name, (rule, assessor) in levels[["rule", "assessor"]].iterrows():
        row = 100 * value.loc[name]
        reach = 100 * Z_95 * mcse.at[name, "relative_harvest"]
        x = row.below_limit
        y = row.relative_harvest
        sides = np.abs([[x - row.least_risk], [row.most_risk - x]])
        axes.errorbar(x, y, reach, sides, marker=markers[rule], c=colours[assessor], lw=0.7, ms=7)
    for assessor, colour in colours.items():
        axes.plot([], [], color=colour, lw=4, label=short(assessor))
    for rule, marker in markers.items():
        axes.plot([], [], marker, color=GREY, label=f"rule: {short(rule)}")
    axes.axvline(100 * acceptable, color=GREY, ls="--", lw=0.8)
    axes.set(xlabel="Risk of falling below the limit (%)", ylabel="Harvest (% of before)")
    shared_legend(figure, 5)
    return figure


def _paths(paths: pd.DataFrame, names: list[str], limit: float) -> Figure:
    figure, all_axes = panels(max(len(names), 1), height=1.6, sharex=True, sharey=True)
    for axes, name in zip(all_axes, names, strict=False):
        rows = paths.loc[name]
        years = rows.index.astype(int)
        for lower, upper in (("q025", "q975"), ("q25", "q75")):
            axes.fill_between(years, rows[lower], rows[upper], fc=PALETTE[0], alpha=0.18)
        axes.plot(years, rows["median"], color=PALETTE[0])
        axes.axhline(limit, color=GREY, ls="--", lw=0.8)
        axes.set(title=short(name), yscale="log", ylim=(min(0.1, limit / 2) or 0.1, 30))
        axes.yaxis.set_major_formatter("{x:g}")
        few_ticks(axes.xaxis, 3, integer=True)
    figure.supxlabel("Year")
    figure.supylabel("Abundance, relative to the start")
    return figure
