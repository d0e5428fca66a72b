"""The one projection, and the measures of risk, on a herd that can be followed by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wildsim.management import Trajectory, project, risks
from wildsim.management.projection import Estimated
from wildsim.management.rules import Known, fixed


class Doubling:
    """What hunters leave doubles."""

    spread = 0.0

    def __init__(self, size):
        self.size = np.array(size, float)
        self.next_hunt = 2030

    def hunt(self, kill):
        killed = np.minimum(kill, self.size)
        self.size = 2 * (self.size - killed)
        self.next_hunt += 1
        return killed


def test_a_rule_is_told_what_is_known_and_a_failed_assessment_keeps_the_quota():
    herd, told = Doubling(100), []

    def assess():
        size = float(herd.size)
        return None if herd.next_hunt == 2031 else Estimated(size, size - 1, size + 2)

    def rule(known):
        told.append(known)
        return known.estimate / 10

    found = project(herd, rule, 3, assess, kill_for=lambda quota: 2 * quota, first_harvest=7)
    assert told == [Known(2030, 100, 99, 102, 100, 7, 7), Known(2032, 280, 279, 282, 100, 7, 10)]
    assert found.first_year == 2030
    assert found.abundance.tolist() == [100, 160, 280, 448]
    assert found.quotas.tolist() == [10, 10, 28]
    assert found.killed.tolist() == [20, 20, 56]
    assert found.failed_assessments == 1
    assert risks.quota_change(found) == pytest.approx(18 / 38)


@pytest.mark.parametrize("quota", [-1, math.inf, math.nan])
def test_an_impossible_quota_is_refused(quota):
    with pytest.raises(ValueError, match="the rule gave a quota of"):
        project(Doubling(100), fixed(quota), 1)


def test_a_closed_season_is_a_quota():
    assert project(Doubling(100), fixed(0), 1).abundance.tolist() == [100, 200]


def test_each_risk_follows_each_draw():
    # The three draws go 100, 80, 40, 0; and 120 throughout; and 130, 140, 160, 200.
    found = project(Doubling([100, 120, 130]), fixed(60), 3)
    assert_array_equal(risks.declined(found, 120)[-1], [True, False, False])
    assert_array_equal(risks.ever_below(found, 80)[:, 0], [False, False, True, True])
    assert_array_equal(risks.ever_below(found, 135)[-1], [True, True, True])
    assert_array_equal(risks.ever_unfilled(found)[:, 0], [False, False, True, True])
    assert not risks.ever_unfilled(found)[:, 1:].any()
    share, mcse = risks.chance(risks.ever_unfilled(found))
    assert_allclose(share, [0, 0, 1 / 3, 1 / 3])
    assert mcse[-1] == pytest.approx((2 / 27) ** 0.5)


def test_a_quota_is_filled_by_99_in_100():
    found = project(Doubling([98.9, 99]), fixed(100), 1)
    assert_array_equal(risks.ever_unfilled(found)[0], [True, False])


def test_the_objective_holds_its_ends():
    assert risks.is_within(np.array([9, 10, 20, 21]), 10, 20).tolist() == [False, True, True, False]


def test_the_chance_of_the_objective_is_that_of_a_normal_table():
    sizes, spreads = np.array([[1, 1], [100, 120]]), np.array([[0, 0], [10, 20]])
    found = Trajectory(2030, sizes, spreads, *np.zeros((3, 1)), 0)
    assert_allclose(risks.chance_within(found, 80, 120), [0.9545, 0.47725], atol=1e-4)


def test_quotas_near_zero_make_no_large_change():
    found = Trajectory(2030, *np.zeros((2, 3)), np.array([0.2, 0.1]), *np.zeros((2, 2)), 0)
    assert risks.quota_change(found) == pytest.approx(0.1)
