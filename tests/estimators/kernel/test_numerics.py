import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wildsim.estimators.kernel.lanes import WIDTH, exp, load, log, padded, store
from wildsim.estimators.kernel.linear_algebra import factorise, solve


@numba.njit
def exp_and_log(values, exps, logs):
    for i in range(0, len(values), WIDTH):
        store(exps, i, exp(load(values, i)))
        store(logs, i, log(load(exps, i)))


@numba.njit
def solved(matrix, size, shift, vector, factor, scratch):
    definite = factorise(matrix, size, shift, factor)
    solve(factor, size, vector, scratch)
    return definite


def test_exp_and_log_match_numpy():
    values = np.r_[np.linspace(-700, 700, 4000), np.linspace(-1, 1, 3999), np.nan]
    exps, logs = np.empty((2, len(values)))
    exp_and_log(values, exps, logs)
    assert_allclose(exps, np.exp(values), rtol=5e-16)
    assert_allclose(logs, np.log(exps), rtol=8e-16)


@given(st.integers(1, 40), st.integers(0, 1000), st.floats(0, 0.9))
def test_cholesky_solves_and_finds_the_smallest_scaled_eigenvalue(size, seed, limit):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, 2 * size)) * rng.lognormal(0, 2, size=(size, 1))
    square, right = root @ root.T, rng.normal(size=size)
    matrix, vector = np.eye(padded(size)), np.zeros(padded(size))
    matrix[:size, :size], vector[:size] = np.triu(square), right
    work = np.zeros_like(matrix), np.zeros_like(vector)
    assert solved(matrix, size, 0.0, vector, *work)
    assert_allclose(vector[:size], np.linalg.solve(square, right), rtol=1e-7)
    scale = np.sqrt(np.diag(square))
    smallest = np.linalg.eigvalsh(square / np.outer(scale, scale))[0]
    assert solved(matrix, size, -limit, vector, *work) == (smallest > limit)
