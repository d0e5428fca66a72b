"""The six estimators: a deterministic projection fitted to the harvest and the surveys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wildsim.bear.design import Design
from wildsim.bear.kernel.batch import Results, fit_batch
from wildsim.bear.kernel.lanes import padded
from wildsim.bear.kernel.structures import Limits, Model, Problem
from wildsim.bear.layout import Term, build_model, build_problem
from wildsim.bear.methods import AgeAtHarvest
from wildsim.bear.observations import build_data
from wildsim.bear.read_out import build_estimands, empty_results, to_fits
from wildsim.bear.settings import Fitting
from wildsim.engine.batches import Fits, Observed


class Solution(NamedTuple):
    """Fits, and the parameters behind them."""

    fits: Fits
    model: Model
    terms: list[Term]
    results: Results
    problem: Problem  # as the last data set left it


def fit(options: AgeAtHarvest, design: Design, fitting: Fitting, observed: Observed) -> Fits:
    return solve(options, design, fitting, observed).fits


def solve(options: AgeAtHarvest, design: Design, fitting: Fitting, observed: Observed) -> Solution:
    if options.method == "year":
        # Latest first, since the kernel then skips the years before a lane of terms has effect.
        terms = year_terms(design, np.asarray(observed["harvest"][0]))[::-1] + class_terms(design)
    else:
        terms = class_terms(design) + covariate_terms(design)
    model = build_model(design, terms)
    batch, totals = build_data(design, model, observed, options.survey_weight)
    names, estimands = build_estimands(design, model, terms)
    results = empty_results(model, names, len(batch.aged))
    problem, limits = build_problem(model, totals, batch), Limits(**fitting.model_dump())
    fit_batch(problem, batch, level_of(model, terms), limits, estimands, results)
    return Solution(to_fits(names, results), model, terms, results, problem)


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
    """A free effect for each year on record. Between two of them, it is interpolated."""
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


def level_of(model: Model, terms: Sequence[Term]) -> np.ndarray:
    level = np.zeros(padded(model.parameters))
    level[model.first_coefficient : model.parameters] = [term.is_level for term in terms]
    return level
