"""The two transition matrices, against the appendix's as the manual corrects them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.special import expit

from wildsim.studies.bison import demography, movement

logits = arrays(float, 8, elements=st.floats(-8, 4))
shares = st.floats(0.01, 0.99)
months = st.floats(0.05, 2)


def matrix_a(logits, survival, months):
    step = movement.step(logits, np.array(survival), np.array(months))
    return movement.move(np.eye(10), step.survival, step.moving).T


def matrix_b(adult, calf, births, male, emigration):
    rates = {"adult_survival": adult, "calf_survival": calf, "birth_rate": births}
    rates |= {"male_share": male, "emigration": emigration}
    rates = {name: np.array(value, float) for name, value in rates.items()}
    return demography.project(np.eye(10).reshape(10, 2, 5), rates).reshape(10, 10).T


@given(logits, months)
def test_movement_conserves_each_herd_when_nothing_dies(logits, months):
    matrix = matrix_a(logits, 1.0, months)
    assert_allclose(matrix[:6, :6].sum(axis=0), 1)
    assert_allclose(matrix[6:, 6:].sum(axis=0), 1)
    assert not matrix[:6, 6:].any()
    assert not matrix[6:, :6].any()
    assert matrix.min() > -1e-15


@given(shares, shares)
def test_demography_conserves_animals_when_nothing_dies_or_is_born(male, emigration):
    assert_allclose(matrix_b([1, 1], [1, 1], [0, 0], male, emigration).sum(axis=0), 1)


@given(logits, shares, months)
def test_two_half_steps_equal_a_whole_one_in_survival_and_staying(logits, survival, months):
    half, whole = matrix_a(logits, survival, months / 2), matrix_a(logits, survival, months)
    assert_allclose((half @ half).sum(axis=0), whole.sum(axis=0))
    assert_allclose(np.diag(half @ half), np.diag(whole), atol=1e-14)


@given(logits, shares)
def test_a_month_has_the_printed_diagonal_and_single_routes(logits, survival):
    g = np.r_[np.nan, expit(logits)]
    matrix = matrix_a(logits, survival, 1.0) / survival
    central = [(1 - g[1]) * (1 - g[5]), 1 - g[2], (1 - g[3]) * (1 - g[4]), 1, 1 - g[6], 1]
    assert_allclose(np.diag(matrix), [*central, 1 - g[7], 1 - g[8], 1 - g[6], 1])
    assert_allclose(matrix[[2, 5, 7, 8, 9], [1, 4, 6, 7, 8]], g[[2, 6, 7, 8, 6]])


def test_the_demographic_matrix_is_the_printed_one_with_its_fourth_row_mended():
    ca, na, cc, nc, tc, tn, p, e = 0.91, 0.95, 0.7, 0.8, 0.4, 0.5, 0.45, 0.1
    s = 1 - e
    printed = [
        [0, 0, ca * tc * s, 0, 0, 0, 0, 0, 0, 0],
        [cc * s * (1 - p), 0, 0, 0, 0, 0, 0, 0, 0, 0],
        [0, ca * s, ca * s, 0, 0, 0, 0, 0, 0, 0],
        [cc * s * p, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, ca * s, ca * s, 0, 0, 0, 0, 0],
        [0, 0, ca * tc * e, 0, 0, 0, 0, na * tn, 0, 0],
        [cc * e * (1 - p), 0, 0, 0, 0, nc * (1 - p), 0, 0, 0, 0],
        [0, ca * e, ca * e, 0, 0, 0, na, na, 0, 0],
        [cc * e * p, 0, 0, 0, 0, nc * p, 0, 0, 0, 0],
        [0, 0, 0, ca * e, ca * e, 0, 0, 0, na, na],
    ]
    assert_allclose(matrix_b([ca, na], [cc, nc], [tc, tn], p, e), printed)


def test_removals_fall_on_the_herds_by_boundary_and_never_empty_a_stage():
    stages = np.array([[300, 100, 700, 100, 400], [200, 50, 450, 50, 250]], float)
    removals, classes = demography.by_herd(np.array([100, 400.0]), np.array(0.25)), [0.2, 0.5, 0.3]
    taken = stages - demography.after_removals(stages, removals, np.array(classes))
    assert_allclose(taken, [[80, 25, 175, 24, 96], [20, 5, 45, 5, 25]], atol=1e-6)
    left = demography.after_removals(stages, np.array([1e5, 1e5]), np.array(classes))
    assert_allclose(left, 0.01 * stages)


def test_a_winter_loses_only_deaths_on_average_and_has_the_stated_noise():
    totals, lengths, precision = np.tile([2000.0, 1000], (4000, 1)), np.full(9, 0.5), np.array(0.5)
    steps = movement.step(np.full((9, 8), -1.5), np.array(0.98), lengths)
    path = movement.draw_winter(np.random.default_rng(1), totals, steps, precision, 1e-9)
    assert path[:, -1].sum(axis=-1).mean() == pytest.approx(3000 * 0.98**4.5, rel=0.003)
    hayden = path[:, 0, 0]
    assert hayden.var() == pytest.approx(hayden.mean() * 0.5 / precision, rel=0.08)
    assert not path[:, 0, [3, 4, 5, 8, 9]].any()
    assert not path[:, 1, [5, 9]].any()
