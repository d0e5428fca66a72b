"""The measures that tests and users' own functions give, through a whole run."""

import numpy as np
import pytest
from scipy import stats

from tests import toy
from tests.support import ROOT, study, table


def test_rejection_is_that_of_the_non_central_t(tmp_path):
    factors = {"animals": [20], "second_share": [0.5], "sd_ratio": [1], "effect": [0, 1]}
    config = {"studies": [str(ROOT / "examples/two_means.py")], "factors": factors, "alpha": 0.1}
    toy.run(tmp_path, "two_means", replicates=1500, estimators=["student"], **config)
    found = table(tmp_path, "two_means", "summary").query("measure == 'rejection'")
    critical, exact = stats.t.isf(0.05, 18), stats.nct(18, found.effect * np.sqrt(10 / 2))
    assert list(found.effect) == [0, 1]
    assert (abs(found.value - exact.sf(critical) - exact.cdf(-critical)) < 3 * found.mcse).all()


def test_own_measures_and_quantities_without_a_truth(tmp_path):
    extra = """
def picky(observed):
    return {**average(observed), "is_high": observed["sample"][0] > 10}
ESTIMATORS = {"picky": picky}
MEASURES = {"my_bias": lambda rows: (rows.estimate - rows.truth).mean()}
"""
    toy.run(toy.write_study(tmp_path, extra), replicates=200, scenarios=["baseline"])
    found = table(tmp_path, "toy", "summary").set_index(["estimand", "measure"])
    ours, theirs = found.loc["mean", "bias"], found.loc["mean", "my_bias"]
    assert theirs.value == pytest.approx(ours.value)
    picked = table(tmp_path, "toy", "estimates").query("estimand == 'is_high'").estimate
    assert found.value["is_high", "mean"] == pytest.approx(picked.mean())


@pytest.mark.xdist_group("bear")
def test_the_bears_trend_is_tested_as_its_interval_says():
    bears, rngs = study("bear"), np.random.default_rng(1).spawn(20)
    fits = bears.estimators["year_w1"].fit(
        bears.scenarios["baseline"].simulate(rngs).observed, rngs
    )
    trend = fits.estimands.index(("trend", None))
    z = fits.estimate[:, trend] / fits.se[:, trend]
    assert fits.p_value[:, trend] == pytest.approx(2 * stats.norm.sf(abs(z)))
    assert np.isnan(np.delete(fits.p_value, trend, axis=1)).all()
