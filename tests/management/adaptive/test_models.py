import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

from wildsim.management.adaptive.models import Knowledge, candidates_of, fit_ar1, forecast
from wildsim.management.adaptive.population import advance, dynamics_of
from wildsim.management.adaptive.settings import MODELS

SHARES = np.array([0.08, 0.06, 0.05, 0.04, 0.04, 0.04, 0.03, 0.66])
COUNTS = np.array([18_000.0, 18_900, 19_600, 19_100, 20_200, 20_600, 19_700, 19_400])
DRAWS = 20_000


def moments(settings, model, total, harvest, capacity=20_000, counts=COUNTS):
    mean, sd = np.zeros((2, 1, 1))
    forecast(
        MODELS.index(model),
        candidates_of(settings.models),
        dynamics_of(settings.population),
        Knowledge(counts, 0.09, SHARES, float(capacity)),
        np.array([float(total)]),
        np.array([float(harvest)]),
        mean,
        sd,
    )
    return mean.item(), sd.item()


def beta(stream, mean, sd):
    concentration = np.multiply(mean, np.subtract(1, mean)) / np.square(sd) - 1
    shapes = concentration * mean, concentration * np.subtract(1, mean)
    return stream.beta(*shapes, (DRAWS, np.size(mean)))


def assert_describes(forecasted, draws, birds=0.0, sd_share=0.02):
    """`birds` allows for an approximation, beyond four standard errors."""
    assert forecasted[0] == pytest.approx(draws.mean(), abs=birds + 4 * stats.sem(draws, None))
    assert forecasted[1] == pytest.approx(draws.std(), rel=sd_share)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("logistic", (19_594.7, 663.4)),
        ("matrix_additive", (19_060.9, 450.3)),
        ("matrix_compensated", (19_641.0, 262.4)),
        ("truth_additive", (18_213.9, 210.2)),
        ("truth", (18_891.4, 152.0)),
    ],
)
def test_reference_values(shipped, model, expected):
    assert moments(shipped, model, 19_000, 800) == pytest.approx(expected, abs=0.051)


def test_logistic_against_simulation(shipped):
    stream = np.random.default_rng(1)
    adult, juvenile = beta(stream, 0.956, 0.03), beta(stream, 0.81, 0.06)
    # The appendix's growth rate, with its carrying capacity left in.
    rate = 30_000 / (30_000 - 22_000) * (0.09 * adult / (juvenile * 0.91) - (1 - adult))
    draws = 22_000 + rate * 22_000 * (1 - 22_000 / 30_000) - 500
    assert_describes(moments(shipped, "logistic", 22_000, 500), draws)


@pytest.mark.parametrize("harvest", [0, 800, 3000])
def test_matrix_models_against_simulation(shipped, harvest):
    stream, matrix = np.random.default_rng(2), shipped.models.matrix
    shares = np.append(SHARES[:4], SHARES[4:].sum())
    birds, shot = 19_000 * shares, harvest * shares
    before = 19_000 + 0.123 * birds[-1]
    deaths = birds * (1 - beta(stream, matrix.survival, matrix.survival_sd))
    additive = before - (deaths + shot).sum(axis=1)
    assert_describes(moments(shipped, "matrix_additive", 19_000, harvest), additive)
    # Compensation treats the deaths as Normal. The Beta's skew would move the mean by some birds.
    deaths = stream.normal(deaths.mean(axis=0), deaths.std(axis=0), deaths.shape)
    compensated = before - np.maximum(deaths, shot).sum(axis=1)
    assert_describes(moments(shipped, "matrix_compensated", 19_000, harvest), compensated, 0, 0.06)


