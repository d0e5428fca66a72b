"""The candidate models: each forecasts next year's total from a total and a harvest."""

import math
from typing import NamedTuple

import numpy as np

from wildsim.compiled import kernel, step
from wildsim.management.adaptive.normal import floored_moments
from wildsim.management.adaptive.population import Dynamics, harvest_share, vital_rates
from wildsim.management.adaptive.settings import MODELS, Models

# Compiled code knows each model by its position in MODELS.
AR1, LOGISTIC, MATRIX_ADDITIVE, MATRIX_COMPENSATED, TRUTH_ADDITIVE, MOVING_AVERAGE, TRUTH = range(
    len(MODELS)
)
_MIN_SD = 1e-6  # An empty stage, or a constant series of counts, has no variance to divide by.


class Candidates(NamedTuple):
    ar1_harvest_inside: bool
    adult_survival: tuple[float, float]  # the mean, and the mean square
    inverse_juvenile_survival: tuple[float, float]  # likewise
    matrix_survival: np.ndarray
    matrix_survival_sd: np.ndarray
    matrix_fecundity: float
    average_years: int
    average_sd: float
    average_sd_is_relative: bool


class Knowledge(NamedTuple):
    """What the models are given in one year."""

    counts: np.ndarray  # up to and including this year's
    juvenile_share: float
    shares: np.ndarray  # (stages,), known or assumed
    capacity: float


def candidates_of(models: Models) -> Candidates:
    """Return the constants that the candidate models forecast with, from their settings.

    The logistic model needs the mean and the mean square of adult survival, and of the inverse of
    juvenile survival, which has a beta distribution.
    """
    logistic = models.logistic
    matrix = models.matrix
    average = models.moving_average
    adult = logistic.adult_survival
    juvenile = logistic.juvenile_survival
    concentration = juvenile * (1 - juvenile) / logistic.juvenile_survival_sd**2 - 1
    shape = juvenile * concentration
    inverse = (concentration - 1) / (shape - 1)
    return Candidates(
        ar1_harvest_inside=models.ar1.harvest == "inside",
        adult_survival=(adult, adult**2 + logistic.adult_survival_sd**2),
        inverse_juvenile_survival=(inverse, inverse * (concentration - 2) / (shape - 2)),
        matrix_survival=np.array(matrix.survival),
        matrix_survival_sd=np.array(matrix.survival_sd),
        matrix_fecundity=matrix.fecundity,
        average_years=average.years,
        average_sd=average.sd / math.sqrt(average.years),
        average_sd_is_relative=average.sd_scale == "log",
    )


@kernel
def forecast(
    model: int,
    candidates: Candidates,
    dynamics: Dynamics,
    known: Knowledge,
    totals: np.ndarray,
    harvests: np.ndarray,
    mean: np.ndarray,
    sd: np.ndarray,
) -> None:
    """Fill `mean` and `sd`, which are (totals, harvests), with one model's forecasts."""
    centre, rho, innovation = fit_ar1(known.counts) if model == AR1 else (0.0, 0.0, 0.0)
    for state in range(len(totals)):
        total = totals[state]
        means = mean[state]
        variances = sd[state]
        if model == AR1:
            slope = rho if candidates.ar1_harvest_inside else 1.0
            _linear(centre + rho * (total - centre), slope, innovation, harvests, means, variances)
        elif model == LOGISTIC:
            level, variance = _logistic(candidates, known.juvenile_share, total)
            _linear(level, 1.0, variance, harvests, means, variances)
        elif model == MOVING_AVERAGE:
            level, variance = _moving_average(candidates, known.counts, total)
            _linear(level, 1.0, variance, harvests, means, variances)
        elif model == TRUTH or model == TRUTH_ADDITIVE:  # noqa: SIM109
            _generating(dynamics, model == TRUTH, known, total, harvests, means, variances)
        else:
            compensated = model == MATRIX_COMPENSATED
            _matrix(candidates, compensated, known.shares, total, harvests, means, variances)
        for action in range(len(harvests)):
            variances[action] = math.sqrt(max(variances[action], _MIN_SD**2))


