import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.matrix.random_matrices import any_matrices, primitive_matrices
from wildsim.errors import DataError
from wildsim.matrix import ProjectionMatrix, UndefinedError


def last_age_breeds(ages, survival, growth_rate):
    entries = np.diag(np.full(ages - 1, survival), k=-1)
    entries[0, -1] = growth_rate**ages / survival ** (ages - 1)
    return entries


def test_two_stages_match_the_closed_form():
    matrix = ProjectionMatrix([[1, 4], [0.5, 0]])  # eigenvalues 2 and -1
    assert matrix.growth_rate == pytest.approx(2)
    assert matrix.damping_ratio == pytest.approx(2)
    assert matrix.stable_structure == pytest.approx([0.8, 0.2])
    assert matrix.reproductive_value == pytest.approx([1 / 1.2, 2 / 1.2])


@given(primitive_matrices())
def test_elasticities_are_not_negative_and_sum_to_one(matrix):
    assert matrix.is_primitive
    assert matrix.elasticities.min() >= 0
    assert matrix.elasticities.sum() == pytest.approx(1)


@given(primitive_matrices())
def test_sensitivities_match_finite_differences(matrix):
    for entry in np.ndindex(matrix.entries.shape):
        nudge = np.zeros_like(matrix.entries)
        nudge[entry] = 1e-6
        up, down = (np.linalg.eigvals(matrix.entries + s * nudge).real.max() for s in (1, -1))
        assert matrix.sensitivities[entry] == pytest.approx((up - down) / 2e-6, abs=1e-6)


@given(any_matrices())
def test_any_matrix_has_the_eigenvectors_that_it_reports(matrix):
    entries, rate = matrix.entries, matrix.growth_rate
    assert rate == pytest.approx(np.abs(np.linalg.eigvals(entries)).max(), abs=1e-6)
    if rate > 0:
        assert entries @ matrix.stable_structure == pytest.approx(rate * matrix.stable_structure)
        value = matrix.reproductive_value
        assert value @ entries == pytest.approx(rate * value)
        assert matrix.elasticities.sum() == pytest.approx(1)


@given(any_matrices())
def test_the_kind_of_matrix_agrees_with_powers_of_its_pattern(matrix):
    pattern, stages, power = np.sign(matrix.entries), len(matrix), np.linalg.matrix_power
    assert matrix.is_irreducible == (pattern @ power(pattern + np.eye(stages), stages - 1)).all()
    assert matrix.is_primitive == power(pattern, (stages - 1) ** 2 + 1).all()  # Wielandt's bound


@given(st.integers(2, 60), st.sampled_from([0.01, 0.5, 0.95]))
def test_elasticities_are_equal_where_only_the_last_age_breeds(ages, survival):
    matrix = ProjectionMatrix(last_age_breeds(ages, survival, 1.1))
    assert matrix.growth_rate == pytest.approx(1.1)
    assert matrix.elasticities[matrix.entries > 0] == pytest.approx(1 / ages)
    assert (matrix.is_irreducible, matrix.is_primitive) == (True, False)
    assert (matrix.period, matrix.damping_ratio) == (ages, 1)


def test_primitivity_does_not_underflow_at_fifty_ages():
    entries = np.diag(np.full(49, 0.1), k=-1)
    entries[0, -2:] = 0.1
    assert not np.linalg.matrix_power(entries, 49**2 + 1).any()
    assert ProjectionMatrix(entries).is_primitive


def test_a_stage_past_breeding_has_no_reproductive_value():
    matrix = ProjectionMatrix([[1, 4, 0], [0.5, 0, 0], [0, 0.6, 0.5]])
    assert not matrix.is_irreducible
    assert matrix.stable_structure == pytest.approx(np.array([4, 1, 0.4]) / 5.4)
    assert matrix.reproductive_value[2] == 0


def test_a_repeated_growth_rate_keeps_a_stable_structure_only_if_it_is_unique():
    chained, separate = ProjectionMatrix([[0.9, 0], [0.1, 0.9]]), ProjectionMatrix(np.eye(2))
    assert chained.stable_structure.tolist() == [0, 1]
    with pytest.raises(UndefinedError, match="more than one"):
        _ = separate.stable_structure
    with pytest.raises(UndefinedError, match="repeated"):
        _ = chained.sensitivities


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([[1, 2, 3], [4, 5, 6]], "2 rows and row 1 has 3"),
        ([[1, 2], [3]], "row 2 has 1"),
        ([[1, -2], [3, 4]], "row 1, column 2 is -2"),
        ([[1, 2], [np.nan, 4]], "row 2, column 1 is nan"),
        ([], "at least one row"),
        ([["a"]], "rows of numbers"),
        (3, "rows of numbers"),
    ],
)
def test_what_is_not_a_projection_matrix_is_refused(entries, cause):
    with pytest.raises(DataError, match=cause):
        ProjectionMatrix(entries)
