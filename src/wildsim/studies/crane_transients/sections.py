"""The parts of the report that hold figures."""

import re
from functools import partial

import pandas as pd

from wildsim import Page, with_error
from wildsim.matrix import NOT_FEASIBLE, growth_transfer, inertia_transfer, stage_paths
from wildsim.studies.crane_transients import figures
from wildsim.studies.crane_transients.comparison import side_by_side
from wildsim.studies.crane_transients.results import TransientTables, add_figure, file_label, span
from wildsim.studies.crane_transients.settings import HarvestRuns

_CONDITIONS = {"growing": "Growing", "at_lambda_or_faster": "Growing at λ or faster"}
_NEARLY_ALL = 0.95
_COARSER_STEP = 1.001  # A step over this multiple of the one asked for is not just rounding.


def single_stages(page: Page, results: TransientTables) -> None:
    """Add the figure of populations that start wholly in one stage."""
    paths = results.table("stage_paths").dropna()
    paths = paths.merge(results.table("stages")[["matrix", "stage", "name"]])
    if len(paths):
        page.figure(
            "1_single_stages",
            partial(stage_paths, paths),
            "Populations that start wholly in one stage. The outer lines give the indices: in year"
            " 1, at their extremes, and at the end. In the paper: Figure 1.",
        )


def named_projections(page: Page, results: TransientTables) -> None:
    """Add the figure of unharvested populations from each named starting structure."""
    thresholds = results.settings.projection.thresholds
    converged = results.table("structures")[["matrix", "structure", "convergence_years"]]
    paths = results.table("projections").merge(converged)
    page.figure(
        "named_projections",
        partial(figures.named_projections, paths, thresholds),
        "Unharvested populations from each named starting structure. Dotted lines are the"
        " thresholds, and dashed ones the first year from which growth stays near λ. A line that"
        " stays below the stable one has inertia under 1. Each panel has its own scale. In the"
        " paper: Figure 3.",
    )


def all_structures(page: Page, results: TransientTables) -> None:
    """Add the section on size and growth from every starting structure on the grid."""
    settings = results.settings
    names = list(results.settings.matrices)
    page.heading("All starting structures")
    grids = results.table("grid").set_index("matrix")
    for name, grid in grids[grids["step"] > settings.grid.step * _COARSER_STEP].iterrows():
        page.warning(
            f"In steps of {settings.grid.step:g}, {name} would have more structures than"
            f" grid.max_structures allows. Its whole grid in steps of {grid['step']:.3g} is used."
        )
    shares = results.table("grid_shares")
    sizes = shares["threshold"].map("At {:,.10g} or more".format)
    shares["label"] = shares["condition"].map(_CONDITIONS).fillna(sizes)
    add_figure(
        page,
        "shares",
        settings.published.shares_figure,
        partial(figures.grid_shares, shares),
        "The share of all starting structures whose population meets each condition in each year."
        " Every structure on the grid counts once, so these are not chances for a real population."
        " Growth circles λ ever more closely, so the share at λ or faster swings long after the"
        " differences have ceased to matter.",
    )
    nearly_all = shares[shares["share"] >= _NEARLY_ALL]
    first = nearly_all.groupby(["matrix", "label"])["year"].min()
    overview = grids.reset_index()
    for label in shares.loc[shares["condition"] != "at_lambda_or_faster", "label"].unique():
        overview[label] = [first.get((name, label)) for name in overview["matrix"]]
    page.table(
        "grid_overview",
        overview,
        f"The grid, and the first year in which {_NEARLY_ALL:.0%} of its structures meet each"
        f" condition. A dash means not within {settings.projection.years} years.",
        overview.assign(structures=overview["structures"].map("{:,}".format)),
    )
    ranges = results.table("grid_ranges")
    paths = results.table("projections")
    for name in names:
        stable = paths[(paths["matrix"] == name) & (paths["structure"] == "stable")]
        add_figure(
            page,
            f"projections_{file_label(name, names)}",
            settings.published.of(name).figures.get("projections"),
            partial(figures.grid_ranges, ranges[ranges["matrix"] == name], stable),
            f"{name}: size and growth from all {grids.loc[name, 'structures']:,} starting"
            f" structures. Each coloured band spans every population that starts with"
            f" {settings.grid.majority:.0%} or more in one stage. Growth under the dotted line is"
            " decline (middle), or slower than λ (bottom).",
        )


