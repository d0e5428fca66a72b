"""What the checks say, in plain sentences. Every threshold here is ours."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from wildsim.assessment.trust.assumed import FAR
from wildsim.assessment.trust.checks import Checks, runs_p_value
from wildsim.assessment.trust.profile import CUT
from wildsim.assessment.trust.refits import spreads
from wildsim.study import Z_95
from wildsim.tables import counted, listing

WIDE_RATIO = 4  # of an upper limit to the lower, beyond which the level is not determined
# The assumptions decide a result if looser priors widen or shift it by this much or more.
_WIDENING = 1.4  # a ratio of standard errors
_SHIFT = 1  # in standard errors
_BEYOND_3 = 0.0027  # the share of standard normal values that pass ±3
_STEADY = 0.02  # a yearly change
_RHO = 0.2  # the size beyond which Mohn's rho is large
_HELPFUL = 0.1  # the share by which further data must narrow the interval to be named
_OVERDISPERSED = 4  # a ratio of variance to that of sampling
_SAME_LEVEL = 1.5  # A second mode within this factor of the estimate is no rival to it.
_NOTABLE_MODE = 2 * CUT  # A second mode with a smaller rise than this earns a warning.
_NEAR_THE_FIT = 4 * CUT  # Each source's pull is judged at the levels with a smaller rise.
_OUTLIERS_P = 0.01  # the p-value below which too many residuals pass ±3
_RUNS_P = 0.025  # the p-value below which residuals stay too long on one side
# The positions of the level and the trend in `spreads`, `Checks.widening` and `Checks.shift`.
_LEVEL = 0
_TREND = 1


class SetBy(StrEnum):
    DATA = "set by the data"
    ASSUMPTIONS = "set largely by the assumptions"
    NOTHING = "not determined"


class Finding(NamedTuple):
    text: str
    is_warning: bool = False


def level_limits(checks: Checks) -> tuple[float, float]:
    """Return the last year's limits of abundance: on each side, Wald's or the profile's if wider.

    Where the profile stays too flat to give a limit, the furthest level that it tried is used.
    """
    last = checks.abundance.iloc[-1]
    lower, upper = checks.profile.limits
    grid = checks.profile.rise.index
    lowest = grid[0] if math.isnan(lower) else lower
    highest = grid[-1] if math.isnan(upper) else upper
    return min(last["lower"], lowest), max(last["upper"], highest)


def level_set_by(checks: Checks) -> SetBy:
    """Return whether the data, the assumptions or nothing sets the level of abundance.

    Nothing does if its limits are far apart, or if a distant second mode fits nearly as well.
    """
    lower, upper = level_limits(checks)
    is_rivalled = False
    if rival := checks.profile.second_mode:
        animals, rise = rival
        estimate = checks.abundance["estimate"].iloc[-1]
        is_rivalled = rise < CUT and not 1 / _SAME_LEVEL < animals / estimate < _SAME_LEVEL
    return SetBy.NOTHING if upper > WIDE_RATIO * lower or is_rivalled else _set_by(checks, _LEVEL)


def trend_set_by(checks: Checks) -> SetBy:
    """Return whether the data, the assumptions or nothing sets the trend."""
    _, lower, upper = _trend(checks)
    return SetBy.NOTHING if lower < -_STEADY and upper > _STEADY else _set_by(checks, _TREND)


def level(checks: Checks) -> str:
    """Return sentences that give the last year's abundance, and say what sets it."""
    year = checks.abundance.index[-1]
    last = checks.abundance.iloc[-1]
    set_by = level_set_by(checks)
    if set_by == SetBy.NOTHING:
        lower, upper = level_limits(checks)
        rates = checks.priors[checks.priors["quantity"].str.startswith("harvest rate")]
        assumed = " and ".join(
            f"{row.assumed_lower:.0%} to {row.assumed_upper:.0%}" for row in rates.itertuples()
        )
        text = (
            f"The level of abundance is not determined. Anything from {lower:,.0f} to {upper:,.0f}"
            f" animals aged 1+ before the hunt of {year} suits these data and assumptions, so do"
            " not rest a quota on the point estimate."
        )
        if assumed:
            text += (
                f" Even that range assumes a harvest rate of {assumed} (priors.harvest_rate): under"
                " a lighter hunt there would be more."
            )
        return text
    return (
        f"{last['estimate']:,.0f} animals aged 1+ before the hunt of {year} (95% interval"
        f" {last['lower']:,.0f} to {last['upper']:,.0f}). The level is {set_by}:"
        f" {_under_looser(checks, _LEVEL)}"
    )


def trend(checks: Checks) -> str:
    """Return sentences that give the yearly change in abundance, and say what sets it."""
    value, lower, upper = _trend(checks)
    set_by = trend_set_by(checks)
    years = checks.abundance.index
    span = f"from {years[0]} to {years[-1]}"
    if set_by == SetBy.NOTHING:
        return (
            f"The trend is not determined: {span} it lay between {lower:+.1%} and {upper:+.1%} a"
            " year."
        )
    return (
        f"Abundance changed by {value:+.1%} a year {span} ({lower:+.1%} to {upper:+.1%})."
        f" The trend is {set_by}: {_under_looser(checks, _TREND)}"
    )


def further_data(checks: Checks) -> str:
    helpful = checks.further[checks.further["abundance"] >= _HELPFUL].head(3)
    if helpful.empty:
        return f"No further data that were tried would narrow the interval by {_HELPFUL:.0%}."
    gains = [f"by {row.abundance:.0%} with {row.data}" for row in helpful.itertuples()]
    return f"The interval for abundance would be narrower {'; '.join(gains)}."


