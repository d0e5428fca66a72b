"""Data sets and fits in batches. Every array has one row for each replicate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

OK, NOT_CONVERGED, HESSIAN_NOT_PD, ERROR = STATUSES = (
    "ok",
    "not_converged",
    "hessian_not_pd",
    "error",
)
PER_FIT = ("objective", "iterations", "max_gradient")
PER_ESTIMATE = ("estimate", "se", "lower", "upper")
Z_95 = 1.959963984540054

Observed = Mapping[str, np.ndarray | list[np.ndarray]]
"""Numeric arrays by name; a list of arrays where their shape or type varies by replicate."""


class Estimand(NamedTuple):
    name: str
    year: int | None = None

    def __str__(self) -> str:
        return self.name if self.year is None else f"{self.name} in {self.year}"


@dataclass(frozen=True)
class DataSets:
    estimands: Sequence[Estimand]
    truth: np.ndarray  # (replicates, estimands); NaN where there is none
    observed: Observed = field(default_factory=dict)
    errors: Mapping[int, str] = field(default_factory=dict)  # by row, where simulation failed


@dataclass(frozen=True)
class Fits:
    """NaN stands for a value that an estimator does not give."""

    status: Sequence[str]
    reason: Sequence[str | None]
    objective: np.ndarray  # (replicates,)
    iterations: np.ndarray
    max_gradient: np.ndarray
    estimands: Sequence[Estimand]
    estimate: np.ndarray  # (replicates, estimands)
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def ok(self) -> np.ndarray:
        return np.array([status == OK for status in self.status], dtype=bool)


def failed_fit(reason: str, status: str = ERROR) -> Fits:
    """A batch of one fit that gave nothing."""
    missing, nothing = np.full(1, np.nan), np.empty((1, 0))
    return Fits([status], [reason], missing, missing, missing, [], *[nothing] * 4)


def join_fits(batches: Sequence[Fits]) -> Fits:
    if len(batches) == 1:
        return batches[0]
    estimands = _union(batches)
    return Fits(
        status=[status for batch in batches for status in batch.status],
        reason=[reason for batch in batches for reason in batch.reason],
        estimands=estimands,
        **{name: np.concatenate([getattr(b, name) for b in batches]) for name in PER_FIT},
        **{name: _stack(batches, name, estimands) for name in PER_ESTIMATE},
    )


def join_data_sets(batches: Sequence[DataSets]) -> DataSets:
    if len(batches) == 1:
        return batches[0]
    estimands = _union(batches)
    observed: dict[str, np.ndarray | list[np.ndarray]] = {}
    for name in dict.fromkeys(name for batch in batches for name in batch.observed):
        pieces = [b.observed.get(name, np.empty((len(b.truth), 0), bool)) for b in batches]
        forms = {(p.shape[1:], p.dtype) if isinstance(p, np.ndarray) else None for p in pieces}
        if len(forms) == 1 and None not in forms:
            observed[name] = np.concatenate(pieces)
        else:
            observed[name] = [row for piece in pieces for row in piece]
    errors: dict[int, str] = {}
    first = 0
    for batch in batches:
        errors |= {first + row: error for row, error in batch.errors.items()}
        first += len(batch.truth)
    return DataSets(estimands, _stack(batches, "truth", estimands), observed, errors)


def align(values: np.ndarray, have: Sequence[Estimand], want: Sequence[Estimand]) -> np.ndarray:
    """Rearrange columns by estimand, with NaN for those that are absent."""
    if list(have) == list(want):
        return values
    position = {estimand: k for k, estimand in enumerate(have)}
    with_blank = np.column_stack([values, np.full(len(values), np.nan)])
    return with_blank.take([position.get(estimand, -1) for estimand in want], axis=1)


def _union(batches: Sequence[Fits] | Sequence[DataSets]) -> list[Estimand]:
    return list(dict.fromkeys(estimand for batch in batches for estimand in batch.estimands))


def _stack(
    batches: Sequence[Fits] | Sequence[DataSets], name: str, estimands: Sequence[Estimand]
) -> np.ndarray:
    return np.concatenate([align(getattr(b, name), b.estimands, estimands) for b in batches])
