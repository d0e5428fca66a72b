import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

from tests.population.setups import SMALL, column, series, settings, simulate
from wildsim.population.conditions import Conditions
from wildsim.population.design import Design
from wildsim.study.seeds import stream

DEFAULT = settings()
TIME = np.arange(29.0)[:, None, None] - 14


def conditions(scenario, seed=0, chosen=DEFAULT):
    found, rng = Conditions.of(chosen), np.random.default_rng(seed)
    for _, departure in chosen.departures_of(scenario):
        departure.apply(found, rng)
    return found


def change(scenario, field, **options):
    return getattr(conditions(scenario, **options), field) - getattr(conditions("baseline"), field)


@pytest.mark.parametrize(
    ("scenario", "abundance", "harvest"),
    [
        ("baseline", [7500.51, 12233.27, 15377.48], [1599.84, 5248.18, 2838.92]),
        ("harvest_trend", [7098.30, 8197.96, 15288.84], [2026.74, 3466.56, 2195.16]),
        ("incorrect_survival", [7267.32, 9047.32, 8364.39], [1599.84, 3783.70, 1536.31]),
    ],
)
def test_deterministic_trajectories(scenario, abundance, harvest):
    data = simulate(DEFAULT, scenario, expected=True)
    assert_allclose(series(data, "truth", "abundance")[0, [1, 14, 28]], abundance, atol=0.005)
    assert_allclose(data.observed["harvest"][0, [0, 15, 28]].sum((1, 2)), harvest, atol=0.005)


def test_draws_equal_a_plain_numpy_simulation():
    rates, rng = conditions("baseline"), stream(1, "bear", "baseline", 1)
    alive = np.array([DEFAULT.population.initial_abundance[sex] for sex in ("female", "male")])
    harvest = np.zeros((29, 2, 11))
    for year in range(29):
        later = np.zeros_like(alive)
        for sex, age in np.ndindex(2, 11):
            cell = year, sex, age
            harvest[cell] = taken = rng.binomial(alive[sex, age], rates.harvest_rate[cell])
            if year < 28:
                survivors = rng.binomial(alive[sex, age] - taken, rates.survival[cell])
                later[sex, min(age + 1, 10)] += survivors
        cubs = round(rates.cub_deviation[year] * (rates.design.fecundity @ later[0]))
        later[1, 0] = rng.binomial(cubs, 0.5)
        later[0, 0], alive = cubs - later[1, 0], later
    assert_array_equal(simulate(DEFAULT).observed["harvest"][0], harvest)


@given(st.lists(st.integers(1, 10), min_size=2, max_size=6, unique=True).map(sorted))
def test_spline_is_scipys_natural_cubic(knots):
    harvest = DEFAULT.harvest.model_copy(update={"knots": knots})
    basis = Design.of(DEFAULT.model_copy(update={"harvest": harvest})).spline_basis()
    inside = np.arange(knots[0], knots[-1] + 1)
    expected = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(inside)
    assert_allclose(basis[inside], expected, atol=1e-10)


def test_stochastic_rates_draw_once_a_year_with_the_stated_variances():
    for field, variance in [("logit_survival", 0.0625), ("cloglog_harvest", 0.16)]:
        noise = np.array([change("stochastic_rates", field, seed=seed) for seed in range(200)])
        assert np.ptp(noise, axis=(2, 3)).max() < 1e-12
        assert noise[:, :, 0, 0].var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 5800))


def test_stochastic_rates_can_differ_by_class():
    chosen = settings(departures={"stochastic_rates": {"by_class": True}})
    noise = change("stochastic_rates", "cloglog_harvest", chosen=chosen)
    assert noise.var(axis=(1, 2), ddof=1).mean() == pytest.approx(0.16, rel=0.2)