@kernel
def fit_ar1(counts: np.ndarray) -> tuple[float, float, float]:
    """Return the sample mean, and the rho and innovation variance of an AR(1) process about it.

    The last two are exact maximum-likelihood estimates.
    """
    years = len(counts)
    centre = 0.0
    squares = 0.0
    products = 0.0
    for year in range(years):
        centre += counts[year]
    centre /= years
    for year in range(years):
        squares += (counts[year] - centre) ** 2
        if year:
            products += (counts[year] - centre) * (counts[year - 1] - centre)
    inner = squares - (counts[0] - centre) ** 2 - (counts[-1] - centre) ** 2
    # The profile likelihood's slope is a cubic in rho, with one root in (-1, 1): bisect for it.
    rho = 0.0
    reach = 0.5
    residual = squares
    for _ in range(50):
        slope = years * (products - rho * inner) * (1 - rho**2) - rho * residual
        rho += reach * np.sign(slope)
        residual = squares - 2 * rho * products + rho**2 * inner
        reach /= 2
    return centre, rho, residual / years


@step
def _linear(
    level: float,
    slope: float,
    variance: float,
    harvests: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> None:
    for action in range(len(harvests)):
        means[action] = level - slope * harvests[action]
        variances[action] = variance


@step
def _logistic(candidates: Candidates, juvenile_share: float, total: float) -> tuple[float, float]:
    """Return the mean and the variance of next year's total, before any harvest.

    The growth rate is derived afresh at each total, so the carrying capacity cancels.
    """
    odds = juvenile_share / max(1 - juvenile_share, 1e-9)
    adult, adult_square = candidates.adult_survival
    inverse, inverse_square = candidates.inverse_juvenile_survival
    growth = adult * (1 + odds * inverse)
    square = adult_square * (1 + 2 * odds * inverse + odds**2 * inverse_square)
    return total * growth, total**2 * (square - growth**2)


@step
def _moving_average(
    candidates: Candidates, counts: np.ndarray, total: float
) -> tuple[float, float]:
    for back in range(2, candidates.average_years + 1):
        total += counts[-back]
    level = total / candidates.average_years
    return level, (candidates.average_sd * (level if candidates.average_sd_is_relative else 1)) ** 2


@step
def _matrix(
    candidates: Candidates,
    compensated: bool,
    shares: np.ndarray,
    total: float,
    harvests: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> None:
    _linear(0.0, 0.0, 0.0, harvests, means, variances)
    last = len(candidates.matrix_survival) - 1
    for stage in range(last + 1):
        share = shares[stage]
        young = 0.0
        if stage == last:
            young = candidates.matrix_fecundity
            for older in range(last + 1, len(shares)):
                share += shares[older]
        animals = total * share
        level = animals * (candidates.matrix_survival[stage] + young)
        sd = animals * candidates.matrix_survival_sd[stage]
        deaths = animals * (1 - candidates.matrix_survival[stage])
        _add_stage(compensated, level, deaths, sd, share, 1.0, 0.0, harvests, means, variances)


@step
def _generating(
    dynamics: Dynamics,
    compensated: bool,
    known: Knowledge,
    total: float,
    harvests: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> None:
    _linear(0.0, 0.0, 0.0, harvests, means, variances)
    for stage in range(len(known.shares)):
        survival, breeding, young = vital_rates(dynamics, stage, total / known.capacity)
        animals = total * known.shares[stage]
        level = animals * survival
        deaths = animals * (1 - survival)
        sd = math.sqrt(
            deaths * survival + animals * (animals - 1) * dynamics.survival_sd[stage] ** 2
        )
        share = harvest_share(dynamics, known.shares, stage)
        gain = 1 + young * breeding
        noise = young * breeding * (1 + young * (1 - breeding))
        _add_stage(compensated, level, deaths, sd, share, gain, noise, harvests, means, variances)


@step
def _add_stage(
    compensated: bool,
    unharvested: float,
    deaths: float,
    sd: float,
    share: float,
    gain: float,
    noise: float,
    harvests: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Add one stage's part of the forecast to `means` and `variances`, for each harvest.

    Natural deaths are Normal(deaths, sd). If `compensated`, the loss is the greater of them and the
    stage's harvest. With its young, each animal left adds `gain` to the mean and `noise` to the
    variance.
    """
    sd = max(sd, _MIN_SD)
    precision = 1 / sd
    for action in range(len(harvests)):
        removed = share * harvests[action]
        spread = 1.0
        if compensated:
            excess, spread = floored_moments((removed - deaths) * precision)
            removed = sd * excess
        left = unharvested - removed
        means[action] += gain * left
        variances[action] += (gain * sd) ** 2 * spread + noise * max(left, 0.0)