def perturbations(page: Page, results: TransientTables, changes: pd.DataFrame) -> None:
    """Add the section on how changes in vital rates affect growth and inertia."""
    settings = results.settings
    names = list(results.settings.matrices)
    page.heading("Changes in vital rates")
    page.text(
        "F5 is the fecundity of stage 5, and S5 its survival. In a matrix that is not classified by"
        " age, a3_2 is the entry in row 3 and column 2. Each change is to one entry alone."
    )
    page.table(
        "stabilising_changes_compared",
        changes,
        "The change in one rate that makes λ = 1, with any value from the paper's Table A1 in"
        " brackets. It is not feasible if it needs a negative rate, or survival above 1. A dash"
        " marks a rate that the matrix lacks.",
        side_by_side(changes, ["rate"], "z.3f", NOT_FEASIBLE, _rate_order),
    )
    rates = results.table("sensitivities").dropna(subset="rate")
    caption = "Each rate's sensitivity (dλ / d rate) and elasticity (the same in proportions)."
    page.table("vital_rates", rates, caption, folded=True)

    growth = results.table("transfer_lambda")
    inertia = results.table("transfer_inertia")
    for name, curves in growth.groupby("matrix", sort=False):
        drawn = curves["rate"].nunique()
        all_rates = (rates["matrix"] == name).sum()
        some = f" Only {drawn} of its {all_rates} rates are drawn." if drawn < all_rates else ""
        add_figure(
            page,
            f"lambda_{file_label(name, names)}",
            settings.published.of(name).figures.get("lambda"),
            partial(growth_transfer, curves),
            f"{name}: λ as each vital rate changes. The solid curve is exact; where the dashed"
            " line leaves it, the linear sensitivity misleads. Dotted lines mark no change and"
            f" λ = 1. Each panel has its own scales.{some}",
        )
    for name, curves in inertia.groupby("matrix", sort=False):
        if curves["inertia"].count() > curves["rate"].nunique() * curves["structure"].nunique():
            add_figure(
                page,
                f"inertia_{file_label(name, names)}",
                settings.published.of(name).figures.get("inertia"),
                partial(inertia_transfer, curves),
                f"{name}: inertia as each vital rate changes, by the structure before the change."
                " Above 1, a population ends up larger than one that starts at the changed"
                " matrix's stable structure. Each panel has its own scales.",
            )
    for name, ranges in results.table("transient_sensitivities").groupby("matrix", sort=False):
        if results.in_detail(name):
            add_figure(
                page,
                f"sensitivities_{file_label(name, names)}",
                settings.published.of(name).figures.get("sensitivities"),
                partial(figures.transient_sensitivities, ranges),
                f"{name}: how much each year's growth changes with each rate. Each band spans the"
                " starting structures with the majority in one stage. They all settle at the"
                " sensitivity of λ.",
            )


def harvest_splits(page: Page, results: TransientTables) -> None:
    """Add a figure of the harvest's splits over the stages, for each matrix shown in detail."""
    names = list(results.settings.matrices)
    for name, ranges in results.table("harvest_splits").groupby("matrix", sort=False):
        if results.in_detail(name):
            page.figure(
                f"harvest_splits_{file_label(name, names)}",
                partial(figures.harvest_splits, ranges),
                f"{name}: the mean harvest, taken from a stable start with the same split over the"
                " stages each year, for every split on a grid. Inertia is what would follow if"
                " harvest stopped.",
            )


def harvest(page: Page, results: TransientTables, rule: HarvestRuns) -> None:
    """Add the section on how far random harvest moves populations from the stable structure."""
    settings = results.settings
    long_run = results.long_run
    page.heading("Random harvest")
    page.text(
        f"Each scenario has {settings.replicates:,} runs from {rule.initial_size:,.10g}"
        f" individuals. A population above {rule.threshold:,.10g} loses {rule.least:,.10g} to"
        f" {rule.most:,.10g} in the year. Keyfitz's Δ is the share of a population that would have"
        " to change stage to reach the unharvested stable structure."
    )
    in_paper = long_run[long_run["matrix"].isin(settings.published.matrices)]
    if in_paper["keyfitz_delta"].count():
        ours = [
            f"Under the {allocation} allocation, Δ of the mean structure is"
            f" {span(rows['delta_of_mean'], '.3f')} and the mean of the runs' own Δ is"
            f" {span(rows['keyfitz_delta'], '.3f')}."
            for allocation, rows in in_paper.groupby("allocation", sort=False)
        ]
        low, high = settings.published.long_run_delta
        page.text(" ".join([f"The paper's long-run Δ is {low:g} to {high:g}.", *ours]))
    shown = long_run[["matrix", "start", "allocation"]].copy()
    for column, title, digits in [
        ("keyfitz_delta", "mean Δ", 4),
        ("delta_of_mean", "Δ of the mean structure", 4),
        ("inertia", "inertia", 4),
        ("size", "size", 0),
        ("shortfall", "shortfall", 0),
    ]:
        pairs = zip(long_run[column], long_run[f"{column}_mcse"], strict=True)
        shown[title] = [with_error(value, mcse, digits) for value, mcse in pairs]
    page.table(
        "harvest",
        long_run,
        f"Means in year {rule.years} ± Monte Carlo standard error (an upper bound, for Δ of the"
        " mean structure). Inertia is what would follow if harvest stopped. Shortfall is the"
        " harvest, over all years, that was drawn for a stage with too few individuals.",
        shown,
    )

    distance = results.harvest.query("estimand == 'keyfitz_delta'").dropna(subset="value")
    for name, rows in distance.groupby("allocation", sort=False):
        bands = rows.pivot_table("value", ["matrix", "start", "year"], "measure", sort=False)
        share = rule.allocations[name].juvenile_share
        split = "follows the year's stage structure"
        if share is not None:
            split = f"is {100 * share:g}% juveniles, with the rest equal over the other stages"
        add_figure(
            page,
            f"harvest_{file_label(name, list(rule.allocations))}",
            settings.published.harvest_figures.get(name),
            partial(figures.harvest_distance, bands.reset_index()),
            f"Distance from the stable structure when the harvest on average {split} ({name})."
            " Points are means, and bands hold the middle 95% of runs; 0 is no difference.",
        )


def _rate_order(row: tuple[str]) -> tuple[str | int, ...]:
    (rate,) = row
    return rate[0], *map(int, re.findall(r"\d+", rate))
