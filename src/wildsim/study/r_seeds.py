"""The states of R's generator, which are drawn from the replicates' streams."""

from collections.abc import Sequence

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from wildsim.study.seeds import Streams

_SIZE = 624
# These are the constants of numpy.random.SeedSequence, whose results NumPy promises to keep.
_INIT_A = 0x43B0D7E5
_MULT_A = 0x931E8875
_INIT_B = 0x8B51F9DD
_MULT_B = 0x58F38DED
_MIX_LEFT = 0xCA01F9DD
_MIX_RIGHT = 0x4973F715
_POOL = 4


def r_state(rng: np.random.Generator) -> np.ndarray:
    """Return a whole state of R's Mersenne-Twister. The lowest integer is left out: it is NA."""
    return rng.integers(1 - 2**31, 2**31, _SIZE)


def r_states(streams: Streams) -> np.ndarray:
    """Return `r_state` of each stream as a row, in a fifth of the time."""
    words = np.empty((len(streams), _SIZE // 2), np.uint64)
    for row, seed in enumerate(_seeds(streams.parent, streams.replicates)):
        words[row] = np.random.PCG64(_Known(seed)).random_raw(_SIZE // 2)  # type: ignore[arg-type]
    halves = words.view(np.uint32)
    redrawn = np.flatnonzero(halves.min(axis=1, initial=1) == 0).tolist()
    halves ^= np.uint32(2**31)
    states = halves.view(np.int32)
    for row in redrawn:  # A zero would be NA, so NumPy passes over it.
        states[row] = r_state(streams[row : row + 1][0])
    return states


class _Known(ISeedSequence):
    def __init__(self, seed: np.ndarray) -> None:
        self._seed = seed

    def generate_state(self, n_words: int, dtype: object = None) -> np.ndarray:
        return self._seed


def _seeds(parent: np.random.SeedSequence, replicates: Sequence[int]) -> np.ndarray:
    """Return what the parent's child of each number gives PCG64, as a row of four words."""

    def hashed(values: np.ndarray, first: int, factor: int, step: int) -> np.ndarray:
        before, after = (first * pow(factor, k, 2**32) % 2**32 for k in (step, step + 1))
        return _folded((values ^ np.uint32(before)) * np.uint32(after))

    def length(number: object) -> int:
        return max(-(-int(number).bit_length() // 32), 1)  # type: ignore[call-overload]

    steps = _POOL * (max(length(parent.entropy), _POOL) + sum(map(length, parent.spawn_key)))
    numbers = np.array(replicates, np.uint32)
    pool = [
        _folded(
            np.uint32(int(word) * _MIX_LEFT % 2**32)
            - np.uint32(_MIX_RIGHT) * hashed(numbers, _INIT_A, _MULT_A, steps + k)
        )
        for k, word in enumerate(parent.pool)
    ]
    halves = [hashed(pool[k % _POOL], _INIT_B, _MULT_B, k) for k in range(8)]
    return np.column_stack(halves).view(np.uint64)


def _folded(values: np.ndarray) -> np.ndarray:
    return values ^ (values >> 16)