def test_trends():
    assert_allclose(change("harvest_trend", "cloglog_harvest") + 0.02 * TIME, 0, atol=1e-12)
    assert_allclose(change("survival_trend", "logit_survival") - 0.015 * TIME, 0, atol=1e-12)
    by_age = change("harvest_trend_by_age", "cloglog_harvest")
    assert_allclose(by_age[..., 1:] - np.linspace(-0.02, 0.02, 10) * TIME, 0, atol=1e-12)
    assert not change("harvest_trend", "logit_survival").any()
    assert not change("survival_trend", "cloglog_harvest").any()


def test_incorrect_survival():
    survival = conditions("incorrect_survival").survival[7, :, [0, 1, 2, 10]].T
    assert_allclose(survival, [[0.80, 0.84, 0.97, 0.97], [0.70, 0.84, 0.94, 0.94]])


def test_food_by_sex_leaves_no_one_true_coefficient():
    food = np.array(DEFAULT.harvest.covariates["food"].values) - 6.5
    expected = np.outer(food, [-0.05, 0.07])
    assert_allclose(change("food_by_sex", "cloglog_harvest")[..., 3], expected, atol=1e-12)
    assert np.isnan(column(simulate(DEFAULT, "food_by_sex"), "truth", "harvest_food"))


def test_reporting_error_keeps_totals_and_thins_yearlings():
    true, seen = (
        simulate(DEFAULT, name, expected=True).observed["harvest"][0]
        for name in ("baseline", "reporting_error")
    )
    assert_allclose(seen[..., 1] / seen[..., 2], true[..., 1] / true[..., 2] * 0.5 / 0.75)
    drawn = simulate(DEFAULT, "reporting_error")
    taken = series(drawn, "truth", "harvest_rate") * series(drawn, "truth", "abundance")
    assert_allclose(drawn.observed["harvest"].sum((2, 3)), taken)


def test_reporting_trend_loses_animals():
    true, seen = (
        simulate(DEFAULT, name, expected=True).observed["harvest"][0].sum((1, 2))
        for name in ("baseline", "reporting_trend")
    )
    assert_allclose(seen / true, np.linspace(0.9, 0.6, 29))


def test_density_dependence_scales_the_cubs():
    data = simulate(DEFAULT, "density_dependence")
    density = series(data, "truth", "abundance")[0, 1:] / 12000
    expected = np.array(DEFAULT.population.cub_deviation[:-1]) / np.sqrt(density)
    assert_allclose(series(data, "truth", "cub_deviation")[0], expected)


def test_kitchen_sink_is_all_six():
    found, noise = conditions("kitchen_sink"), change("stochastic_rates", "logit_survival")
    expected = expit(logit(0.70) + 0.015 * TIME + noise)[:, 1, 0]
    assert_allclose(found.survival[:, 1, 0], expected)
    parts = ("stochastic_rates", "harvest_trend", "food_by_sex")
    total = sum(change(name, "cloglog_harvest") for name in parts)
    assert_allclose(change("kitchen_sink", "cloglog_harvest"), total, atol=1e-12)
    assert_array_equal(found.reporting[0, 0, 1:3], [0.5, 0.75])


@pytest.mark.parametrize(("scenario", "mean"), [("baseline", 1), ("biased_survey", 1.2)])
def test_surveys(scenario, mean):
    data = simulate(settings(surveys={"youngest_age": 1}), scenario, range(1, 501))
    ratio = data.observed["survey"] / series(data, "truth", "abundance")[:, [11, 17, 22]]
    assert ratio.mean() == pytest.approx(mean, rel=4 * 0.08 / np.sqrt(1500))
    assert ratio.std() == pytest.approx(0.08 * mean, rel=0.08)
    assert_allclose(data.observed["survey_se"], 0.08 * data.observed["survey"])


def test_an_aged_sample_with_closed_and_unrecorded_years():
    observed = simulate(settings(**SMALL), expected=True).observed
    aged, unaged = observed["harvest"][0].sum((1, 2)), observed["unaged"][0, :, 0]
    assert aged[3] == 0
    assert np.isnan(aged[7])
    assert_allclose(aged, unaged * 0.4 / 0.6)


def test_an_exploding_population_is_an_error_row():
    data = simulate(settings(population={"fecundity": [0, 50]}))
    assert "population passed" in data.errors[0]
