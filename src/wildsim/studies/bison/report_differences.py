"""Why the fits to the Park Service's counts differ from its own model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wildsim import Page
from wildsim.studies.bison import published
from wildsim.studies.bison.saved import SavedFit, interval


def explain_differences(
    page: Page, fits: list[SavedFit], forecasts: Mapping[str, pd.DataFrame]
) -> None:
    """Add a section on why the Park Service's figures differ, if counts_2017 was fitted."""
    by_name = {fit.name: fit for fit in fits if fit.records.years[-1] == published.LAST_YEAR}
    if not (ours := by_name.get("counts_2017")):
        return
    page.heading("Why the Park Service's figures differ")

    def gaps(fit: SavedFit) -> str:
        ratios = (forecasts[fit.title]["mean"] / forecasts[fit.title].park_service_mean).dropna()
        return f"{ratios.min() - 1:+.1%} to {ratios.max() - 1:+.1%}" if len(ratios) else ""

    items = []
    if (like := by_name.get("counts_2017_park_service")) and gaps(ours):
        text = (
            "The Park Service also uses June's flights, and allows that flights miss animals."
            f" Our forecasts differ from its by {gaps(ours)}. With its flights and a sightability"
            f" of 0.97 (the fit {like.name}), they differ by {gaps(like)}. It rules out"
            " overcounts altogether, which that fit does not."
        )
        items.append(("The level.", text))
    unhunted = forecasts[ours.title].query("removals == 0")
    for row in unhunted.itertuples():
        text = (
            f"Its forecast has an SD of {row.park_service_sd / row.park_service_mean:.1%}, and"
            f" ours of {row.sd / row.mean:.1%}. It draws survival and births anew each year for"
            " five stages. The mean counts' own yearly growth, with removals added back, has an SD"
            f" of {_growth_sd(ours):.1%}, some of which is counting error."
        )
        items.append(("The spread.", text))
    if collared := by_name.get("counts_2017_collars"):
        before = ours.draws
        after = collared.draws
        text = (
            f"Here it is {interval(before['adult_survival'][:, 1], 3)}, against its 0.94. The"
            " counts show how fast the northern herd gains adults, but not whether they survived"
            " or arrived. The published priors have infinite density at a survival of 1 and at"
            " no emigration, and so choose survival. With a prior of 0.94 ± 0.01 on the"
            f" northern herd's (the fit {collared.name}), it is"
            f" {interval(after['adult_survival'][:, 1], 3)}, and emigration rises from"
            f" {before['emigration'].mean():.3f} to {after['emigration'].mean():.3f}. The last"
            f" total goes from {ours.last_total.mean():,.0f} to {collared.last_total.mean():,.0f}."
        )
        items.append(("Northern adult survival.", text))
    page.items(items)


def _growth_sd(fit: SavedFit) -> float:
    totals = np.nanmean(fit.records.summer_counts, axis=-1).sum(axis=-1)
    return np.log(totals[1:] / (totals[:-1] - fit.records.removals.sum(axis=-1))).std(ddof=1)
