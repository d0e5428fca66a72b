"""Call a user's function once for each replicate, and turn whatever comes of it into a row."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from wildsim.custom.results import DataSet, Estimate, Fit
from wildsim.engine.batches import (
    OK,
    PER_ESTIMATE,
    PER_FIT,
    STATUSES,
    Z_95,
    DataSets,
    Estimand,
    Fits,
    Observed,
    failed_fit,
    join_data_sets,
    join_fits,
)
from wildsim.engine.failures import describe
from wildsim.engine.settings import unknown


def simulate_each(
    simulate: Callable[[np.random.Generator], object], streams: Sequence[np.random.Generator]
) -> DataSets:
    rows = []
    for rng in streams:
        try:
            rows.append(to_data_sets(simulate(rng)))
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            rows.append(DataSets([], np.empty((1, 0)), errors={0: describe(error)}))
    return join_data_sets(rows)


def fit_each(fit: Callable[[dict[str, Any], int], object], observed: Observed) -> Fits:
    """`fit` takes one data set, which is its own to change, and its position in the batch."""
    rows = []
    for row in range(len(next(iter(observed.values())))):
        try:
            rows.append(_to_fits(fit(one_data_set(observed, row), row)))
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            rows.append(failed_fit(describe(error)))
    return join_fits(rows)


def one_data_set(observed: Observed, row: int) -> dict[str, Any]:
    arrays = {name: np.array(values[row]) for name, values in observed.items()}
    return {name: array if array.ndim else array.item() for name, array in arrays.items()}


def to_data_sets(result: object) -> DataSets:
    if not isinstance(result, DataSet):
        raise TypeError(f"simulate must return a wildsim.DataSet, not {type(result).__name__}")
    observed = {}
    for name, value in result.observed.items():
        array = np.asarray(value)
        if not isinstance(name, str) or array.dtype.kind not in "biuf":
            raise TypeError(
                f"observed[{name!r}] must be a number or a numeric array, named by text"
            )
        observed[name] = array.astype({"b": bool, "f": float}.get(array.dtype.kind, np.int64))[None]
    truth = [_finite(value, f"the truth of {key!r}") for key, value in result.truth.items()]
    return DataSets(list(map(_estimand, result.truth)), np.array([truth], dtype=float), observed)


def _to_fits(result: object) -> Fits:
    fit = Fit(result) if isinstance(result, Mapping) else result
    if not isinstance(fit, Fit):
        wanted = "a dict of estimates or a wildsim.Fit"
        raise TypeError(f"an estimator must return {wanted}, not {type(fit).__name__}")
    if fit.status not in STATUSES:
        raise ValueError(unknown("status", fit.status, STATUSES))
    estimates = fit.estimates if fit.status == OK else {}
    rows = [_estimate_row(key, one) for key, one in estimates.items()]
    return Fits(
        status=[fit.status],
        reason=[None if fit.status == OK else str(fit.reason or "no reason was given")],
        estimands=list(map(_estimand, estimates)),
        **{name: np.array([_optional(getattr(fit, name), name)]) for name in PER_FIT},
        **dict(zip(PER_ESTIMATE, np.reshape(rows, (1, -1, 4)).transpose(2, 0, 1), strict=True)),
    )


def _estimate_row(key: object, given: Any) -> tuple[float, float, float, float]:
    estimate = given if isinstance(given, Estimate) else Estimate(given)
    value = _finite(estimate.value, f"the estimate of {key!r}")
    se = _optional(estimate.se, f"the standard error of {key!r}")
    lower, upper = (_optional(x, f"a limit of {key!r}") for x in (estimate.lower, estimate.upper))
    if se < 0 or lower > upper:
        raise ValueError(f"{key!r} has a negative standard error, or its limits are reversed")
    if estimate.lower is None and estimate.upper is None:
        lower, upper = value - Z_95 * se, value + Z_95 * se
    return value, se, lower, upper


def _estimand(key: object) -> Estimand:
    match key:
        case str():
            return Estimand(key)
        case (str() as name, Integral() as year) if abs(int(year)) < 2**31:
            return Estimand(name, int(year))
    raise TypeError(f"an estimand is a name or a (name, year), not {key!r}")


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
