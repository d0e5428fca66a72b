"""What a user's functions return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

Key = str | tuple[str, int]
"""An estimand's name, or its name and year."""


@dataclass(frozen=True)
class DataSet:
    """Estimators see `observed`, numbers or numeric arrays by name, and never `truth`."""

    observed: Mapping[str, Any]
    truth: Mapping[Key, float]


@dataclass(frozen=True)
class Estimate:
    """With a standard error but no limits, the limits are those of a 95% Wald interval."""

    value: float
    se: float | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Fit:
    """An estimator may return just the mapping of estimates if it has nothing more to say."""

    estimates: Mapping[Key, Estimate | float] = field(default_factory=dict)
    status: str = "ok"
    reason: str | None = None
    objective: float | None = None
    iterations: int | None = None
    max_gradient: float | None = None
