"""Every stage structure whose shares are multiples of 1 / `parts`."""

import math
from collections.abc import Iterator

import numpy as np


def grid_size(stages: int, parts: int) -> int:
    return math.comb(parts + stages - 1, parts)


def finest_parts(stages: int, parts: int, most: int) -> int:
    """Return the most parts, up to `parts`, whose grid has no more than `most` structures."""
    while grid_size(stages, parts) > most:
        parts -= 1
    return parts


def structure_grid(stages: int, parts: int, block: int = 4096) -> Iterator[np.ndarray]:
    """Yield the whole grid as shares, in blocks of shape (stages, at most `block`).

    Each structure is worked out from its position in the grid, so memory stays at one block.
    """
    # fewer[k][n]: the ways to put fewer than n parts into the stages after stage k.
    fewer = [
        np.cumsum([0, *(grid_size(later, n) for n in range(parts))])
        for later in range(stages - 1, 0, -1)
    ]
    size = grid_size(stages, parts)
    for first in range(0, size, block):
        position = np.arange(first, min(first + block, size))
        counts = np.empty((stages, len(position)))
        left = np.full(len(position), parts)
        for stage, ways in enumerate(fewer):
            passed_on = np.searchsorted(ways, position, side="right") - 1
            counts[stage] = left - passed_on
            position = position - ways[passed_on]
            left = passed_on
        counts[-1] = left
        yield counts / parts
