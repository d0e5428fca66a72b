"""Notice data sets that repeat each other, as they do when a simulator escapes its seed.

Counts may repeat by chance, and a design may be fixed on purpose. So only numbers that use all
their digits, as random draws do, are taken as evidence.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from wildsim.checks.leaves import leaves_of
from wildsim.study import DataSetBatch

_MOST_VALUES = 300  # of each vector
_ENOUGH_DRAWS = 5  # different full-length numbers, which cannot all repeat by chance
_FEWEST_TO_JUDGE_NOISE = 8
_MOST_DIMENSIONS = 2  # a shift and a scale


def repeats_in(scenarios: Mapping[str, DataSetBatch], is_unseeded: bool) -> str | None:
    """Return how the first data sets of these scenarios repeat, or None if they do not.

    A part may repeat on purpose, as when one of a few landscapes is drawn. So a part counts only
    if the simulator `is_unseeded`.
    """
    constant = []
    for scenario, data in scenarios.items():
        rows = [k for k in range(len(data)) if k not in data.errors]
        vectors = [_numeric(data, k) for k in rows]
        if len(rows) < 2:
            continue
        for pair, place in _exact_repeats(vectors, is_unseeded):
            first, second = (rows[k] + 1 for k in pair)
            return f"replicates {first} and {second} of {scenario} have the same {place}"
        tables = _tables(vectors)
        varying = {name: table for name, table in tables.items() if _varies(table).any()}
        if tables and not varying:
            constant.append(any(_looks_random(table[0]) for table in tables.values()))
            continue
        constant.append(False)
        if name := _frozen_noise(varying):
            return f"{name} has the same noise in every replicate of {scenario}"
    # A scenario without noise may be there on purpose, beside others that have some.
    return "every replicate has the same data set" if constant and all(constant) else None


def _numeric(data: DataSetBatch, row: int) -> dict[str, np.ndarray]:
    found = leaves_of(data, row).items()
    return {
        name: np.nan_to_num(leaf[:_MOST_VALUES], posinf=0, neginf=0)
        for name, leaf in found
        if isinstance(leaf, np.ndarray)
    }


def _exact_repeats(
    vectors: list[dict[str, np.ndarray]], counts_parts: bool
) -> Iterator[tuple[tuple[int, int], str]]:
    """Yield pairs that share numbers which other replicates do not have, and what they share."""
    wholes = [np.concatenate([[], *one.values()]) for one in vectors]
    places = {"data": wholes}
    for name in vectors[0] if counts_parts else []:
        places[name] = [one.get(name, np.empty(0)) for one in vectors]
    for place, values in places.items():
        alike: dict[bytes, list[int]] = {}
        for k, one in enumerate(values):
            alike.setdefault(one.tobytes(), []).append(k)
        for rows in alike.values():
            if len(rows) > 1 and len(alike) > 1:
                others = np.concatenate([values[k[0]] for k in alike.values() if k is not rows])
                own = np.setdiff1d(_full_length(values[rows[0]]), others)
                if len(own) >= _ENOUGH_DRAWS and _is_rough(values[rows[0]], own):
                    yield next(combinations(rows, 2)), place


def _tables(vectors: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Return each vector as a table with a row for each replicate; none if their forms vary."""
    if len({tuple((name, len(x)) for name, x in one.items()) for one in vectors}) > 1:
        return {}
    return {name: np.array([one[name] for one in vectors]) for name in vectors[0]}


def _frozen_noise(varying: dict[str, np.ndarray]) -> str | None:
    """Return the name of a noisy vector, if all that varies is one or two numbers behind it."""
    noisy = [name for name, table in varying.items() if _looks_random(table[0][_varies(table)])]
    if not noisy:
        return None
    table = np.hstack([one[:, _varies(one)] for one in varying.values()])
    # Replicates that are alike by chance add no dimension, and are no evidence.
    table = np.unique(table, axis=0)
    if len(table) < _MOST_DIMENSIONS + 3:
        return None
    scaled = (table - table.mean(axis=0)) / table.std(axis=0)
    return noisy[0] if np.linalg.matrix_rank(scaled, rtol=1e-9) <= _MOST_DIMENSIONS else None


def _varies(table: np.ndarray) -> np.ndarray:
    return (table != table[0]).any(axis=0)


def _full_length(values: np.ndarray) -> np.ndarray:
    """Return the different values that ten significant digits do not give."""
    return np.array([one for one in np.unique(values) if float(f"{one:.10g}") != one])


def _looks_random(values: np.ndarray) -> bool:
    draws = _full_length(values)
    return len(draws) >= _FEWEST_TO_JUDGE_NOISE and _is_rough(values, draws)


def _is_rough(values: np.ndarray, draws: np.ndarray) -> bool:
    """Return whether the draws, in their order, turn as noise does and a smooth curve does not."""
    ordered = np.array(list(dict.fromkeys(values[np.isin(values, draws)].tolist())))
    turns = np.count_nonzero(np.diff(np.sign(np.diff(ordered))))
    return bool(turns >= (len(ordered) - 2) / 3)  # Independent draws turn two times in three.