@pytest.mark.parametrize(
    ("total", "harvest", "capacity", "split"),
    [
        (19_000, 800, 20_000, "proportional"),
        (17_000, 0, 28_000, "proportional"),
        (24_000, 3000, 22_000, "proportional"),
        (32_000, 1500, 20_000, "proportional"),
        (20_000, 1600, 25_000, "equal"),
    ],
)
def test_truth_against_the_population(design_with, total, harvest, capacity, split):
    settings = design_with(population={"harvest_split": split}).settings
    stream, dynamics = np.random.default_rng(3), dynamics_of(settings.population)
    years = np.zeros((3000, 8))
    for year in years:
        advance(dynamics, np.rint(total * SHARES), float(capacity), float(harvest), year, stream)
    forecasted = moments(settings, "truth", total, harvest, capacity)
    assert_describes(forecasted, years.sum(axis=1), birds=7, sd_share=0.08)


def test_additive_truth_against_simulation(shipped):
    stream, population = np.random.default_rng(4), shipped.population
    # At this capacity, no rate depends on density.
    survival = beta(stream, population.survival, population.survival_sd)
    left = stream.binomial(np.rint(20_000 * SHARES).astype(int), survival) - np.rint(1000 * SHARES)
    breeders = stream.binomial(left.astype(int), [*population.breeding[1:], 0.25]).sum(axis=1)
    draws = left.sum(axis=1) + stream.poisson(0.62 * breeders)
    assert_describes(moments(shipped, "truth_additive", 20_000, 1000, capacity=30_000), draws)


@given(st.integers(0, 40_000), st.integers(0, 4000), st.integers(10_000, 40_000))
def test_compensated_forecasts_lie_between_additive_and_unharvested(
    shipped, total, harvest, capacity
):
    for pair in (("matrix_additive", "matrix_compensated"), ("truth_additive", "truth")):
        additive, compensated = (moments(shipped, one, total, harvest, capacity) for one in pair)
        unharvested = moments(shipped, pair[0], total, 0, capacity)
        # Normal deaths can be negative, and then a harvest of 0 costs a little too.
        assert additive[0] - 0.05 * additive[1] - 1 <= compensated[0] <= unharvested[0] + 1e-6
        assert compensated[1] > 0


@given(st.integers(0, 2**32), st.floats(-0.9, 0.99), st.integers(5, 40))
def test_ar1_maximises_the_exact_likelihood(seed, rho, years):
    def correlation(rho):
        return linalg.toeplitz(rho ** np.arange(years)) / (1 - rho**2)

    def profile(rho):
        variance = centred @ np.linalg.solve(correlation(rho), centred) / years
        return years * np.log(variance) + np.linalg.slogdet(correlation(rho))[1], variance

    counts = 19_000 + 500 * np.random.default_rng(seed).multivariate_normal(
        np.zeros(years), correlation(rho)
    )
    centred = counts - counts.mean()
    best = optimize.minimize_scalar(lambda rho: profile(rho)[0], bounds=(-0.9999, 0.9999)).x
    assert fit_ar1(counts) == pytest.approx((counts.mean(), best, profile(best)[1]), 1e-3, 1e-4)


def test_the_two_forms_of_ar1(shipped, design_with):
    centre, rho, variance = fit_ar1(COUNTS)
    outside = design_with(models={"ar1": {"harvest": "outside"}}).settings
    expected = centre + rho * (21_000 - 600 - centre), variance**0.5
    assert moments(shipped, "ar1", 21_000, 600) == pytest.approx(expected)
    assert moments(outside, "ar1", 21_000, 600)[0] == pytest.approx(expected[0] - 600 * (1 - rho))


def test_ar1_of_constant_counts_is_that_constant(shipped):
    assert moments(shipped, "ar1", 21_000, 600, counts=np.full(9, 19_000.0)) == (19_000, 1e-6)


@pytest.mark.parametrize(("scale", "unit"), [("birds", 1), ("log", 20_000)])
def test_moving_average_against_simulation(design_with, scale, unit):
    settings = design_with(models={"moving_average": {"sd_scale": scale}}).settings
    counts = np.random.default_rng(5).normal([20_600, 19_700, 19_700], 0.07 * unit, (DRAWS, 3))
    assert_describes(moments(settings, "moving_average", 19_700, 300), counts.mean(axis=1) - 300)
