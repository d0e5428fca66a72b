"""The six estimators: a deterministic projection fitted to the harvest and the surveys."""

from typing import Any

import numpy as np

from wildsim.estimators.kernel.fit import Solution, fit_projection
from wildsim.estimators.method import RealData, Solved
from wildsim.estimators.methods import AgeAtHarvest
from wildsim.estimators.projection import Term, project
from wildsim.population import ConvergenceRules, Design
from wildsim.study import FitBatch, Observed


def fit(observed: Observed, **arguments: Any) -> FitBatch:
    """Return the fits to a batch of data sets. The arguments are those of `minimise`."""
    return minimise(observed, **arguments).fits


def solve(records: RealData, method: AgeAtHarvest) -> Solved:
    """Return the fit to one real data set, with its population."""
    solution = minimise(records.observed, method, records.design, records.rules)
    return as_solved(solution, records.design)


def minimise(
    observed: Observed, method: AgeAtHarvest, design: Design, rules: ConvergenceRules
) -> Solution:
    """Return the kernel's solution for each data set of the batch."""
    if method.method == "year":
        # Latest first, since the kernel then skips the years before a lane of terms has effect.
        terms = year_terms(design, np.asarray(observed["harvest"][0]))[::-1] + class_terms(design)
    else:
        terms = class_terms(design) + covariate_terms(design)
    return fit_projection(design, terms, observed, method.survey_weight, rules)


def as_solved(solution: Solution, design: Design) -> Solved:
    """Return the solution for one data set, with the population that it implies if it converged."""
    if not solution.fits.ok[0]:
        return Solved(solution.fits)
    parameters = solution.parameters()
    count = parameters.young.size + parameters.initial.size + len(solution.terms)
    return Solved(solution.fits, project(design, solution.terms, parameters), count)


def class_terms(design: Design) -> list[Term]:
    splines = zip(design.age_coefficients, design.spline_basis().T[1:], strict=True)
    terms = [Term(name, by_class=spline) for name, spline in splines]
    if len(design.sexes) == 2:
        terms.append(Term("harvest_male", by_class=np.array([[0.0], [1.0]])))
    return terms


def covariate_terms(design: Design) -> list[Term]:
    terms = [Term(f"harvest_{name}", by_year=x[:, None]) for name, x in design.covariates.items()]
    return [Term("harvest_intercept", by_class=1.0, is_level=True), *terms]


def year_terms(design: Design, harvest: np.ndarray) -> list[Term]:
    """Return a free harvest term for each year on record. Years between them are interpolated."""
    recorded = np.array(design.years)[(design.hunted & ~np.isnan(harvest)).any(axis=(1, 2))]
    return [
        Term(
            f"harvest_year_{year}",
            by_year=np.interp(design.years, recorded, recorded == year)[:, None],
            is_level=True,
            is_estimand=False,
        )
        for year in recorded
    ]
