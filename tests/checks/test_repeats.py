"""Data sets that repeat are noticed, and honest ones are left alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wildsim.checks import repeats_in
from wildsim.study import DataSet, as_stored, join_data_sets

FIXED = np.random.default_rng(0).normal(size=(5, 30))
YEARS = np.arange(30)


def judged(*simulators, seed=1, rows=50, is_unseeded=False):
    rng = np.random.default_rng(seed)
    scenarios = {
        f"s{k}": join_data_sets([DataSet(as_stored(one(rng)), {}) for _ in range(rows)])
        for k, one in enumerate(simulators)
    }
    return repeats_in(scenarios, is_unseeded)


HONEST = {
    "one count": lambda rng: {"y": rng.poisson(2)},
    "rare counts": lambda rng: {"y": rng.poisson(0.02, 30)},
    "shares": lambda rng: {"p": rng.binomial(3, 0.1, 6) / 3},
    "logs of counts": lambda rng: {"y": np.log1p(rng.poisson(0.05, 12))},
    "a fixed design": lambda rng: {"x": FIXED[0], "y": FIXED[0] + rng.normal(size=30)},
    "a fixed design and one count": lambda rng: {"x": FIXED[0], "y": rng.poisson(3)},
    "one of five landscapes": lambda rng: {"x": rng.choice(FIXED), "y": rng.normal(size=9)},
    "a smooth projection": lambda rng: {"n": 100 * 1.03**YEARS},
    "a projection from a random start": lambda rng: {"n": rng.normal(100, 9) * 1.03**YEARS},
    "a projection from a count": lambda rng: {"n": rng.poisson(5) * 1.03**YEARS},
    "a real table": lambda rng: {"y": FIXED[0].round(2)},
    "ragged": lambda rng: {"y": rng.normal(size=rng.poisson(1))},
    "no data": lambda rng: {},
}


@pytest.mark.parametrize("name", HONEST)
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 6, 50]))
def test_honest_data_sets_raise_no_alarm(name, seed, rows):
    assert judged(HONEST[name], seed=seed, rows=rows) is None


def test_a_scenario_without_noise_may_stand_beside_others():
    assert judged(lambda rng: {"y": FIXED[0]}, HONEST["a fixed design"]) is None


@pytest.mark.parametrize(
    ("simulate", "words"),
    [
        (lambda rng: {"y": FIXED[0][:9], "k": 3}, "every replicate has the same data set"),
        (lambda rng: {"y": rng.choice(FIXED)}, "of s0 have the same data"),
        (lambda rng: {"y": rng.uniform(8, 12) + FIXED[0]}, "observed$y has the same noise"),
        (lambda rng: {"y": rng.normal() + rng.uniform() * FIXED[0]}, "has the same noise"),
    ],
)
@pytest.mark.parametrize("rows", [6, 50])
def test_repeats_are_named(simulate, words, rows):
    assert words in judged(simulate, rows=rows)


def test_noise_is_told_from_a_curve_by_its_turns():
    def with_turns(count):
        steps = np.where(np.arange(13) < count, (-1.0) ** np.arange(13), (-1.0) ** count)
        return lambda rng: {"y": np.cumsum([0, *steps * np.abs(FIXED[0][:13])]) + np.pi}

    assert judged(with_turns(3)) is None
    assert judged(with_turns(4)) == "every replicate has the same data set"


def test_a_few_replicates_are_no_evidence_of_frozen_noise():
    def frozen(rng):
        return {"y": rng.uniform() + FIXED[0]}

    assert [bool(judged(frozen, rows=rows)) for rows in (3, 4, 5)] == [False, False, True]


def test_the_first_pair_is_named_by_its_replicates():
    order = iter([0, 1, 2, 1])
    found = judged(lambda rng: {"y": FIXED[next(order)]}, rows=4)
    assert found == "replicates 2 and 4 of s0 have the same data"


def test_a_part_that_repeats_counts_if_the_simulator_is_not_seeded():
    assert "the same observed$x" in judged(HONEST["one of five landscapes"], is_unseeded=True)
    assert judged(HONEST["a fixed design"], is_unseeded=True) is None
