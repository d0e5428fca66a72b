"""The report's forecasts."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wildsim import Page, panels, stream
from wildsim.report import PALETTE, colours, shared_legend
from wildsim.studies.bison import published
from wildsim.studies.bison.figures import band
from wildsim.studies.bison.forecast import default_removals, next_july, next_winter
from wildsim.studies.bison.names import BOUNDARIES, MONTHS
from wildsim.studies.bison.options import BisonSettings
from wildsim.studies.bison.saved import SavedFit

_COLUMNS = ("fit", "july", "removals", "taken", "mean", "sd", "lower", "upper")


def july_forecasts(fit: SavedFit, settings: BisonSettings, is_park_service: bool) -> pd.DataFrame:
    """Return next July's forecast, with a row for each number of animals removed.

    The Park Service's own forecast is beside it, where the two are comparable.
    """
    rows = []
    year = int(fit.records.years[-1])
    comparable = is_park_service and year == published.LAST_YEAR
    herds = [f"{herd}_herd" if herd in _COLUMNS else herd for herd in fit.model.herds]
    for removed in dict.fromkeys(
        settings.forecast.removals or default_removals(fit.last_total.mean())
    ):
        # Each forecast uses the same stream, so that they differ by the removals alone.
        random = stream(settings.seed, "bison", "july forecast", 0, fit.name)
        totals, taken = next_july(fit, settings.forecast, removed, random)
        theirs = published.FORECASTS.get(removed) if comparable else None
        rows.append(
            {"fit": fit.name, "july": year + 1, "removals": removed, "taken": taken.mean()}
            | _summary(totals.sum(axis=-1))
            | dict(zip(herds, totals.mean(axis=0), strict=True))
            | dict(
                zip(("park_service_mean", "park_service_sd"), theirs or [np.nan] * 2, strict=True)
            )
        )
    return pd.DataFrame(rows)


def add_forecasts(
    page: Page, fits: list[SavedFit], tables: Mapping[str, pd.DataFrame], settings: BisonSettings
) -> None:
    """Add the forecasts of next July and, for joint fits, of next winter at the boundaries.

    `tables` holds each fit's `july_forecasts`, by the fit's title.
    """
    page.heading("Forecasts")
    is_compared = any(one.park_service_mean.count() for one in tables.values())
    their_bars = " The Park Service's are its mean ± 1.96 SD." if is_compared else ""
    page.figure(
        "july_forecast",
        partial(_july_figure, tables),
        "All herds in the July after each fit's last, by the number removed in between. "
        f"Bars are 95% intervals.{their_bars}",
    )
    table = pd.concat(tables.values())
    shown = pd.concat([one.assign(fit=title) for title, one in tables.items()]).dropna(
        axis=1, how="all"
    )
    page.table(
        "july_forecast",
        table,
        "The same forecasts, in animals. `taken` falls short of `removals` where a herd has too "
        "few of a class to give its share.",
        _whole(shown, shown.columns[2:]),
    )
    for fit in fits:
        if fit.model.joint:
            _add_boundaries(page, fit, settings)


def _add_boundaries(page: Page, fit: SavedFit, settings: BisonSettings) -> None:
    paths = {
        name: next_winter(fit, snow, stream(settings.seed, "bison", "winter forecast", 0, fit.name))
        for name, snow in settings.forecast.snow.items()
    }
    table = pd.DataFrame(
        {"snow": name, "boundary": boundary, "month": month, **_summary(path[:, m, b])}
        for name, path in paths.items()
        for b, boundary in enumerate(BOUNDARIES)
        for m, month in enumerate(MONTHS)
    )
    what = f"{fit.title}: bison at each boundary in the winter after July {fit.records.years[-1]}"
    page.figure(
        f"boundary_forecast_{fit.name}",
        partial(_boundary_figure, paths),
        f"{what}, before any removals. Lines are medians and bands 95% intervals.",
    )
    april = _whole(table[table.month == MONTHS[-1]], table.columns[3:])
    page.table(f"boundary_forecast_{fit.name}", table, f"{what}, on 15 April.", april)


def _july_figure(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = panels(len(tables), columns=3, height=2.3, sharey=True)
    for panel, (title, table) in zip(axes, tables.items(), strict=True):
        at = np.arange(len(table))
        reach = abs(table[["lower", "upper"]].T - table["mean"].to_numpy())
        panel.errorbar(at, table["mean"], reach, fmt="o", color=PALETTE[0], label="this model")
        if table.park_service_mean.notna().any():
            theirs = table.park_service_mean, 1.96 * table.park_service_sd
            panel.errorbar(at + 0.2, *theirs, fmt="s", color=PALETTE[4], label="Park Service")
        panel.set_xlim(-0.5, len(table) - 0.4)
        panel.set_xticks(at, [f"{removed:,}" for removed in table.removals])
        panel.set_title(f"{title}: July {table.july.iloc[0]}", fontsize=9)
    figure.supxlabel("Animals removed")
    figure.supylabel("Animals in July")
    shared_legend(figure)
    return figure


def _boundary_figure(paths: Mapping[str, np.ndarray]) -> Figure:
    figure, axes = panels(len(BOUNDARIES), height=2.6, sharey=True)
    months = [month.capitalize() for month in MONTHS]
    for k, panel in enumerate(axes):
        for name, colour in colours(paths).items():
            band(panel, months, paths[name][..., k], colour, f"snow: {name}")
        panel.set_title(f"{BOUNDARIES[k].capitalize()} boundary")
    axes[0].set_ylabel("Bison on the 15th")
    shared_legend(figure)
    return figure


def _summary(draws: np.ndarray) -> dict[str, float]:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return {"mean": draws.mean(), "sd": draws.std(ddof=1), "lower": lower, "upper": upper}


def _whole(table: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
    return table.assign(**{c: table[c].map("{:,.0f}".format, na_action="ignore") for c in columns})
