"""Counts of nested sets of classes, as totals and as splits of one set among its parts.

An animal known only as "adult" tells nothing of its age, but does tell the share of adults. So it
counts in the split between young and adults, and not in the split of the adults by age.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wildsim.estimators.integrated.observations import Observations


class Nested(NamedTuple):
    """Counts as totals and their parts. Each value is the number known to be in that set."""

    totals: Observations  # the sets that no other holds
    parts: Observations
    split: np.ndarray  # which split each of the parts belongs to


def nest(counts: Observations, one_total: bool = False) -> Nested:
    """Return the counts as totals, and as splits of a set among its parts.

    Sets that nothing else holds are added up by sex, or with `one_total` all together. Within a
    year, name and timing, two sets must be apart or one within the other.
    """
    sexes, ages = counts.classes.shape[1:]
    flat = counts.classes.reshape(len(counts), sexes * ages)
    occasions: dict[tuple, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    keys = zip(counts.year.tolist(), counts.is_after.tolist(), counts.name.tolist(), strict=True)
    for key, packed, animals in zip(
        keys, np.packbits(flat, 1, "little"), counts.values[:, 0].tolist(), strict=True
    ):
        if bits := int.from_bytes(packed.tobytes(), "little"):
            occasions[key][bits] += animals

    wholes = (
        [2 ** (sexes * ages) - 1]
        if one_total
        else [(2**ages - 1) << (ages * k) for k in range(sexes)]
    )
    totals = []
    parts = []
    split: list[int] = []
    for key, own in occasions.items():
        inside = _parts_of(own, wholes)
        for bits in sorted(inside, key=int.bit_count)[:-1]:
            known = sum(own[part] for part in inside[bits])
            own[bits] += known
            if known > 0 and len(inside[bits]) > 1:
                split += [split[-1] + 1 if split else 0] * len(inside[bits])
                parts += [(*key, part, own[part]) for part in inside[bits]]
        totals += [(*key, bits, own[bits]) for bits in inside[_OUTSIDE]]
    return Nested(_as_rows(totals, sexes, ages), _as_rows(parts, sexes, ages), np.array(split, int))


_OUTSIDE = 2**200 - 1  # holds every set


def _parts_of(sets: dict[int, float], wholes: list[int]) -> dict[int, list[int]]:
    """Return the largest sets within each set that has any. A set is a bit mask of classes."""
    wide = sorted((bits for bits in sets if bits.bit_count() > 1), key=int.bit_count)
    inside = defaultdict(list)
    for bits in sets:
        holder = next((one for one in wide if bits & one == bits != one), _OUTSIDE)
        inside[holder].append(bits)
    for whole in wholes:
        if len(found := [bits for bits in inside[_OUTSIDE] if bits & whole == bits]) > 1:
            inside[_OUTSIDE] = [bits for bits in inside[_OUTSIDE] if bits not in found]
            inside[_OUTSIDE].append(sum(found))
            inside[sum(found)] = found
    return inside


def _as_rows(rows: list[tuple], sexes: int, ages: int) -> Observations:
    year, is_after, name, bits, animals = zip(*rows, strict=True) if rows else [()] * 5
    packed = np.frombuffer(b"".join(one.to_bytes(16, "little") for one in bits), np.uint8)
    classes = np.unpackbits(packed.reshape(-1, 16), 1, sexes * ages, "little").astype(bool)
    values = np.reshape(animals, (-1, 1))
    return Observations.of(
        year,
        classes.reshape(-1, sexes, ages),
        values,
        np.array(is_after, bool),
        np.array(name, str),
    )
