"""`robust`: the covariates model, with a penalised term for each assumption that may fail."""

from typing import Any

import numpy as np

from wildsim.estimators.age_at_harvest import as_solved, class_terms, covariate_terms
from wildsim.estimators.kernel.fit import Solution, fit_projection
from wildsim.estimators.method import RealData, Solved
from wildsim.estimators.methods import Robust
from wildsim.estimators.projection import Term
from wildsim.population import ConvergenceRules, Design
from wildsim.study import FitBatch, Observed

_STARTING_SD = 0.1


def fit(observed: Observed, **arguments: Any) -> FitBatch:
    """Return the fits to a batch of data sets. The arguments are those of `minimise`."""
    return minimise(observed, **arguments).fits


def solve(records: RealData, method: Robust) -> Solved:
    """Return the fit to one real data set, with its population."""
    solution = minimise(records.observed, method, records.design, records.rules)
    return as_solved(solution, records.design)


def minimise(
    observed: Observed, method: Robust, design: Design, rules: ConvergenceRules
) -> Solution:
    """Return the kernel's solution for each data set of the batch."""
    terms = class_terms(design) + covariate_terms(design) + _by_sex_terms(method, design)
    terms += _year_terms(design, "harvest", design.years)
    terms += _year_terms(design, "survival", design.years[:-1])
    terms += _offset_terms(method, design)
    return fit_projection(design, terms, observed, method.survey_weight, rules)


def _by_sex_terms(method: Robust, design: Design) -> list[Term]:
    """Return a term for the male less the female coefficient of each chosen covariate.

    The covariate's own coefficient is then the mean of the two sexes'.
    """
    return [
        Term(f"harvest_{name}_by_sex", by_year=np.outer(values, [-0.5, 0.5]))
        for name, values in design.covariates.items()
        if name in method.covariates_by_sex and len(design.sexes) == 2
    ]


def _year_terms(design: Design, rate: Any, years: range) -> list[Term]:
    return [
        Term(
            f"{rate}_year_{year}",
            by_year=(np.array(design.years) == year)[:, None],
            acts_on=rate,
            is_estimand=False,
            prior_sd=_STARTING_SD,
            shared_sd=f"sd_{rate}_year",
        )
        for year in years
    ]


def _offset_terms(method: Robust, design: Design) -> list[Term]:
    terms = []
    for sex in design.sexes:
        for age, stage in enumerate(("cub", "yearling", "adult")[: len(design.ages)]):
            classes = np.outer(np.array(design.sexes) == sex, np.minimum(design.ages, 2) == age)
            name = f"survival_offset_{sex}_{stage}"
            sd = method.survival_offset_sd
            terms.append(Term(name, classes, acts_on="survival", prior_sd=sd))
    time = np.linspace(-1, 1, len(design.years))[:, None]
    yearlings = design.ages == 1
    return [
        *terms,
        Term("trend_in_harvest", by_year=time, prior_sd=method.trend_sd),
        Term("trend_in_survival", by_year=time, acts_on="survival", prior_sd=method.trend_sd),
        Term("log_yearling_reporting", yearlings, 0, "reporting", prior_sd=method.reporting_sd),
    ]
