"""Tell the kernel which estimands to compute, and turn its results into fits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wildsim.estimators.kernel import newton
from wildsim.estimators.kernel.batch import Outputs
from wildsim.estimators.kernel.estimands import Estimands
from wildsim.estimators.kernel.lanes import padded
from wildsim.estimators.kernel.layout import Total, aligned, build_totals
from wildsim.estimators.kernel.structures import Layout
from wildsim.estimators.projection import Term
from wildsim.population import Design
from wildsim.study import (
    ERROR,
    HESSIAN_NOT_PD,
    NOT_CONVERGED,
    OK,
    Z_95,
    Estimand,
    FitBatch,
    wald_p_values,
)

_OUTCOMES = {
    newton.MINIMUM: (OK, None),
    newton.RUNAWAY: (NOT_CONVERGED, "abundance ran away toward infinity"),
    newton.TOO_MANY_STEPS: (NOT_CONVERGED, "no minimum within the iteration limit"),
    newton.STALLED: (NOT_CONVERGED, "no step lowered the objective"),
    newton.NOT_DEFINITE: (HESSIAN_NOT_PD, "the Hessian is singular or indefinite"),
    newton.NOT_FINITE: (ERROR, "the objective or its derivatives are not finite"),
}
_FOUND_AS_LOGS = ("abundance", "growth", "harvest_rate", "cub_deviation")


class _Ratio(NamedTuple):
    """An estimand, scale * log(numerator / denominator), whose totals are given by position."""

    numerator: int
    denominator: int | None = None
    scale: float = 1.0


def build_estimands(
    design: Design, model: Layout, terms: Sequence[Term]
) -> tuple[list[Estimand], Estimands]:
    years = design.years
    adults = design.ages > 0
    totals = [Total(t, adults) for t in range(len(years))]
    ratios = {Estimand("abundance", year): _Ratio(t) for t, year in enumerate(years)}
    ratios |= {Estimand("growth", year): _Ratio(t + 1, t) for t, year in enumerate(years[:-1])}
    ratios[Estimand("trend")] = _Ratio(len(years) - 1, 0, 1 / (len(years) - 1))
    for t, year in enumerate(years):
        if year not in design.closed_years:
            ratios[Estimand("harvest_rate", year)] = _Ratio(len(totals), t)
            totals.append(Total(t, adults, of_harvest=True))
    breeding = np.outer(np.arange(model.sexes) == 0, design.fecundity * adults)
    for t in range(1, len(years) - design.youngest_hunted_age) if breeding.any() else []:
        ratios[Estimand("cub_deviation", years[t])] = _Ratio(len(totals), len(totals) + 1)
        totals += [Total(t, ~adults), Total(t, breeding)]

    columns = [k for k, term in enumerate(terms) if term.is_estimand]
    names = [*ratios, *(Estimand(terms[k].name) for k in columns)]
    return names, Estimands(
        totals=build_totals(model, totals),
        total_index=np.array([(top, bottom or 0) for top, bottom, _ in ratios.values()]),
        total_weight=np.array(
            [(scale, 0 if bottom is None else -scale) for _, bottom, scale in ratios.values()]
        ),
        parameter_index=model.first_coefficient + np.array(columns, dtype=np.int64),
        gradient=aligned(len(names), padded(model.parameters)),
        columns=aligned(padded(model.parameters), padded(len(names))),
    )


def empty_results(model: Layout, estimands: Sequence[Estimand], data_sets: int) -> Outputs:
    return Outputs(
        outcome=np.zeros(data_sets, dtype=np.int64),
        objective=np.zeros(data_sets),
        iterations=np.zeros(data_sets),
        gradient=np.zeros((data_sets, padded(model.parameters))),
        parameters=np.zeros((data_sets, padded(model.parameters))),
        value=np.full((data_sets, len(estimands)), np.nan),
        variance=np.full((data_sets, padded(len(estimands))), np.nan),
    )


@np.errstate(all="ignore")
def to_fits(
    estimands: Sequence[Estimand], results: Outputs, more: dict[str, np.ndarray]
) -> FitBatch:
    """Return the kernel's results as fits, with Wald intervals and a test of the trend.

    The intervals of abundance are on the log scale. The estimates in `more` get no intervals.
    """
    logs = np.array([estimand.name in _FOUND_AS_LOGS for estimand in estimands])
    abundance = np.array([estimand.name == "abundance" for estimand in estimands])
    estimate = results.value.copy()
    spread = np.sqrt(results.variance[:, : len(estimands)])
    estimate[:, logs] = np.exp(estimate[:, logs])
    se = np.where(logs, estimate * spread, spread)
    lower = estimate - Z_95 * se
    upper = estimate + Z_95 * se
    factor = np.exp(Z_95 * spread[:, abundance])
    lower[:, abundance] = estimate[:, abundance] / factor
    upper[:, abundance] = estimate[:, abundance] * factor
    p_value = np.full_like(se, np.nan)
    trend = list(estimands).index(Estimand("trend"))
    p_value[:, trend] = wald_p_values(estimate[:, trend], se[:, trend])
    status, reason = zip(*(_OUTCOMES[code] for code in results.outcome.tolist()), strict=True)
    found = np.reshape(list(more.values()), (-1, len(estimate))).T
    found[results.outcome != newton.MINIMUM] = np.nan
    return FitBatch(
        [*estimands, *more],
        np.hstack([estimate, found]),
        *(np.hstack([values, found * np.nan]) for values in (se, lower, upper, p_value)),
        status=status,
        reason=reason,
        objective=results.objective,
        iterations=results.iterations,
        max_gradient=np.abs(results.gradient).max(axis=1),
    )
