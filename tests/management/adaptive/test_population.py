import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wildsim.management.adaptive.population import (
    advance,
    burn_in,
    draw_capacity,
    dynamics_of,
    harvest_share,
    vital_rates,
)

BIRDS = np.array([1600.0, 1200, 1000, 800, 800, 800, 600, 13200])


def test_the_burn_in_follows_the_reference_path(shipped):
    path = burn_in(shipped.population, shipped.timing, np.random.default_rng(1))
    assert list(path[0]) == list(BIRDS)
    assert path.sum(axis=1)[[1, 9, 19]] == pytest.approx([19_920, 19_903, 19_888], abs=25)


@pytest.mark.parametrize(
    ("stage", "density", "expected"),
    [
        (0, 0.74, (0.73, 0, 0.62)),
        (0, 0.75, (0.73 - 0.525**3, 0, 0.62)),
        (3, 1.0, (0.93, 0.01, 0.62)),
        (0, 1.4, (0.01, 0, 0.48)),
        (7, 1.4, (0.97, 0.13, 0.48)),
        (7, 1.6, (0.87, 0.09, 0.41)),
        (7, 4.9, (0.57, 0, 0)),
    ],
)
def test_rates_fall_with_density(shipped, stage, density, expected):
    assert vital_rates(dynamics_of(shipped.population), stage, density) == pytest.approx(expected)


def test_capacity_is_stable_and_then_a_noisy_wave(shipped):
    stream = np.random.default_rng(2)
    series = np.array([draw_capacity(shipped.population.capacity, 100, stream) for _ in range(300)])
    assert (series[:, :40] == 20_000).all()
    errors = np.log(series[:, 40:] / (25_000 + 5000 * np.sin(0.1 * (np.arange(41, 101) - 1500))))
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.05), abs=0.001)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [0.5, 0.3, 0.2, 0, 0, 0, 0, 0]),
        ({"harvest_split": "equal"}, [1 / 8] * 8),
        ({"harvest_split": "initial_shares"}, BIRDS / 20_000),
        ({"juvenile_harvest_share": 0.2}, [0.2, 0.48, 0.32, 0, 0, 0, 0, 0]),
    ],
)
def test_harvest_splits(design_with, changes, expected):
    dynamics = dynamics_of(design_with(population=changes).settings.population)
    birds = np.array([50.0, 30, 20, 0, 0, 0, 0, 0])
    assert [harvest_share(dynamics, birds, k) for k in range(8)] == pytest.approx(expected)


@given(st.integers(0, 25_000), st.integers(0, 2**32))
def test_compensation_never_removes_more_than_additive_harvest(shipped, harvest, seed):
    # Without breeding, one seed gives the same natural deaths at any harvest.
    dynamics = dynamics_of(shipped.population)._replace(breeding=np.zeros(8))
    natural, hunted = np.zeros(8), np.zeros(8)
    advance(dynamics, BIRDS, 20_000.0, 0.0, natural, np.random.default_rng(seed))
    taken = advance(dynamics, BIRDS, 20_000.0, float(harvest), hunted, np.random.default_rng(seed))
    shot = np.rint(taken * BIRDS / 20_000)
    assert taken == min(harvest, 20_000)
    assert list(hunted[1:7]) == list(np.minimum(natural[1:7], (BIRDS - shot)[:6]))
    assert natural.sum() - shot.sum() <= hunted.sum() <= natural.sum()
    assert (hunted >= 0).all()


def test_a_stage_cannot_yield_more_birds_than_it_has(design_with):
    dynamics = dynamics_of(design_with(population={"harvest_split": "equal"}).settings.population)
    taken = advance(dynamics, BIRDS, 20_000.0, 8000.0, np.zeros(8), np.random.default_rng(0))
    assert taken == np.minimum(BIRDS, 1000).sum()
