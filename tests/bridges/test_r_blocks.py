"""Answers that are read many at once give the rows that they give one at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wildsim.bridges.r_blocks import one_piece, pieces_of
from wildsim.processes import RawAnswer
from wildsim.study import NA, NA_DOUBLE, PER_ESTIMATE, PER_FIT, Packed, join, pack, r_format

ODD = [np.nan, np.inf, -1.0, 7.0, float(NA_DOUBLE), 1_900_000_000.0, 1_900_000_001.0]
FORMS = {
    "bare": lambda a, b, c: {"x": a, "y": int(b) if abs(b) < 2**31 else 0},
    "wald": lambda a, b, c: {"x": {"estimate": a, "se": b, "p_value": c}},
    "limits": lambda a, b, c: {"x": {"estimate": 1.0, "lower": -a, "upper": b, "se": 2.0}},
    "one limit": lambda a, b, c: {"x": {"estimate": a, "se": c, "upper": b}},
    "years": lambda a, b, c: {"n": {"year": [2001, 2002], "estimate": [a, b], "se": [c, 1.0]}},
    "moving year": lambda a, b, c: {"n": {"year": 2000 + (a > 0.5), "estimate": b}},
    "diagnostics": lambda a, b, c: {"estimates": {"x": a}, "objective": b, "iterations": 3},
    "status": lambda a, b, c: {"status": "ok" if a < 0.9 else "no", "estimates": {"x": b}},
    "names": lambda a, b, c: {"x" if a < 0.9 else "y": b},
    "lengths": lambda a, b, c: {"x" if a < 0.9 else "longer": b},
    "missing count": lambda a, b, c: {
        "x": {"estimate": a, "se": Packed("integer", np.array([NA if b > 0.7 else 2]))}
    },
}


def records_of(form, numbers, data=b""):
    values = [r_format.dumps(pack(form(*row))) for row in numbers.tolist()]
    return [RawAnswer(k / 8, value, data and data + bytes([k])) for k, value in enumerate(values)]


def numbers_with(seed, oddities):
    numbers = np.random.default_rng(seed).uniform(size=(40, 3))
    for place, odd in oddities:
        numbers.flat[place] = odd
    return numbers


def both_ways(records, is_fit):
    quick = join(list(pieces_of(records, is_fit)), is_fit)
    slow = join([one_piece(record, is_fit) for record in records], is_fit)
    assert quick.estimands == slow.estimands
    assert quick.seconds.tolist() == [record.seconds for record in records]
    return quick, slow


oddities = st.lists(st.tuples(st.integers(0, 119), st.sampled_from(ODD)), max_size=3)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=15)
@given(st.integers(0, 1000), oddities)
def test_fits(form, seed, odd):
    quick, slow = both_ways(records_of(FORMS[form], numbers_with(seed, odd)), is_fit=True)
    assert (quick.status, quick.reason) == (slow.status, slow.reason)
    for name in (*PER_ESTIMATE, *PER_FIT):
        np.testing.assert_array_equal(getattr(quick, name), getattr(slow, name))


@given(st.integers(0, 1000), oddities)
def test_simulations(seed, odd):
    def form(a, b, c):
        return {"observed": None, "truth": {"x": a, "n": {"year": [1, 2], "value": [b, 5.0]}}}

    quick, slow = both_ways(records_of(form, numbers_with(seed, odd), b"data"), is_fit=False)
    assert (quick.errors, quick.observed) == (slow.errors, slow.observed)
    np.testing.assert_array_equal(quick.truth, slow.truth)


@pytest.mark.parametrize(
    "form", ["bare", "wald", "limits", "years", "diagnostics", "missing count"]
)
def test_sound_answers_of_one_shape_are_read_at_once(form):
    (piece,) = pieces_of(records_of(FORMS[form], numbers_with(1, [])), is_fit=True)
    assert piece.rows == 40


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("odd", ODD)
def test_one_unsound_number_gets_its_own_reason(place, odd):
    for form in ("wald", "limits"):
        records = records_of(FORMS[form], numbers_with(2, [(30 + place, odd)]))
        quick, slow = both_ways(records, is_fit=True)
        assert quick.reason == slow.reason
        np.testing.assert_array_equal(quick.se, slow.se)


def test_a_constant_that_looks_like_a_mark_stays_itself():
    records = records_of(lambda a, b, c: {"x": a, "y": 1_900_000_000.0}, numbers_with(1, []))
    assert set(both_ways(records, is_fit=True)[0].estimate[:, 1]) == {1_900_000_000}
