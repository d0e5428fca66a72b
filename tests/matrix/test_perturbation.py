import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.matrix.random_matrices import any_matrices, primitive_matrices
from wildsim.errors import DataError
from wildsim.matrix import ProjectionMatrix, stabilising_change, transfer_function


def changed(matrix, entry, change):
    entries = matrix.entries.copy()
    entries[entry] += change
    return entries


def radius(entries):
    return np.abs(np.linalg.eigvals(entries)).max()


def some_entry(matrix, number):
    return divmod(number % len(matrix) ** 2, len(matrix))


@given(any_matrices(), st.integers(0, 35))
def test_growth_matches_the_eigenvalues_of_the_changed_matrix(matrix, number):
    entry = some_entry(matrix, number)
    changes = np.append(np.linspace(-matrix.entries[entry], 0, 4), [0.01, 5])
    direct = [radius(changed(matrix, entry, change)) for change in changes]
    assert transfer_function(matrix, entry, changes).growth_rate == pytest.approx(direct, abs=1e-7)


@given(primitive_matrices(), st.integers(0, 35))
def test_inertia_matches_a_long_projection_of_the_changed_matrix(matrix, number):
    entry = some_entry(matrix, number)
    changes = [-matrix.entries[entry] / 2, 0, 0.7]
    for change, found in zip(
        changes, transfer_function(matrix, entry, changes).inertia, strict=True
    ):
        entries = changed(matrix, entry, change)
        projected = np.linalg.matrix_power(entries / radius(entries), 2**15).sum(axis=0)
        assert found == pytest.approx(projected)


def test_inertia_is_missing_just_where_the_changed_matrix_cycles():
    matrix = ProjectionMatrix([[0, 2], [0.5, 0.5]])
    found = transfer_function(matrix, (1, 1), [-0.5, 0], [[1, 1]])
    assert np.isnan(found.inertia[:, 0]).tolist() == [True, False]
    assert np.isnan(transfer_function(matrix.with_entry((1, 1), 0), (0, 1), [0, 1]).inertia).all()


@given(any_matrices(), st.integers(0, 35))
def test_a_stabilising_change_works_or_none_does(matrix, number):
    entry = some_entry(matrix, number)
    change, value = stabilising_change(matrix, entry, limit=3), matrix.entries[entry]
    lowest, highest = (radius(changed(matrix, entry, end - value)) for end in (0, 3))
    if lowest <= 1 <= highest:
        assert radius(changed(matrix, entry, change)) == pytest.approx(1)
    else:
        assert np.isnan(change)


def test_a_declining_population_needs_a_rise_within_the_limit():
    matrix = ProjectionMatrix([[0, 0.4], [0.5, 0.5]])  # λ = 1 where fecundity * survival = 0.5
    assert stabilising_change(matrix, (0, 1)) == pytest.approx(0.6)
    assert stabilising_change(matrix, (1, 0)) == pytest.approx(0.75)
    assert np.isnan(stabilising_change(matrix, (1, 0), limit=1))


def test_a_change_that_makes_an_entry_negative_is_refused():
    with pytest.raises(DataError, match="not negative"):
        transfer_function(ProjectionMatrix([[0.5]]), (0, 0), [-0.6])
