"""Forecast the last years from a fit that did not see them, and score that on their counts."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wildsim import Page
from wildsim.report import PALETTE, shared_legend
from wildsim.studies.bison.figures import band, herd_panels
from wildsim.studies.bison.forecast import later_julys
from wildsim.studies.bison.options import Forecast
from wildsim.studies.bison.saved import SavedFit


class Hindcast:
    """Each herd's mean count in each held-out year, against its predictive distribution."""

    def __init__(
        self, whole: SavedFit, earlier: SavedFit, forecast: Forecast, random: np.random.Generator
    ) -> None:
        self.whole = whole
        self.earlier = earlier
        mean, spread = earlier.counted(later_julys(earlier, whole.records, forecast, random))
        self.years = whole.records.years[-mean.shape[1] :]
        counts = whole.records.summer_counts[-mean.shape[1] :]
        flights = (~np.isnan(counts)).sum(axis=-1)
        self.predicted = random.normal(mean, spread / np.sqrt(flights.clip(min=1))).clip(min=0)
        last_seen = (
            pd.DataFrame(np.ma.masked_invalid(earlier.records.summer_counts).mean(axis=-1))
            .ffill()
            .iloc[-1]
        )
        rows = []
        for year, herd in np.argwhere(flights).tolist():
            draws = self.predicted[:, year, herd]
            seen = np.nanmean(counts[year, herd])
            lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
            rows.append(
                {
                    "year": self.years[year],
                    "herd": whole.model.herds[herd],
                    "counted": seen,
                    "forecast": median,
                    "lower": lower,
                    "upper": upper,
                    "covered": lower <= seen <= upper,
                    "crps": crps(draws, seen),
                    "no_change_error": abs(last_seen[herd] - seen),
                }
            )
        self.table = pd.DataFrame(rows)

    @property
    def verdict(self) -> str:
        """Sentences that say how well the forecast matched the held-out counts."""
        rows = self.table
        return (
            f"Fitted to {self.earlier.records.years[-1]} and given the later removals, its 95%"
            f" intervals held {rows.covered.sum()} of the {len(rows)} yearly herd counts that"
            f" followed. Its mean error was {(rows.forecast - rows.counted).abs().mean():,.0f}"
            f" animals, against {rows.no_change_error.mean():,.0f} for assuming no change."
        )

    def add_to(self, page: Page) -> None:
        """Add the hindcast's verdict, figure and table to the page."""
        name = f"hindcast_{self.whole.name}"
        page.heading(f"Hindcast: {self.whole.name}")
        page.text(
            f"{self.verdict} The years share one forecast, so they are not independent tests."
        )
        page.figure(
            name,
            partial(_figure, self),
            "The forecast of each year's mean count, from before the held-out years.",
        )
        caption = "crps is the continuous ranked probability score, in animals: the smaller, the"
        caption += " better. For a forecast without spread it is the absolute error."
        page.table(name, self.table, caption, self.table.round(0), folded=True)


def crps(draws: np.ndarray, seen: float) -> float:
    """Return the continuous ranked probability score of `draws` as a forecast of `seen`.

    It is E|X - y| - E|X - X'| / 2 (Gneiting and Raftery 2007, JASA 102:359).
    """
    ranks = (2 * np.arange(len(draws)) + 1) / len(draws) - 1
    return abs(draws - seen).mean() - (np.sort(draws) * ranks).mean()


def _figure(hindcast: Hindcast) -> Figure:
    figure, axes = herd_panels(hindcast.whole)
    records = hindcast.whole.records
    means = np.ma.masked_invalid(records.summer_counts).mean(axis=-1)
    for herd, panel in enumerate(axes):
        band(panel, hindcast.years, hindcast.predicted[..., herd], name="forecast and 95% interval")
        if len(hindcast.years) == 1:
            limits = np.quantile(hindcast.predicted[..., herd], [0.025, 0.975])
            panel.vlines(hindcast.years, *limits, color=PALETTE[0])
        panel.plot(records.years, means[:, herd], "o", ms=3, color=PALETTE[4], label="mean count")
        panel.set_ylim(bottom=0)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    shared_legend(figure)
    return figure
