"""The one way into the kernel, which minimises `wildsim.estimators.projection.objective`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wildsim.estimators.kernel.batch import Outputs, fit_batch
from wildsim.estimators.kernel.intervals import build_estimands, empty_results, to_fits
from wildsim.estimators.kernel.lanes import padded
from wildsim.estimators.kernel.layout import aligned, build_layout, build_problem
from wildsim.estimators.kernel.observations import build_data
from wildsim.estimators.kernel.structures import Layout, Limits, Problem
from wildsim.estimators.kernel.variances import Components, fit_batch_with_variances
from wildsim.estimators.projection import Parameters, Term
from wildsim.population import ConvergenceRules, Design
from wildsim.study import FitBatch, Observed


class Solution(NamedTuple):
    """Fits, and the parameters behind them. The last three fields are the kernel's own."""

    fits: FitBatch
    terms: list[Term]
    model: Layout
    results: Outputs
    problem: Problem  # as the last data set left it

    def parameters(self, row: int = 0) -> Parameters:
        model = self.model
        values = self.results.parameters[row]
        births = model.sizes - model.sexes * (model.ages - 1)
        young, initial = np.split(np.exp(values[: model.sizes]), [births])
        names = [term.name for term in self.terms]
        coefficients = dict(zip(names, values[model.first_coefficient :].tolist(), strict=False))
        return Parameters(young[::-1], initial.reshape(-1, model.sexes).T, coefficients)


def fit_projection(
    design: Design,
    terms: Sequence[Term],
    observed: Observed,
    survey_weight: float,
    rules: ConvergenceRules,
) -> Solution:
    """Return the fit to each data set.

    If any terms share an sd, it is estimated, and so is a dispersion factor.
    """
    shared = list(dict.fromkeys(term.shared_sd for term in terms if term.shared_sd))
    ordered = sorted(terms, key=lambda term: _place(term, shared))
    model = build_layout(design, ordered)
    reporting = ordered[-1].acts_on == "reporting"
    batch, totals = build_data(design, model, observed, survey_weight, reporting)
    first = model.first_coefficient
    width = padded(model.parameters)
    rows = len(batch.aged)
    batch.penalty[:, first : model.parameters] = [term.prior_sd**-2 for term in ordered]
    level = np.zeros(width)
    level[first : model.parameters] = [term.is_level for term in ordered]
    names, estimands = build_estimands(design, model, ordered)
    results = empty_results(model, names, rows)
    problem = build_problem(model, totals, batch)
    arguments = problem, batch, level, Limits(**rules.model_dump()), estimands, results
    if not shared:
        fit_batch(*arguments)
        return Solution(to_fits(names, results, {}), ordered, model, results, problem)

    penalised = sum(term.prior_sd < np.inf for term in ordered)
    sizes = [sum(term.shared_sd == name for term in ordered) for name in shared]
    components = Components(
        bounds=model.parameters - penalised + np.cumsum([0, *sizes]),
        precision=aligned(width),
        columns=aligned(width, padded(penalised)),
        variance=aligned(padded(penalised)),
        turns=np.zeros(len(shared)),
        last_move=np.zeros(len(shared)),
        sd=np.full((rows, len(shared)), np.nan),
        dispersion=np.ones(rows),
    )
    fit_batch_with_variances(*arguments, components)
    results.variance[:] *= components.dispersion[:, None]
    results.gradient[:] /= components.dispersion[:, None]
    found = dict(zip(shared, components.sd.T, strict=True), dispersion=components.dispersion)
    return Solution(to_fits(names, results, found), ordered, model, results, problem)


def _place(term: Term, shared: list[str]) -> int:
    """Return the key that sorts a term into the kernel's order.

    Free terms come first, then those of each shared sd, then those with a fixed prior, and the
    reporting term is last.
    """
    if term.acts_on == "reporting":
        return len(shared) + 1
    if term.shared_sd:
        return shared.index(term.shared_sd)
    return len(shared) if term.prior_sd < np.inf else -1
