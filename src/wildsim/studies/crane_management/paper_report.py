"""The report's comparison with the paper, and what explains the differences."""

from functools import partial

import pandas as pd

from wildsim import Page, with_error
from wildsim.studies.crane_management import figures, published
from wildsim.studies.crane_management.scenarios import ManagementSettings

DASH = "\N{EN DASH}"
# A result agrees with the paper's if it is this close: in probability, and as a share of the
# paper's harvest.
_CLOSE_PROBABILITY = 0.02
_CLOSE_HARVEST = 0.06


def add_published(
    page: Page, table: pd.DataFrame, summary: pd.DataFrame, settings: ManagementSettings
) -> None:
    """Add the section that compares this run with the paper, for the scenarios that both have."""
    table = table.dropna(subset="p_objective_published")
    if table.empty:
        return
    gap = table.p_objective - table.p_objective_published
    ratio = table.mean_harvest / table.mean_harvest_published - 1
    page.heading("Beside the published results")
    page.text(
        f"The probability is within {_CLOSE_PROBABILITY} of the paper's in "
        f"{_agreement(gap, _CLOSE_PROBABILITY, '+.3f')} The harvest is within "
        f"{_CLOSE_HARVEST:.0%} in {_agreement(ratio, _CLOSE_HARVEST, '+.1%')}"
    )
    page.text(
        "The paper leaves open choices that move the harvest, above all how it is split among the "
        "stages and how ties between quotas are broken. The defaults for those were chosen with "
        "its results in view, so agreement is not an independent test. Its figures are for its own "
        "settings, whatever this run has changed."
    )
    shown = pd.DataFrame({"scenario": table.index, **shown_outcomes(table, "")})
    shown.insert(3, "difference", [f"{value:+z.3f}" for value in gap])
    shown["relative difference"] = [f"{value:+z.1%}" for value in ratio]
    page.table("published", table.reset_index(), "This run beside the paper's Table 1.", shown)
    page.figure(
        "published",
        partial(figures.beside_published, table, list(table.index)),
        "This run beside the paper. Bars, where wider than the dot, are 95% Monte Carlo intervals.",
    )
    means = summary[summary.measure == "mean"]
    _add_yearly_ranges(page, means, list(table.index))
    _explain(page, means[means.scenario == table.index[0]], settings)


def _add_yearly_ranges(page: Page, means: pd.DataFrame, scenarios: list[str]) -> None:
    """Add the table of the lowest and highest yearly means, beside the paper's."""
    rows = []
    shown = []
    for name in scenarios:
        cells = {"scenario": name}
        kinds = ("within_objective", "probability", 2), ("harvest", "harvest", 0)
        for (estimand, title, digits), paper in zip(
            kinds, published.YEARLY_RANGES[name], strict=True
        ):
            yearly = means[(means.scenario == name) & (means.estimand == estimand)]
            ends = yearly.loc[[yearly.value.idxmin(), yearly.value.idxmax()]]
            rows.append((name, estimand, *ends.value, *ends.mcse, *paper))
            cells[title] = " to ".join(
                with_error(end.value, end.mcse, digits) for end in ends.itertuples()
            )
            cells[f"published {title}"] = " to ".join(f"{end:,.{digits}f}" for end in paper)
        shown.append(cells)
    columns = [
        "lowest",
        "highest",
        "lowest_mcse",
        "highest_mcse",
        "lowest_published",
        "highest_published",
    ]
    page.table(
        "yearly_ranges",
        pd.DataFrame(rows, columns=["scenario", "estimand", *columns]),
        "The lowest and the highest of the yearly means, beside the ranges in the paper's Table 1.",
        pd.DataFrame(shown),
    )


def _explain(page: Page, means: pd.DataFrame, settings: ManagementSettings) -> None:
    """Add the likely reasons why the harvests differ from the paper's."""
    year = settings.timing.burn_in_years
    ended = means[(means.estimand == "abundance") & (means.year == year)].value.iloc[0]
    used = f" This run uses {', '.join(settings.readings)}." if settings.readings else ""
    page.items(
        [
            (
                "Why the harvests differ.",
                "Before any harvest, the paper's population falls to about"
                f" {published.BURN_IN_END:,} by year 20; here it is {ended:,.0f} in year {year}."
                " The authors' birds seem to have bred less near capacity than their equations say."
                " The reading low_breeding reproduces that fall and scenario 3's harvest, but takes"
                " scenarios 8 and 9 far below the paper's.",
            ),
            (
                "Ties.",
                "The objective gives no credit for harvest, so with exact counts many quotas are"
                " almost equally safe. The reading largest_near_tie takes the largest of them, and"
                " brings 8 and 9 most of the way back. So where the defaults agree with the paper's"
                " mean harvest, two errors probably cancel: the yearly ranges do not agree.",
            ),
            ("Readings.", f"No reading fits all nine scenarios. List any under `readings`.{used}"),
        ]
    )


def shown_outcomes(
    table: pd.DataFrame, prefix: str, with_published: bool = True
) -> dict[str, list[str]]:
    """Return the outcomes as columns of text, by title. `prefix` begins the titles of ours."""
    columns = {}
    for outcome, name, digits, paper_digits in (
        ("p_objective", "probability", 3, 2),
        ("mean_harvest", "harvest", 1, 0),
    ):
        pairs = zip(table[outcome], table[f"{outcome}_mcse"], strict=True)
        columns[prefix + name] = [with_error(value, mcse, digits) for value, mcse in pairs]
        if with_published:
            columns[f"published {name}"] = [
                DASH if pd.isna(value) else f"{value:,.{paper_digits}f}"
                for value in table[f"{outcome}_published"]
            ]
    return columns


def span(values: pd.Series, digits: int) -> str:
    """Return the range of the values as text, or one figure if both ends read the same."""
    ends = (f"{value:,.{digits}f}" for value in (values.min(), values.max()))
    return DASH.join(dict.fromkeys(ends))


def _agreement(gaps: pd.Series, limit: float, form: str) -> str:
    far = gaps[gaps.abs() > limit]
    listed = ", ".join(f"{name} ({gap:{form}})" for name, gap in far.items())
    exceptions = f"; not in {listed}" if listed else ""
    return f"{len(gaps) - len(far)} of {len(gaps)} scenarios{exceptions}."
