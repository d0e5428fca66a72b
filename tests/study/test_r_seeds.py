"""The quick way to R's seeds gives what NumPy's own way does."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import wildsim
from wildsim.study import Streams, r_seeds, r_states


def plain(seed, scenario, replicate, estimator):
    rng = wildsim.stream(seed, "toy", scenario, replicate, estimator)
    return rng.integers(1 - 2**31, 2**31, 624)


@given(
    st.integers(0, 2**32) | st.integers(2**120, 2**200),
    st.text(max_size=5),
    st.lists(st.integers(1, 10**6), min_size=1, max_size=4),
    st.none() | st.just("mean"),
)
def test_the_states_are_those_drawn_from_each_stream(seed, scenario, replicates, estimator):
    states = r_states(Streams((seed, "toy", scenario), replicates, estimator))
    assert states.tolist() == [plain(seed, scenario, k, estimator).tolist() for k in replicates]


def test_a_state_that_would_hold_na_is_drawn_the_plain_way(monkeypatch):
    class WithZero(np.random.PCG64):
        def random_raw(self, size):
            words = super().random_raw(size)
            words[5] &= np.uint64(2**32 - 1)
            return words

    monkeypatch.setattr(r_seeds.np.random, "PCG64", WithZero)
    assert r_states(Streams((1, "toy", "a"), [7]))[0].tolist() == plain(1, "a", 7, None).tolist()
