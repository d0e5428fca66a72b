"""Random streams keyed by names, so that a replicate is the same in any run that includes it."""

import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np


def stream(
    seed: int, study: str, scenario: str, replicate: int, estimator: str | None = None
) -> np.random.Generator:
    """Return the generator for this `seed`, `study`, `scenario` and `replicate`.

    With `estimator`, it is the generator of that estimator's fit. Replicates count from 1, so
    replicate 0 is free for draws that a whole study shares.
    """
    key = _key(study, scenario, estimator), replicate
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


@lru_cache(256)
def _key(study: str, scenario: str, estimator: str | None) -> int:
    names = hashlib.sha256(json.dumps([study, scenario, estimator]).encode()).digest()
    return int.from_bytes(names[:16], "little")


class Streams(Sequence):
    """The random streams of some replicates.

    Each is made on first use, since making one costs a tenth of a quick fit.
    """

    def __init__(
        self, key: tuple[int, str, str], replicates: Sequence[int], estimator: str | None = None
    ) -> None:
        self._key = key
        self.replicates = replicates
        self._estimator = estimator
        self._made: dict[int, np.random.Generator] = {}

    def __len__(self) -> int:
        return len(self.replicates)

    def __getitem__(self, row: Any) -> Any:
        """Return one row's generator, or the `Streams` of a slice.

        A slice has fresh streams, so that a second attempt draws what the first did.
        """
        if isinstance(row, slice):
            return Streams(self._key, self.replicates[row], self._estimator)
        if (replicate := self.replicates[row]) not in self._made:
            self._made[replicate] = stream(*self._key, replicate, self._estimator)
        return self._made[replicate]

    @property
    def parent(self) -> np.random.SeedSequence:
        """The sequence whose children, by the replicates' numbers, seed the streams."""
        seed, study, scenario = self._key
        return np.random.SeedSequence(seed, spawn_key=[_key(study, scenario, self._estimator)])

    def global_seed(self, row: int) -> int:
        """Return a seed for the global generators, which is keyed by this row's replicate."""
        key = repr((self._key, int(self.replicates[row]), self._estimator))
        return int.from_bytes(hashlib.sha256(key.encode()).digest()[:4], "little")
