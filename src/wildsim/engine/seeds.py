"""Random streams keyed by names, so that a replicate is the same in any run that includes it."""

import hashlib
import json

import numpy as np


def stream(
    seed: int, study: str, scenario: str, replicate: int, estimator: str | None = None
) -> np.random.Generator:
    """The stream that simulates a replicate or, given an estimator, the one that fits it."""
    names = hashlib.sha256(json.dumps([study, scenario, estimator]).encode()).digest()
    key = int.from_bytes(names[:16], "little")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key, replicate)))
