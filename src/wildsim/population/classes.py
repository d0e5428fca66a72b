"""Sets of classes, such as "adult females" or "antlerless", as masks over (sexes, ages)."""

import math
import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from wildsim.population.labels import (
    ADULT,
    ANTLERLESS,
    POOLED,
    SEXES,
    Age,
    Ages,
    names_adults,
    parse_class,
    parse_sex,
)
from wildsim.population.settings import MAX_AGE


def members(sex: str | None, age: Age, sexes: Sequence[str], ages: int) -> np.ndarray:
    """Return the mask, as (sexes, ages), of the classes that have this sex and age.

    A sex or an age that is not known stands for all. Older ages fall in the plus group.
    """
    first, last = age if isinstance(age, Ages) else (2 if age == ADULT else 0, math.inf)
    each = np.arange(ages)
    own = np.array(sexes)[:, None]
    mask = np.ones((len(sexes), 1), bool) & (each >= min(first, ages - 1)) & (each <= last)
    if sex == ANTLERLESS:
        return mask & ((own != "male") | (each == 0))
    return mask & np.isin(own, [sex, POOLED]) if sex in SEXES else mask


def parse_classes(label: str) -> list[tuple[str | None, Age]] | None:
    """Return the sex and age of each class in a label, or None if it cannot be read.

    A label may name one class or several, as in `female 1+, male 0`.
    """
    found = [_one_class(label)]
    if None in found:
        found = [_one_class(part) for part in re.split(r"[,;&]| and | \+ ", label) if part.strip()]
    return None if None in found or not found else [one for one in found if one]


def select(label: str, sexes: Sequence[str], ages: int) -> np.ndarray:
    """Return the mask, as (sexes, ages), of the classes that a readable label names."""
    return np.any([members(*one, sexes, ages) for one in parse_classes(label) or []], axis=0)


def are_whole(parts: Sequence[tuple[str | None, Age]], sexes: Sequence[str], ages: int) -> bool:
    """Return whether these sets together split neither the plus group nor pooled sexes."""
    finer = np.any([members(*part, SEXES, MAX_AGE + 2) for part in parts], axis=0)
    keeps_sexes = POOLED not in sexes or (finer[0] == finer[1]).all()
    return bool(keeps_sexes and (finer[:, ages - 1 :] == finer[:, -1:]).all())


def too_fine(sexes: Sequence[str], ages: int) -> str:
    """Return the reason, for a message, why a set that is not whole cannot be used."""
    no_sexes = " and has no sexes" if POOLED in sexes else ""
    return f"is only part of a class, since the harvest pools ages {ages - 1}+{no_sexes}"


def describe(mask: np.ndarray, sexes: Sequence[str]) -> str:
    """Return a label that `select` turns back into the mask."""

    def spans(row: np.ndarray) -> list[str]:
        runs = [list(run) for is_in, run in groupby(range(len(row)), row.__getitem__) if is_in]
        return [str(Ages(run[0], math.inf if run[-1] == len(row) - 1 else run[-1])) for run in runs]

    if (mask == mask[0]).all():
        return ", ".join(f"age {span}" for span in spans(mask[0]))
    return ", ".join(
        f"{sex} {span}" for sex, row in zip(sexes, mask, strict=True) for span in spans(row)
    )


def _one_class(label: str) -> tuple[str | None, Age] | None:
    if (sex := parse_sex(label)) in SEXES and not parse_class(label):
        return sex, Ages(int(names_adults(label)), math.inf)
    return parse_class(label)
