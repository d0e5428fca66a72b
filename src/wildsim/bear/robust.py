"""`robust`: the covariates model, with a penalised term for each assumption that may fail."""

from dataclasses import replace

import numpy as np

from wildsim.bear.age_at_harvest import Solution, class_terms, covariate_terms, level_of
from wildsim.bear.design import Design
from wildsim.bear.kernel.lanes import padded
from wildsim.bear.kernel.structures import Limits
from wildsim.bear.kernel.variances import Components, fit_batch_with_variances
from wildsim.bear.layout import Term, aligned, build_model, build_problem
from wildsim.bear.methods import Robust
from wildsim.bear.observations import build_data
from wildsim.bear.read_out import build_estimands, empty_results, to_fits
from wildsim.bear.settings import Fitting
from wildsim.engine.batches import PER_ESTIMATE, Estimand, Fits, Observed

_STARTING_SD = 0.1
_COMPONENTS = ("sd_harvest_year", "sd_survival_year", "dispersion")


def fit(options: Robust, design: Design, fitting: Fitting, observed: Observed) -> Fits:
    return solve(options, design, fitting, observed).fits


def solve(options: Robust, design: Design, fitting: Fitting, observed: Observed) -> Solution:
    free = class_terms(design) + covariate_terms(design) + _by_sex_terms(options, design)
    blocks = [_year_terms(design, on_survival) for on_survival in (False, True)]
    penalised = [(term, _STARTING_SD) for block in blocks for term in block]
    penalised += _offset_terms(options, design)
    terms = free + [term for term, _ in penalised]

    model = build_model(design, terms)
    batch, totals = build_data(design, model, observed, options.survey_weight, reporting=True)
    first, data_sets = model.first_coefficient + len(free), len(batch.aged)
    batch.penalty[:, first : model.parameters] = [sd**-2 for _, sd in penalised]
    components = Components(
        bounds=first + np.cumsum([0, *map(len, blocks)]),
        precision=aligned(padded(model.parameters)),
        columns=aligned(padded(model.parameters), padded(len(penalised))),
        variance=aligned(padded(len(penalised))),
        turns=np.zeros(len(blocks)),
        last_move=np.zeros(len(blocks)),
        sd=np.full((data_sets, len(blocks)), np.nan),
        dispersion=np.ones(data_sets),
    )
    names, estimands = build_estimands(design, model, terms)
    results = empty_results(model, names, data_sets)
    problem, limits = build_problem(model, totals, batch), Limits(**fitting.model_dump())
    level = level_of(model, terms)
    fit_batch_with_variances(problem, batch, level, limits, estimands, results, components)
    results.variance[:] *= components.dispersion[:, None]
    results.gradient[:] /= components.dispersion[:, None]
    fits = _with_components(to_fits(names, results), components)
    return Solution(fits, model, terms, results, problem)


def _by_sex_terms(options: Robust, design: Design) -> list[Term]:
    """Male less female, so that the covariate's own coefficient is the mean of the two."""
    return [
        Term(f"harvest_{name}_by_sex", by_year=np.outer(values, [-0.5, 0.5]))
        for name, values in design.covariates.items()
        if name in options.covariates_by_sex and len(design.sexes) == 2
    ]


def _year_terms(design: Design, on_survival: bool) -> list[Term]:
    years = np.array(design.years)
    return [
        Term(
            f"{'survival' if on_survival else 'harvest'}_year_{year}",
            by_year=(years == year)[:, None],
            on_survival=on_survival,
            is_estimand=False,
        )
        for year in (years[:-1] if on_survival else years)
    ]


def _offset_terms(options: Robust, design: Design) -> list[tuple[Term, float]]:
    """Terms with a fixed prior standard deviation."""
    terms = []
    for sex in design.sexes:
        for age, stage in enumerate(("cub", "yearling", "adult")[: len(design.ages)]):
            classes = np.outer(np.array(design.sexes) == sex, np.minimum(design.ages, 2) == age)
            term = Term(f"survival_offset_{sex}_{stage}", by_class=classes, on_survival=True)
            terms.append((term, options.survival_offset_sd))
    time = np.linspace(-1, 1, len(design.years))[:, None]
    return [
        *terms,
        (Term("trend_in_harvest", by_year=time), options.trend_sd),
        (Term("trend_in_survival", by_year=time, on_survival=True), options.trend_sd),
        # The kernel takes its last parameter to be this one.
        (Term("log_yearling_reporting"), options.reporting_sd),
    ]


def _with_components(fits: Fits, components: Components) -> Fits:
    """The variance components and the dispersion are estimates without standard errors."""
    found = np.column_stack([components.sd, components.dispersion])
    found[~fits.ok] = np.nan
    extra = {name: np.full_like(found, np.nan) for name in PER_ESTIMATE} | {"estimate": found}
    columns = {name: np.column_stack([getattr(fits, name), extra[name]]) for name in extra}
    return replace(fits, estimands=[*fits.estimands, *map(Estimand, _COMPONENTS)], **columns)  # type: ignore[arg-type]
