"""What wildsim asks of every estimator, built in or a user's."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.population.setups import SIX
from tests.support import ROOT
from wildsim.catalog import load_config
from wildsim.config.layers import Layer, read_layer
from wildsim.study import replicates as calls
from wildsim.study.batches import PER_ESTIMATE, align
from wildsim.study.results import STATUSES

CASES = [
    *(("bear", name) for name in [*SIX, "downing", "robust", "integrated", "harvest_index"]),
    ("mark_recapture", "lincoln_petersen"),
    ("mark_recapture", "chapman"),
]


@cache
def studies():
    example = Layer("test", {"studies": ["examples/mark_recapture.py"]})
    layers = [read_layer(ROOT / "examples/bear_extensions.yaml"), example]
    return load_config(ROOT, layers).studies(["bear", "mark_recapture"])


@pytest.fixture(
    params=[
        pytest.param(
            case,
            id=case[1],
            marks=pytest.mark.xdist_group("robust" if "robust" in case else "bear"),
        )
        for case in CASES
    ]
)
def fit(request):
    study, estimator = studies()[request.param[0]], request.param[1]

    def run(replicates, spoil=lambda observed: observed):
        data = calls.simulate(study, "baseline", replicates)
        data.observed = spoil(data.observed)
        return data, calls.fit(study, "baseline", estimator, replicates, data)

    return run


def test_the_suite_covers_every_estimator():
    assert {(name, e) for name, study in studies().items() for e in study.estimators} == set(CASES)


def test_gives_ordered_estimates_of_the_truth(fit):
    data, fits = fit([1, 2, 3])
    assert list(fits.status) == ["ok"] * 3
    assert list(fits.reason) == [None] * 3
    assert len(set(fits.estimands)) == len(fits.estimands) == fits.estimate.shape[1]
    assert data.estimands[0] in fits.estimands
    assert not ((fits.lower > fits.estimate) | (fits.upper < fits.estimate) | (fits.se < 0)).any()


def test_a_row_does_not_depend_on_its_batch(fit):
    together, alone = fit([1, 2, 3])[1], fit([3])[1]
    for name in PER_ESTIMATE:
        assert_array_equal(getattr(together, name)[2], getattr(alone, name)[0])


def test_leaves_the_data_alone(fit):
    before = {}
    data, _ = fit([1], lambda o: before.update({k: v.copy() for k, v in o.items()}) or o)
    for name, values in before.items():
        assert_array_equal(data.observed[name], values)


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_hopeless_data_set_gets_a_status_and_spares_the_next(fit, value):
    def spoil(observed):
        spoilt = {name: values.astype(float) for name, values in observed.items()}
        for values in spoilt.values():
            values[0] = value
        return spoilt

    fits, alone = fit([1, 2], spoil)[1], fit([2])[1]
    assert fits.status[0] in STATUSES
    assert np.isfinite(fits.estimate[0]).all() if fits.ok[0] else fits.reason[0]
    assert_array_equal(align(fits.estimate, fits.estimands, alone.estimands)[1], alone.estimate[0])
