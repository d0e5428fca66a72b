import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wildsim.matrix.grid import grid_size, structure_grid


@given(st.integers(1, 5), st.integers(1, 6), st.integers(1, 50))
def test_the_grid_holds_each_structure_once(stages, parts, block):
    shares = np.hstack(list(structure_grid(stages, parts, block)))
    expected = [c for c in itertools.product(range(parts + 1), repeat=stages) if sum(c) == parts]
    assert sorted(map(tuple, np.rint(shares.T * parts))) == expected
    assert grid_size(stages, parts) == len(expected)
