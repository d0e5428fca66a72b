"""What a study's functions return for one replicate, and the checks on it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from wildsim.config import unknown
from wildsim.study.packing import as_numeric, is_frame, pack

STATUSES = ("ok", "not_converged", "hessian_not_pd", "error")
OK, NOT_CONVERGED, HESSIAN_NOT_PD, ERROR = STATUSES
PER_FIT = ("objective", "iterations", "max_gradient")
Z_95 = 1.959963984540054
PACKED = "<packed>"  # the one key of a data set that is more than numeric arrays

Key = str | tuple[str, int | None]
"""An estimand's name, or its name and year."""


class Estimand(NamedTuple):
    """A quantity to be estimated: its name, and its year if it has one."""

    name: str
    year: int | None = None

    def __str__(self) -> str:
        return self.name if self.year is None else f"{self.name} in {self.year}"

    def latest_of(self, given: Iterable["Estimand"]) -> "Estimand":
        """Return this estimand; or, if `given` lacks its year, the latest earlier one in `given`.

        This serves an estimator that stops short of the year. If there is no earlier one either,
        this estimand is returned.
        """
        years = [one.year for one in given if one.name == self.name and one.year is not None]
        earlier = [year for year in years if self.year is not None and year <= self.year]
        return self._replace(year=max(earlier, default=self.year))


@dataclass(frozen=True)
class DataSet:
    """One simulated replicate.

    Attributes:
        observed: What estimators see, by name: numbers, text, arrays, data frames, or dicts and
            lists of these. It may also be one data frame.
        truth: What they never see: a number for each estimand, which is a name or a (name, year).
    """

    observed: Any
    truth: Mapping[Any, float]


@dataclass(frozen=True)
class Estimate:
    """One estimand's estimate.

    Attributes:
        value: The point estimate.
        se: Its standard error. Without limits, this gives a 95% Wald interval.
        lower, upper: The limits of a 95% interval.
        p_value: The p-value of a test about this estimand.
    """

    value: float
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    p_value: float | None = None


@dataclass(frozen=True)
class Fit:
    """One fit. An estimator with no more to say may return just the estimates.

    Attributes:
        estimates: A number or an `Estimate` for each estimand.
        status, reason: ok; or not_converged, hessian_not_pd or error, and why.
        objective, iterations, max_gradient: The optimiser's diagnostics, for fits.parquet.
    """

    estimates: Mapping[Any, Estimate | float] = field(default_factory=dict)
    status: str = OK
    reason: str | None = None
    objective: float | None = None
    iterations: float | None = None
    max_gradient: float | None = None


@np.errstate(all="ignore")
def wald_p_values(estimate: np.ndarray, se: np.ndarray) -> np.ndarray:
    """Return the p-values of two-sided Wald tests against 0."""
    return np.array([math.erfc(z) for z in np.abs(estimate / se / math.sqrt(2)).tolist()])


def checked_data_set(result: object) -> DataSet:
    """Check what simulate returned, and return it in the form in which it is stored."""
    if not isinstance(result, DataSet):
        raise TypeError(f"simulate must return a wildsim.DataSet, not {type(result).__name__}")
    truth = {
        estimand(key): _finite(value, f"the truth of {key!r}")
        for key, value in result.truth.items()
    }
    return DataSet(as_stored(result.observed), truth)


def checked_fit(result: object) -> Fit:
    """Check a fit, and return it with `Estimand` keys, `Estimate` values and NaN for None."""
    fit = Fit(result) if isinstance(result, Mapping) else result
    if not isinstance(fit, Fit):
        wanted = "a dict of estimates or a wildsim.Fit"
        raise TypeError(f"an estimator must return {wanted}, not {type(fit).__name__}")
    given = fit.estimates if fit.status == OK else {}
    estimates = {estimand(key): _checked_estimate(key, one) for key, one in given.items()}
    numbers = (_optional(getattr(fit, name), name) for name in PER_FIT)
    return Fit(estimates, fit.status, checked_reason(fit.status, fit.reason), *numbers)


def checked_reason(status: str, reason: object) -> str | None:
    if status not in STATUSES:
        raise ValueError(unknown("status", status, STATUSES))
    return None if status == OK else str(reason or "no reason was given")


def as_stored(observed: Any) -> dict[str, Any]:
    """Return one replicate's observed data as they are stored.

    That is as numeric arrays by name where possible, and otherwise packed, under the key `PACKED`.
    """
    if isinstance(observed, Mapping) or is_frame(observed):
        arrays = {name: as_numeric(value) for name, value in observed.items()}
        if all(isinstance(name, str) and one is not None for name, one in arrays.items()):
            return arrays
    return {PACKED: pack(observed)}


def estimand(key: object) -> Estimand:
    """Return the Estimand that a name or a (name, year) stands for, or raise TypeError."""
    match key:
        case Estimand():
            return key
        case str():
            return Estimand(key)
        case (str() as name, Integral() as year) if abs(int(year)) < 2**31:
            return Estimand(name, int(year))
    raise TypeError(f"an estimand is a name or a (name, year), not {key!r}")


def _checked_estimate(key: object, given: Any) -> Estimate:
    estimate = given if isinstance(given, Estimate) else Estimate(given)
    value = _finite(estimate.value, f"the estimate of {key!r}")
    se = _optional(estimate.se, f"the standard error of {key!r}")
    lower, upper = (_optional(x, f"a limit of {key!r}") for x in (estimate.lower, estimate.upper))
    if se < 0 or lower > upper:
        raise ValueError(f"{key!r} has a negative standard error, or its limits are reversed")
    if estimate.lower is None and estimate.upper is None:
        lower = value - Z_95 * se
        upper = value + Z_95 * se
    p_value = _optional(estimate.p_value, f"the p-value of {key!r}")
    if p_value < 0 or p_value > 1:
        raise ValueError(f"the p-value of {key!r} is {p_value:g}, which is not between 0 and 1")
    return Estimate(value, se, lower, upper, p_value)


def _optional(value: object, what: str) -> float:
    if value is None:
        return math.nan
    number = (
        value.item() if isinstance(value, np.ndarray | np.generic) and not value.ndim else value
    )
    if not isinstance(number, Real):
        raise TypeError(f"{what} must be a number, not {type(value).__name__}")
    return float(number)


def _finite(value: object, what: str) -> float:
    if not math.isfinite(number := _optional(value, what)):
        raise ValueError(f"{what} is {'NaN' if math.isnan(number) else 'infinite'}")
    return number
