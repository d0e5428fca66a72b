"""Hypothesis strategies. Entries are random reals, so that no two growth rates tie."""

import numpy as np
from hypothesis import strategies as st

from wildsim.matrix import ProjectionMatrix


@st.composite
def any_matrices(draw):
    stages, density = draw(st.integers(1, 6)), draw(st.sampled_from([0.2, 0.35, 0.8]))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = (stages, stages)
    return ProjectionMatrix(rng.uniform(0.1, 1.2, shape) * (rng.random(shape) < density))


@st.composite
def primitive_matrices(draw):
    entries = draw(any_matrices()).entries
    loop_through_all = np.roll(np.eye(len(entries)), 1, axis=0)
    loop_through_all[-1, -1] = 1
    return ProjectionMatrix(entries + 0.3 * loop_through_all)
