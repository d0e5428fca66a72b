import math

import numpy as np
import pytest

from wildsim.measures import stopping
from wildsim.measures.performance import Measure


def measure(name, mcse, n=400, value=0.5):
    return name, Measure(*(np.array([one]) for one in (value, mcse, n)))


def test_the_first_look_is_large_enough_for_a_share_near_its_target():
    assert stopping.first_look({"bias": 1e-6}, 0.05) == 100
    assert stopping.first_look({"coverage": 0.01}, 0.05) == 500  # 0.95 x 0.05 / 0.01² is 475.
    assert stopping.first_look({"rejection": 0.01, "coverage": 0.02}, 0.1) == 900


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ([measure("bias", 0.03), measure("coverage", 0.025)], (9, True)),
        ([measure("bias", 0.001), measure("coverage", 0)], (0.0475 / 400 / 0.02**2, True)),
        ([measure("bias", 0.005), measure("rmse", 9)], (0.25, False)),
        ([measure("bias", math.nan)], (math.inf, False)),
        ([measure("bias", 0.005, n=0)], (math.inf, False)),
    ],
)
def test_the_shortfall_is_the_worst_ratio_of_variances(found, expected):
    ratio, is_judged = stopping.shortfall(found, {"bias": 0.01, "coverage": 0.02}, 0.05)
    assert (pytest.approx(ratio), is_judged) == expected


@pytest.mark.parametrize(("ratio", "replicates"), [(1.01, 1200), (2.51, 2550), (math.inf, 4000)])
def test_the_next_look(ratio, replicates):
    assert stopping.next_look(1000, ratio) == replicates
