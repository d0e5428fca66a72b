"""The same seed goes on giving each release's data sets and estimates."""

import json
from importlib.util import find_spec

import numba
import numpy as np
import pytest

from tests.bridges.support import need
from tests.released.values import CASES, RELEASES, values

needs_bayes = pytest.mark.skipif(not all(map(find_spec, ("numpyro", "arviz"))), reason="the extra `bayes` is absent")
MARKS = {"bison": needs_bayes, "robust": pytest.mark.xdist_group("robust")}
BEAR = pytest.mark.xdist_group("bear")

MANY_BINOMIALS = ("crane_management", "bison", "reporting_trend")


def draws_as_pinned():
    def total(rng):
        return sum([rng.binomial(3000, 0.05) for _ in range(500_000)])

    return {draw(np.random.default_rng(1)) for draw in (total, numba.njit(total))} == {75_003_274}


@pytest.mark.parametrize(
    ("release", "case"),
    [
        pytest.param(release, case, marks=MARKS.get(case, BEAR))
        for release, cases in CASES.items()
        for case in cases
    ],
)
def test_the_same_seed_gives_the_same_data_and_estimates(release, case):
    if CASES[release][case][0].endswith(".R"):
        need("Rscript")
    pinned = json.loads((RELEASES / release / "values.json").read_text())[case]
    found = values(release, case)
    if found != pytest.approx(pinned, rel=1e-7) and case in MANY_BINOMIALS and not draws_as_pinned():
        pytest.skip("this NumPy or Numba draws some binomials unlike those of the releases")
    assert found == pytest.approx(pinned, rel=1e-7)
