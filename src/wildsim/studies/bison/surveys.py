"""Draw what surveys see: for simulated data sets, and for posterior predictive checks."""

import numpy as np

from wildsim.studies.bison.movement import AREA_TO_HERD, AREA_TO_PLACE
from wildsim.studies.bison.records import Array


def draw_composition(
    random: np.random.Generator, sizes: Array, shares: Array, concentration: Array | None
) -> np.ndarray:
    """Draw Dirichlet-multinomial counts, as (..., classes).

    Without a `concentration`, the counts are multinomial.
    """
    sizes = np.rint(sizes).astype(int)
    shape = np.broadcast_shapes((*sizes.shape, 1), shares.shape)
    if concentration is not None:
        shares = random.gamma(concentration * shares, size=shape) + np.finfo(float).tiny
    return random.multinomial(sizes, shares / shares.sum(axis=-1, keepdims=True))


def expected_counts(animals: Array, offset: float) -> Array:
    return animals @ AREA_TO_PLACE + offset


def draw_winter_counts(random: np.random.Generator, mean: Array, precision: Array) -> np.ndarray:
    return random.poisson(random.gamma(precision * mean, 1 / precision))


def collar_shares(animals: Array, offset: float) -> Array:
    """Return each area's share of its own herd."""
    return (animals + offset) / ((animals + offset) @ (AREA_TO_HERD @ AREA_TO_HERD.T))


def draw_collars(random: np.random.Generator, collars: Array, shares: Array) -> np.ndarray:
    """Draw the numbers of collared animals in each area, from `collars` (..., herds)."""
    by_herd = [
        draw_composition(random, collars[..., herd], shares[..., areas > 0], None)
        for herd, areas in enumerate(AREA_TO_HERD.T)
    ]
    return np.concatenate(by_herd, axis=-1)