def of_priors(checks: Checks) -> Finding:
    """Return a finding that warns if any fitted value is far from what was assumed."""
    far = checks.priors[checks.priors["distance"].abs() > FAR]
    if far.empty:
        return Finding("Every fitted value lies within the range that was assumed for it.")
    moved = [
        f"{row.quantity} (assumed {row.assumed:.2f}, fitted {row.fitted:.2f})"
        for row in far.itertuples()
    ]
    return Finding(
        f"The fit moved far from what was assumed for {'; '.join(moved)}. Either the assumption"
        " or the model is wrong.",
        True,
    )


def of_profile(checks: Checks) -> Finding:
    """Return a finding that gives the profile's limits, or warns of a second mode."""
    profile = checks.profile
    if rival := profile.second_mode:
        animals, rise = rival
        if rise < _NOTABLE_MODE:
            return Finding(
                f"There is a second mode at {animals:,.0f} animals, which fits worse by only"
                f" {rise:.1f} in log-likelihood.",
                True,
            )
    lower, upper = ("no limit" if math.isnan(one) else f"{one:,.0f}" for one in profile.limits)
    text = f"The profile has one mode, and 95% limits of {lower} and {upper}"
    near = profile.rise[profile.total < _NEAR_THE_FIT]
    gains = near.min()[lambda least: least < -CUT]
    pulls = [f"{name} toward {near[name].idxmin():,.0f}" for name in gains.index]
    return Finding(f"{text}; it is a compromise, with {listing(pulls)}." if pulls else f"{text}.")


def of_sources(checks: Checks) -> Finding:
    """Return a finding on leaving out each source, which warns if the sources disagree."""
    full = checks.abundance.iloc[-1]
    rows = checks.without
    if rows.empty:
        return Finding("There is no source but the harvest's totals, so none can be left out.")
    last = rows[rows["year"] == checks.abundance.index[-1]].set_index("without")
    text = " ".join(
        f"Without the {name} there is no fit."
        if math.isnan(one)
        else f"Without the {name}, the last year's abundance changes by"
        f" {one / full['estimate'] - 1:+z.1%}."
        for name, one in last["estimate"].items()
    )
    if odd := last.index[
        (last["lower"] > full["estimate"]) | (last["upper"] < full["estimate"])
    ].tolist():
        return Finding(
            f"{text} The {listing(odd)} and the other sources disagree beyond chance.", True
        )
    return Finding(text)


def of_retrospective(checks: Checks) -> Finding:
    """Return a finding that gives Mohn's rho, and warns if it is large."""
    rho = checks.mohns_rho
    peels = checks.peels.dropna()["last_year"].nunique()
    if not peels:
        return Finding("There are too few years for a retrospective.")
    text = (
        f"Mohn's rho is {rho:+.2f} over {counted(peels, 'year')}: each year's newest estimate was"
        f" on average {abs(rho):.0%} {'above' if rho > 0 else 'below'} what is now estimated for"
        " that year."
    )
    is_large = abs(rho) > _RHO
    if is_large:
        text += " This year's may be revised likewise."
    return Finding(text, is_large)


def of_residuals(checks: Checks) -> Finding:
    """Return a finding that warns of large residuals, long runs or overdispersion."""
    faults = []
    for source, rows in checks.residuals.groupby("source", sort=False):
        large = (rows["residual"].abs() > 3).sum()
        if large and bdtrc(large - 1, len(rows), _BEYOND_3) < _OUTLIERS_P:
            faults.append(f"{large} of {len(rows)} residuals of the {source} pass ±3")
        elif (
            str(source).startswith(("surveys", "index"))
            and runs_p_value(rows.sort_values("year")["residual"].to_numpy()) < _RUNS_P
        ):
            faults.append(f"those of the {source} run on one side for years")
    for name, value in checks.mode.point.scales.items():
        if name.startswith("dispersion_") and value > _OVERDISPERSED:
            faults.append(
                f"the {name.removeprefix('dispersion_')} vary {value:.0f} times as much as"
                " sampling explains, so were given less weight"
            )
    if faults:
        return Finding(f"The model misses something: {'; '.join(faults)}.", True)
    return Finding("The residuals of every source are about as large as chance explains.")


def warnings(checks: Checks) -> list[str]:
    """Return the text of each finding that warns, and a warning if the fit is at its floor."""
    tests = of_priors, of_profile, of_sources, of_retrospective, of_residuals
    found = [finding.text for test in tests if (finding := test(checks)).is_warning]
    if checks.is_at_floor:
        found.append(
            "In some year and class, hunters took nearly all that the model has alive, and only"
            " that bound keeps it from going lower."
        )
    return found


def _trend(checks: Checks) -> np.ndarray:
    """Return the yearly relative change in abundance, and its lower and upper 95% limits."""
    value, se = spreads(checks.mode)
    return np.expm1(value[_TREND] + np.array([0, -Z_95, Z_95]) * se[_TREND])


def _set_by(checks: Checks, which: int) -> SetBy:
    is_firm = checks.widening[which] < _WIDENING and abs(checks.shift[which]) < _SHIFT
    return SetBy.DATA if is_firm else SetBy.ASSUMPTIONS


def _under_looser(checks: Checks, which: int) -> str:
    if not np.isfinite(widening := checks.widening[which]):
        return "with every assumed range twice as wide, there is no fit."
    _, se = spreads(checks.mode)
    moved = checks.shift[which] * se[which]
    by = f"{100 * moved:+.1f} points" if which == _TREND else f"{np.expm1(moved):+.0%}"
    return (
        f"with every assumed range twice as wide, it moves by {by}, and its interval is"
        f" {widening:.1f} times as wide."
    )
