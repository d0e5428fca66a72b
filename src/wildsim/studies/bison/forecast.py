"""Forecasts beyond the last July of a fit, made once for each posterior draw."""

import numpy as np

from wildsim.studies.bison import demography, movement
from wildsim.studies.bison.options import Forecast, SnowOutlook
from wildsim.studies.bison.records import Records, step_days
from wildsim.studies.bison.saved import SavedFit


def next_july(
    fit: SavedFit, forecast: Forecast, removed: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return next July's herd totals, (draws, herds), and the numbers taken, (draws,).

    The number taken is how many of those `removed` were there to take.
    """
    draws = fit.draws
    records = fit.records
    stages = draws["stages"][:, -1]
    recent = slice(-forecast.recent_winters, None)
    # One is added to each sum, so that winters without removals still give shares.
    places, classes = (
        counts[recent].sum(axis=0) + 1 for counts in (records.removals, records.removal_classes)
    )
    if forecast.classes is not None:
        classes = np.array(forecast.classes)
    if not records.by_boundary and not records.removals[recent].any():
        places = draws["herd_total"][:, -1].mean(axis=0)
    if records.by_boundary and forecast.west_share is not None:
        places = np.array([forecast.west_share, 1 - forecast.west_share])
    removals = removed * places / places.sum()
    if records.by_boundary:
        removals = demography.by_herd(removals, _northern_share(fit, forecast))
    following, left = _advance(
        fit, stages, removals, classes / classes.sum(-1, keepdims=True), random
    )
    return following.sum(axis=-1), (stages - left).sum(axis=(1, 2))


def later_julys(
    fit: SavedFit, whole: Records, forecast: Forecast, random: np.random.Generator
) -> np.ndarray:
    """Forecast the herd totals in the Julys that only `whole` has, given its removals.

    Return them as (draws, years, herds).
    """
    stages = fit.draws["stages"][:, -1]
    years = whole.years[-1] - fit.records.years[-1]
    totals = []
    for removals, classified in zip(
        whole.removals[-years:], whole.removal_classes[-years:], strict=True
    ):
        weights = random.gamma(classified + 1, size=(len(stages), *np.atleast_2d(classified).shape))
        if whole.by_boundary:
            removals = demography.by_herd(removals, _northern_share(fit, forecast))
        stages, _ = _advance(
            fit, stages, removals, weights / weights.sum(-1, keepdims=True), random
        )
        totals.append(stages.sum(axis=-1))
    return np.stack(totals, axis=1)


def default_removals(total: float) -> list[int]:
    """Return four numbers to remove: 0, and three round steps of about a tenth of `total`."""
    steps = np.outer(10 ** np.arange(9), [1, 2, 5]).ravel()
    step = int(steps[abs(np.log(steps / (0.1 * total))).argmin()])
    return [step * k for k in range(4)]


def _advance(
    fit: SavedFit,
    stages: np.ndarray,
    removals: np.ndarray,
    shares: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a draw of next July's stages, and the stages that the removals left."""
    draws = fit.draws
    left = demography.after_removals(stages, removals, shares)
    median = demography.project(left, draws)
    return random.lognormal(np.log(median), draws["process_sd"][:, None, None]), left


def _northern_share(fit: SavedFit, forecast: Forecast) -> np.ndarray:
    """Return the northern herd's share of the removals at the north boundary, as (draws,).

    Unless `forecast` sets the share, it is as in the fit's last winters.
    """
    if forecast.northern_share is not None:
        return np.full(len(fit.last_total), forecast.northern_share)
    recent = slice(-forecast.recent_winters, None)
    weights = fit.records.removals[recent, 1] + 1
    return np.average(fit.draws["northern_share"][:, recent], axis=1, weights=weights)


def next_winter(fit: SavedFit, snow: SnowOutlook, random: np.random.Generator) -> np.ndarray:
    """Draw the numbers at the boundaries in the middle of each month of the next winter.

    Return them as (draws, months, boundaries).
    """
    draws = fit.draws
    year = fit.records.years[-1]
    scales = fit.model.movement
    totals = draws["herd_total"][:, -1]
    days = np.array(step_days(year), float)
    outlook = np.array([snow.onset_day, snow.peak_mm])
    steps = movement.winter_steps(draws, totals, year, days, outlook, scales)
    path = movement.draw_winter(random, totals, steps, draws["movement_precision"], scales.offset)
    return movement.at_boundaries(path)


def growth(fit: SavedFit) -> np.ndarray:
    """Return the yearly multiplication without removals, as (draws,).

    It is averaged over the fitted years.
    """
    draws = fit.draws
    stages = draws["stages"][:, :-1].swapaxes(0, 1)
    projected = demography.project(stages, draws)
    return (projected.sum(axis=(2, 3)) / stages.sum(axis=(2, 3))).mean(axis=0)
