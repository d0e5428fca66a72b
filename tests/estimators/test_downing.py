import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.population.setups import series, settings, simulate
from wildsim.estimators import downing
from wildsim.estimators.methods import Downing
from wildsim.population.design import Design

DEFAULT = settings()
# Ages 1, 2 and 3+ in four years.
TABLE = np.array([[40, 30, 30], [50, 20, 60], [45, 30, 30], [60, 25, 60]], dtype=float)


def fit(observed, **options):
    return downing.fit(observed, Downing(method="downing", **options), Design.of(DEFAULT), None)


def test_hand_worked_table():
    # Means of the last three years: 25 and 50, so 50 * 75 / 25 = 150 are 3+ after the last year.
    # Year 4: 85 + 150 = 235 alive, shared 25 : 60. Year 3: 60 + 165.882, shared equally.
    # Year 2: 80 + 112.941, shared 20 : 60. Year 1: 60 + 144.706, shared equally.
    expected = [
        [40 + 48.235, 102.353, 102.353],
        [50 + 112.941, 48.235, 144.706],
        [45 + 69.118, 112.941, 112.941],
        [60, 69.118, 165.882],
    ]
    assert_allclose(downing.reconstruct(TABLE[None, :, None])[0, :, 0], expected, atol=1e-3)


def test_hand_worked_table_with_rounding():
    # Year 1 shares 60 + 145 equally, and 102.5 goes up.
    expected = [[88, 103, 103], [163, 48, 145], [114, 113, 113], [60, 69, 166]]
    assert_array_equal(downing.reconstruct(TABLE[None, :, None], rounded=True)[0, :, 0], expected)


@given(st.floats(0.05, 0.8), st.integers(2, 10), st.booleans())
def test_exact_for_a_stationary_population_without_natural_deaths(rate, collapse_age, by_sex):
    alive = 1000 * (1 - rate) ** np.arange(10)
    alive[-1] /= rate
    harvest = np.broadcast_to(np.r_[0, rate * alive], (1, 29, 2, 11))
    fits = fit({"harvest": harvest}, collapse_age=collapse_age, by_sex=by_sex)
    assert series(fits, "estimate", "abundance").shape == (1, 29 - (collapse_age - 2))
    assert_allclose(series(fits, "estimate", "abundance"), 2 * 1000 / rate)
    assert_allclose(series(fits, "estimate", "harvest_rate"), rate)
    assert (series(fits, "estimate", "abundance_incomplete") < 2 * 1000 / rate).all()


@pytest.mark.parametrize("by_sex", [True, False])
def test_unaged_animals_are_scaled_up(by_sex):
    whole = simulate(DEFAULT, expected=True).observed
    sample = simulate(settings(harvest={"aged_share": 0.3}), expected=True).observed
    assert_allclose(fit(sample, by_sex=by_sex).estimate, fit(whole, by_sex=by_sex).estimate)


@pytest.mark.parametrize(
    ("cells", "value", "reason"),
    [
        (np.s_[1, -3:, 0, 2], 0, "no animal of age 2"),
        (np.s_[1, 5], 0, "a year has no harvest"),
        (np.s_[1, 5, 0, 4], np.nan, "every year"),
    ],
)
def test_zero_and_missing_harvests_get_a_reason(cells, value, reason):
    observed = simulate(DEFAULT, replicates=[1, 2]).observed
    observed["harvest"][cells] = value
    fits = fit(observed)
    assert fits.status == ["ok", "error"]
    assert reason in fits.reason[1]
