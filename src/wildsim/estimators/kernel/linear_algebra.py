"""Cholesky factors and solves for small symmetric matrices, four rows by eight columns at a time.

A matrix is padded to whole lanes, with ones on the padded diagonal, and only its upper triangle
means anything. At these sizes a LAPACK call costs several times the arithmetic.
"""

import math

import numpy as np

from wildsim.compiled import inlined_step, step
from wildsim.estimators.kernel.lanes import WIDTH, Lanes, add_to, lane_sum, load, splat, store

ROWS = 4
Block = tuple[Lanes, Lanes, Lanes, Lanes]


@step
def factorise(matrix: np.ndarray, size: int, shift: float, factor: np.ndarray) -> bool:
    """Fill `factor` with the U for which U'U = matrix + shift * diag(matrix).

    Return whether that sum is positive definite. The diagonal of `factor` holds the reciprocals of
    U's.
    """
    for i in range(0, size, ROWS):
        first = i - i % WIDTH
        for j in range(first, matrix.shape[1], WIDTH):
            block = _subtract_products(_load_block(matrix, i, j), factor, i, factor, j, i)
            _store_block(factor, i, j, block)
        for row in range(i, i + ROWS):
            factor[row, row] += shift * matrix[row, row]
        if not _factorise_corner(factor, i):
            return False
        corner = _corner(factor, i)
        for j in range(first, matrix.shape[1], WIDTH):
            _store_block(factor, i, j, _divide(_load_block(factor, i, j), corner))
        # The loop above ran over the corner itself as well.
        factor[i, i], factor[i, i + 1], factor[i, i + 2], factor[i, i + 3] = corner[0]
        factor[i + 1, i + 1], factor[i + 1, i + 2], factor[i + 1, i + 3] = corner[1]
        factor[i + 2, i + 2], factor[i + 2, i + 3], factor[i + 3, i + 3] = corner[2]
    return True


@step
def solve(factor: np.ndarray, size: int, vector: np.ndarray, scratch: np.ndarray) -> None:
    """Replace `vector` by the solution x of U'U x = vector."""
    for i in range(size):
        scratch[i] = value = vector[i] * factor[i, i]
        for j in range(i - i % WIDTH, size, WIDTH):
            add_to(vector, j, -value * load(factor, (i, j)))
    clear(vector)
    for i in range(size - 1, -1, -1):
        known = splat(0.0)
        for j in range(i - i % WIDTH, size, WIDTH):
            known += load(factor, (i, j)) * load(vector, j)
        vector[i] = (scratch[i] - lane_sum(known)) * factor[i, i]


@step
def quadratic_forms(
    factor: np.ndarray, size: int, columns: np.ndarray, first_row: int, out: np.ndarray
) -> None:
    """Set `out` to b' inverse(U'U) b for each column b, which is zero above `first_row`.

    `columns` is overwritten.
    """
    first = first_row - first_row % ROWS
    clear(out)
    for i in range(first, size, ROWS):
        corner = _corner(factor, i)
        for j in range(0, columns.shape[1], WIDTH):
            block = _load_block(columns, i, j)
            block = _subtract_products(block, factor[first:], i, columns[first:], j, i - first)
            a, b, c, d = _divide(block, corner)
            _store_block(columns, i, j, (a, b, c, d))
            add_to(out, j, a * a + b * b + c * c + d * d)


@step
def add_outer_products(
    matrix: np.ndarray, size: int, vectors: np.ndarray, weights: np.ndarray, scratch: np.ndarray
) -> None:
    """Add weights[k] * outer(vectors[k], vectors[k]) for every k."""
    if len(vectors) == 0:
        return
    for k in range(len(vectors)):
        for j in range(0, size, WIDTH):
            store(scratch, (k, j), -weights[k] * load(vectors, (k, j)))
    for i in range(0, size, ROWS):
        for j in range(i - i % WIDTH, size, WIDTH):
            block = _load_block(matrix, i, j)
            block = _subtract_products(block, scratch, i, vectors, j, len(vectors))
            _store_block(matrix, i, j, block)


@step
def clear(vector: np.ndarray) -> None:
    for j in range(len(vector)):
        vector[j] = 0.0


@step
def clear_rows(matrix: np.ndarray) -> None:
    for i in range(len(matrix)):
        for j in range(0, matrix.shape[1], WIDTH):
            store(matrix, (i, j), splat(0.0))


@inlined_step
def _load_block(matrix: np.ndarray, i: int, j: int) -> Block:
    a = load(matrix, (i, j))
    b = load(matrix, (i + 1, j))
    return a, b, load(matrix, (i + 2, j)), load(matrix, (i + 3, j))


@inlined_step
def _store_block(matrix: np.ndarray, i: int, j: int, block: Block) -> None:
    store(matrix, (i, j), block[0])
    store(matrix, (i + 1, j), block[1])
    store(matrix, (i + 2, j), block[2])
    store(matrix, (i + 3, j), block[3])


@inlined_step
def _subtract_products(
    block: Block, left: np.ndarray, i: int, right: np.ndarray, j: int, depth: int
) -> Block:
    """Return block - left[:depth, i:i+4]' right[:depth, j:j+8], held in registers throughout."""
    a, b, c, d = block
    for k in range(depth):
        row = load(right, (k, j))
        a -= left[k, i] * row
        b -= left[k, i + 1] * row
        c -= left[k, i + 2] * row
        d -= left[k, i + 3] * row
    return a, b, c, d


@inlined_step
def _factorise_corner(factor: np.ndarray, i: int) -> bool:
    for row in range(i, i + ROWS):
        if not 0.0 < factor[row, row] < math.inf:
            return False
        factor[row, row] = reciprocal = 1.0 / math.sqrt(factor[row, row])
        for column in range(row + 1, i + ROWS):
            factor[row, column] *= reciprocal
            for above in range(row + 1, column + 1):
                factor[above, column] -= factor[row, above] * factor[row, column]
    return True


@inlined_step
def _corner(u: np.ndarray, i: int) -> tuple:
    """Return the upper triangle of the diagonal block at i, row by row."""
    return (
        (u[i, i], u[i, i + 1], u[i, i + 2], u[i, i + 3]),
        (u[i + 1, i + 1], u[i + 1, i + 2], u[i + 1, i + 3]),
        (u[i + 2, i + 2], u[i + 2, i + 3], u[i + 3, i + 3]),
    )


@inlined_step
def _divide(block: Block, corner: tuple) -> Block:
    """Return the block after forward substitution through one diagonal block."""
    (u00, u01, u02, u03), (u11, u12, u13), (u22, u23, u33) = corner
    a = block[0] * u00
    b = (block[1] - u01 * a) * u11
    c = (block[2] - u02 * a - u12 * b) * u22
    d = (block[3] - u03 * a - u13 * b - u23 * c) * u33
    return a, b, c, d
