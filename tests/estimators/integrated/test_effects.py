"""The terms of each rate, which the reference model takes on trust, against their descriptions."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logit

from wildsim.config.settings import KeyedError
from wildsim.estimators.integrated import effects
from wildsim.estimators.integrated.priors import IntegratedPriors, normal
from wildsim.population.design import Design

Z = 1.959964
DESIGN = Design(
    years=range(2001, 2005),
    sexes=("female", "male"),
    survival=np.array([[0.7, 0.8, 0.9, 0.9], [0.6, 0.8, 0.85, 0.5]]),
    fecundity=np.array([0, 0.2, 1, 1]),
    cub_shares=np.array([0.5, 0.5]),
    youngest_hunted_age=0,
    knots=(0, 3),
    covariates={"effort": np.array([-3.0, 0, -4, 12]), "food": np.array([1.0, 4, 99, 7])},
    survey_years=(),
    youngest_surveyed_age=0,
    closed_years=(2003,),
    covariate_centres={"effort": 4, "food": 0},
)
EVERYONE = np.ones((2, 4), bool)
TIME, SEX = np.array([-1, -1 / 3, 1 / 3, 1]), np.array([[-0.5], [0.5]])
AGE = np.array([-1, -1 / 3, 1 / 3, 1])


def by_name(rate):
    return {effect.name: effect for effect in rate.effects}


def assert_pattern(effect, expected, row=0):
    shape = DESIGN.shape
    found = np.broadcast_to(effect.pattern[row], shape)
    assert_allclose(found, np.broadcast_to(expected, shape), atol=1e-12)


def yearly(values):
    return np.reshape(values, (4, 1, 1))


def test_the_terms_of_the_harvest_rate():
    rate = effects.harvest_rate(DESIGN, IntegratedPriors(effort="effort"), EVERYONE)
    found = by_name(rate)
    # Efforts of 1, 4 and 16 have a geometric mean of 4. The closed year counts for nothing.
    assert_allclose(np.exp(rate.centre[:, 1, 2]), -np.log(0.8) * np.array([0.25, 1, 1, 4]))
    food, step = yearly([-3, 0, 95, 3]), yearly([-0.5, -0.5, 0.5, 0.5])
    for name, pattern, row in [
        ("harvest_level", 1, 0),
        ("harvest_sex", SEX, 0),
        ("harvest_age", AGE / 2, 1),
        ("harvest_age_by_sex", AGE / 2 * SEX, 1),
        ("harvest_food", food, 0),
        ("harvest_food_by_sex", food * SEX, 0),
        ("harvest_trend", yearly(TIME), 0),
        ("harvest_age_trend", yearly(TIME) * AGE, 0),
        ("harvest_year", yearly([0, 0, 0, 1]), 2),
        ("harvest_walk", step, 1),
        ("harvest_sex_walk", step * SEX, 1),
        ("harvest_age_walk", step * AGE, 1),
    ]:
        assert_pattern(found[name], pattern, row)
    assert found["harvest_food"].sd == pytest.approx(10 / 6**0.5)
    assert found["harvest_food_by_sex"].sd == pytest.approx(1 / 6**0.5)
    assert "harvest_effort" not in found


def test_a_stated_range_fixes_the_mean_of_its_classes():
    rate = effects.survival(DESIGN, IntegratedPriors(survival={"male 2+": [0.5, 0.9]}))
    old_males, found = np.arange(8).reshape(2, 4) >= 6, by_name(rate)
    shift = logit(0.9) / 2 - logit(0.85) / 2
    assert_allclose(rate.centre[0], logit(DESIGN.survival) + shift * old_males)
    assert found["survival_level (male 2+)"].sd == pytest.approx(logit(0.9) / (2 * Z))
    assert_pattern(found["survival_level"], ~old_males)
    assert_allclose(found["survival_stage"].pattern[:, 0, old_males].sum(axis=1), 0)
    assert_pattern(found["survival_trend"], yearly(TIME))


def test_stages():
    def numbered(stages):
        return stages.argmax(axis=0).tolist()

    assert numbered(effects.stages(DESIGN)) == [[0, 1, 2, 2], [3, 4, 5, 5]]
    assert numbered(effects.stages(DESIGN, by_survival=True)) == [[0, 1, 2, 2], [3, 4, 5, 6]]


def test_a_term_with_no_spread_or_nothing_to_act_on_is_dropped():
    one_sex = replace(DESIGN, sexes=("all",), survival=DESIGN.survival[:1])
    priors = IntegratedPriors(sd={"harvest_trend": 0})
    found = by_name(effects.harvest_rate(one_sex, priors, EVERYONE[:1]))
    assert "harvest_walk" in found
    assert not found.keys() & {"harvest_trend", "harvest_sex", "harvest_sex_walk"}


def test_a_draw_is_the_sum_of_scaled_normal_values():
    trend = by_name(effects.survival(DESIGN, IntegratedPriors()))["survival_trend"]
    z = np.random.default_rng(1).standard_normal(2)
    found = effects.draw([trend, trend], np.random.default_rng(1), scale=2)
    assert_allclose(found.ravel(), 2 * 0.3 * z.sum() * TIME)


def test_a_range_holds_95_percent():
    prior = normal([2, 8], np.log)
    assert prior == pytest.approx((np.log(4), np.log(2) / Z))
    assert prior.limits(np.exp) == pytest.approx([2, 8])


@pytest.mark.parametrize(
    ("priors", "design", "cause"),
    [
        ({"harvest_rate": {"female": 0, "male": [0.1, 0.2]}, "effort": "effort"}, {}, None),
        ({"harvest_rate": [0, 0.2]}, {}, "must be 0, for no hunt"),
        ({"survival": {"female": 0.9, "adult": 0.8}}, {}, "shares a class"),
        ({}, {"fecundity": np.array([1, 0, 0, 0])}, "fecundity above 0"),
        ({"effort": "effort"}, {"closed_years": ()}, "above 0 in every year"),
    ],
)
def test_priors_that_cannot_hold(priors, design, cause):
    try:
        IntegratedPriors(**priors).check(replace(DESIGN, **design))
        found = None
    except KeyedError as error:
        found = str(error)
    assert cause in found if cause else found is None
