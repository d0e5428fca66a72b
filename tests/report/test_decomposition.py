"""The thresholds of the factors' shares, against an ordinary analysis of variance."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wildsim.report.decomposition import Decomposer


def grid(**sizes):
    return pd.MultiIndex.from_product(map(range, sizes.values()), names=list(sizes)).to_frame()


@pytest.mark.parametrize("variances", [[4, 4, 4, 4, 4], [1, 2, 3, 4, 20]])
@pytest.mark.parametrize("beyond", [False, True])
def test_variation_counts_beyond_the_one_percent_point_of_error_alone(variances, beyond):
    """Satterthwaite's chi-square has the mean and variance of the centred sum of squares."""
    error = (np.eye(5) - 1 / 5) @ np.diag(variances)
    mean, squares = np.trace(error), np.trace(error @ error)
    limit = squares / mean * stats.chi2.isf(0.01, mean**2 / squares)
    values = 100 + np.array([1, -1, 0, 0, 0]) * np.sqrt(limit * (1.01 if beyond else 0.99) / 2)
    # A factor with one level explains nothing, so only the total is judged.
    found = Decomposer(pd.DataFrame({"a": [0] * 5})).shares(values, np.array(variances, float))
    assert (found is not None) == beyond


def test_each_share_is_its_sum_of_squares_less_its_error():
    levels = grid(a=2, b=3)
    a, b = levels["a"].to_numpy() - 0.5, levels["b"].to_numpy() - 1.0
    found = Decomposer(levels).shares(4 * a + 3 * b + 2 * a * b, np.full(6, 0.1))
    # The sums are 24, 36 and 4, on 1, 2 and 2 degrees of freedom.
    expected = {("a",): 23.9 / 63.5, ("b",): 35.8 / 63.5, ("a", "b"): 3.8 / 63.5}
    assert found == pytest.approx(expected)


def test_a_pair_with_too_many_cells_takes_no_credit_beside_a_third_factor():
    levels = grid(a=3, b=3).assign(c=[0, 1, 0, 1, 0, 1, 0, 0, 0])
    values = np.random.default_rng(1).normal(size=9)
    assert ("a", "b") not in Decomposer(levels).shares(values, np.zeros(9))


def test_a_number_with_many_levels_is_cut_into_classes():
    """24 scenarios of 2 factors allow 6 classes, which hold all but 15/575 of a straight line."""
    levels = pd.DataFrame({"x": np.arange(24.0), "kind": [0, 1, 1, 0] * 6})
    found = Decomposer(levels).shares(levels["x"].to_numpy(), np.full(24, 1e-9))
    assert found[("x",)] == pytest.approx(1 - 15 / 575)


def test_rounding_is_no_variation():
    values = 1e9 + np.array([0, 1e-6, 0, 0])
    assert Decomposer(grid(a=2, b=2)).shares(values, np.zeros(4)) is None
