import numpy as np
import pytest
from hypothesis import given

from tests.matrix.random_matrices import primitive_matrices
from wildsim.matrix import (
    ProjectionMatrix,
    UndefinedError,
    convergence_time,
    inertia,
    size_extremes,
)


def relative_sizes(matrix, start, years=1500):
    rate = np.abs(np.linalg.eigvals(matrix.entries)).max()
    counts, sizes = np.array(start) / np.sum(start), [1.0]
    for _ in range(years):
        counts = matrix.entries @ counts / rate
        sizes.append(counts.sum())
    return np.array(sizes)


@given(primitive_matrices())
def test_indices_match_a_long_projection(matrix):
    start = np.arange(len(matrix)) + 1
    sizes = relative_sizes(matrix, start)
    assert inertia(matrix, start) == pytest.approx(sizes[-1])
    assert size_extremes(matrix, start) == pytest.approx((sizes[1:].min(), sizes[1:].max()))
    misses = np.flatnonzero(np.abs(sizes[1:] / sizes[:-1] - 1) > 0.01) + 1
    assert convergence_time(matrix, start) == misses.max(initial=0)


@given(primitive_matrices())
def test_single_stages_bound_all_structures(matrix):
    mixed = np.random.default_rng(1).random((20, len(matrix)))
    assert inertia(matrix, mixed).max() <= inertia(matrix).max() + 1e-12
    assert size_extremes(matrix, mixed).lowest.min() >= size_extremes(matrix).lowest.min() - 1e-12
    assert convergence_time(matrix, mixed).max() <= convergence_time(matrix).max()


@given(primitive_matrices())
def test_the_stable_structure_has_no_transients(matrix):
    assert size_extremes(matrix, matrix.stable_structure) == pytest.approx((1, 1))
    assert convergence_time(matrix, matrix.stable_structure) == 0


def test_a_cycling_matrix_has_extremes_but_no_inertia():
    matrix = ProjectionMatrix([[0, 0, 8], [0.5, 0, 0], [0, 0.25, 0]])  # λ = 1
    lowest, highest = size_extremes(matrix)
    assert lowest == pytest.approx([0.125, 0.25, 1])
    assert highest == pytest.approx([1, 2, 8])
    for undefined in (inertia, convergence_time):
        with pytest.raises(UndefinedError, match="cycles every 3 years"):
            undefined(matrix)


def test_a_start_past_breeding_dies_away():
    matrix = ProjectionMatrix([[1, 4, 0], [0.5, 0, 0], [0, 0.6, 0.5]])
    assert inertia(matrix) == pytest.approx([relative_sizes(matrix, s)[-1] for s in np.eye(3)])
    assert size_extremes(matrix).lowest[2] == 0
    assert np.isnan(convergence_time(matrix)).tolist() == [False, False, True]


def test_separate_parts_with_one_growth_rate_still_have_inertia():
    matrix = ProjectionMatrix([[1, 4, 0], [0.5, 0, 0], [0, 0, 2]])
    assert inertia(matrix) == pytest.approx([1 / 1.2, 2 / 1.2, 1])


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([[0.9, 0], [0.1, 0.9]], "without limit"),
        ([[0, 0], [0.5, 0]], "λ is 0"),
        ([[1e-9, 2], [0.5, 0]], "has not settled"),
    ],
)
def test_extremes_that_cannot_be_given_say_why(entries, cause):
    with pytest.raises(UndefinedError, match=cause):
        size_extremes(ProjectionMatrix(entries))
