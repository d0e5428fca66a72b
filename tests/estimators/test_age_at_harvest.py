import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from tests.estimators import derivatives
from tests.population.setups import SIX, SMALL, column, fit, series, settings, simulate
from wildsim.estimators import age_at_harvest
from wildsim.estimators.projection import project
from wildsim.population.design import Design
from wildsim.study.batches import align

pytestmark = pytest.mark.xdist_group("bear")
DEFAULT = settings()
# The published cubs of 1980 are 49% male, while the estimators assume 50% in every year.
INITIAL = DEFAULT.population.initial_abundance
EVEN_CUBS = {"initial_abundance": {"male": [INITIAL["female"][0], *INITIAL["male"][1:]]}}


def partly_known():
    """Two sexes, with a lost count and every kind of partly known animal."""
    observed = dict(simulate(settings(harvest={"aged_share": 0.5}), "kitchen_sink").observed)
    observed["harvest"][0, 9, 1, 4] = np.nan
    observed["unsexed"] = np.full((1, 29, 11), 3.0) * (np.arange(11) > 0)
    observed["unknown"] = np.full((1, 29), 40.0)
    return observed


CASES = {
    "covariates": lambda: (DEFAULT, "covariates_w200", simulate(DEFAULT, "kitchen_sink").observed),
    "year": lambda: (DEFAULT, "year_w1", simulate(DEFAULT, "kitchen_sink").observed),
    "partly_known": lambda: (DEFAULT, "covariates_w1", partly_known()),
    "small": lambda: (settings(**SMALL), "year_w1", simulate(settings(**SMALL)).observed),
}


def solve(case, **limits):
    """The kernel's solution, and the plain objective of the same problem."""
    chosen, estimator, observed = CASES[case]()
    design, options = Design.of(chosen), chosen.method(estimator)
    fitting = chosen.fitting.model_copy(update=limits)
    solution = age_at_harvest.minimise(observed, options, design, fitting)
    one = {name: values[0] for name, values in observed.items()}
    return solution, partial(
        derivatives.objective, design, solution.terms, one, options.survey_weight
    )


def optimum(solution):
    return solution.results.parameters[0, derivatives.unpadded(solution.model)]


@pytest.mark.parametrize("estimator", SIX)
def test_deterministic_data_give_the_true_parameters(estimator):
    data = simulate(settings(population=EVEN_CUBS), expected=True)
    fits = fit(DEFAULT, estimator, data.observed)
    assert fits.status == ["ok"]
    assert fits.objective[0] == pytest.approx(0, abs=1e-8)
    truth = align(data.truth, data.estimands, fits.estimands)
    assert_allclose(fits.estimate, truth, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("estimator", SIX)
def test_the_uneven_first_cubs_hardly_move_abundance(estimator):
    data = simulate(DEFAULT, expected=True)
    abundance = series(fit(DEFAULT, estimator, data.observed), "estimate", "abundance")
    assert_allclose(abundance, series(data, "truth", "abundance"), rtol=0.005)


def test_another_species_is_recovered_too():
    data = simulate(settings(**SMALL), expected=True)
    fits = fit(settings(**SMALL), "covariates_w1", data.observed)
    assert_allclose(fits.estimate, align(data.truth, data.estimands, fits.estimands), rtol=1e-5)


def test_parameter_counts():
    assert [len(optimum(solve(case)[0])) for case in ("covariates", "year")] == [55, 81]


@pytest.mark.parametrize("case", CASES)
def test_gradient_away_from_the_optimum(case):
    solution, objective = solve(case, max_iterations=1)
    keep = derivatives.unpadded(solution.model)
    expected = derivatives.gradient(objective, solution.problem.work.previous[keep])
    assert abs(expected).max() > 10
    assert_allclose(solution.results.gradient[0, keep], expected, rtol=1e-9, atol=1e-7)
    assert solution.fits.status == ["not_converged"]


@pytest.mark.parametrize("case", CASES)
def test_objective_and_exact_hessian(case):
    solution, objective = solve(case)
    point, hessian = optimum(solution), derivatives.hessian_of(solution)
    assert solution.fits.objective[0] == pytest.approx(objective(point[None])[0], rel=1e-10)
    scale = np.sqrt(np.diag(hessian))
    for direction in np.random.default_rng(0).normal(size=(2, len(point))) / scale:
        expected = derivatives.hessian_times(objective, point, direction, step=1e-3)
        assert_allclose(hessian @ direction / scale, expected / scale, atol=1e-6)


@pytest.mark.parametrize("case", ["covariates", "small"])
def test_scipy_finds_the_same_optimum(case):
    solution, objective = solve(case)
    point = optimum(solution)
    # Rescaled only so that SciPy needs few iterations.
    root = np.linalg.inv(np.linalg.cholesky(derivatives.hessian_of(solution)))
    start = point + 0.02

    def rescaled(vectors):
        return objective(start + np.atleast_2d(vectors) @ root)

    slope = partial(derivatives.gradient, rescaled)
    found = minimize(lambda v: rescaled(v)[0], 0 * point, jac=slope, method="L-BFGS-B", tol=1e-13)
    assert found.fun == pytest.approx(solution.fits.objective[0], abs=1e-6)
    assert_allclose(start + found.x @ root, point, atol=1e-4)


def test_standard_errors_and_intervals_follow_the_delta_method():
    solution, _ = solve("year")
    fits, design = solution.fits, Design.of(DEFAULT)

    def last_abundance(vectors):
        return derivatives.project(design, solution.terms, vectors)[0][:, -1, :, 1:].sum((1, 2))

    slope = derivatives.gradient(last_abundance, optimum(solution))
    se = np.sqrt(slope @ np.linalg.solve(derivatives.hessian_of(solution), slope))
    estimate = column(fits, "estimate", "abundance", 2008)
    assert_allclose(column(fits, "se", "abundance", 2008), se, rtol=1e-8)
    upper = estimate * np.exp(1.959964 * se / estimate)
    assert_allclose(column(fits, "upper", "abundance", 2008), upper, rtol=1e-7)


@pytest.mark.parametrize("estimator", SIX)
def test_agrees_with_tmb(estimator):
    """The file is written by `benchmarks/against_tmb.py --save`."""
    saved = json.loads(Path(__file__).with_name("tmb_results.json").read_text())
    observed = {name: np.array([saved[name]]) for name in ("harvest", "survey", "survey_se")}
    fits, tmb = fit(DEFAULT, estimator, observed), saved[estimator]
    assert fits.objective[0] == pytest.approx(tmb["objective"], abs=1e-5)
    assert_allclose(fits.estimate[0, :114:4], tmb["estimate"], rtol=1e-5)
    assert_allclose(fits.se[0, :114:4], tmb["se"], rtol=1e-4)


def test_the_fitted_strata_add_up_to_the_estimates():
    chosen, _, observed = CASES["small"]()
    solution, _ = solve("small")
    fitted = project(Design.of(chosen), solution.terms, solution.parameters())
    abundance = series(solution.fits, "estimate", "abundance")[0]
    assert_allclose(fitted.abundance[..., 1:].sum((1, 2)), abundance)
    taken = (fitted.abundance * fitted.harvest_rate)[~np.isnan(observed["harvest"][0])].sum()
    seen = np.nansum(observed["harvest"]) + np.nansum(observed["unaged"])
    assert taken == pytest.approx(seen, rel=0.01)


@pytest.mark.parametrize("effort", [6.5, 9.0])
def test_filter_rejects_constant_effort(effort):
    chosen = settings(harvest={"covariates": {"effort": {"values": [effort] * 29}}})
    fits = fit(chosen, "covariates_w1", simulate(chosen, replicates=range(1, 21)).observed)
    assert set(fits.status) == {"hessian_not_pd"}
    assert np.isnan(fits.estimate).all()


def test_filter_rejects_a_saddle():
    # With one harvest rate and no noise the start is stationary; a negative weight bends it down.
    flat = {"knots": [1], "at_knots": [-1.6], "male": 0, "covariates": None}
    chosen = settings(
        scenarios=["baseline"], population=EVEN_CUBS, harvest=flat, surveys={"youngest_age": 1}
    )
    options = chosen.method("covariates_w1").model_copy(update={"survey_weight": -100})
    observed = simulate(chosen, expected=True).observed
    solution = age_at_harvest.minimise(observed, options, Design.of(chosen), chosen.fitting)
    assert solution.fits.max_gradient[0] < 1e-6
    assert np.linalg.eigvalsh(derivatives.hessian_of(solution))[0] < -1
    assert solution.fits.status == ["hessian_not_pd"]


@pytest.mark.parametrize("min_harvest_rate", [1e-4, 1e-300])
def test_a_runaway_is_never_ok(min_harvest_rate):
    # Harvests that an infinite population would give: they fall by natural deaths alone.
    design, rates = Design.of(DEFAULT), {"at_knots": [-14.0] * 4}
    harvest = simulate(settings(harvest=rates), expected=True).observed
    harvest = {**harvest, "harvest": harvest["harvest"] * 1e4 * 1.02**design.ages}
    fitting = DEFAULT.fitting.model_copy(update={"min_harvest_rate": min_harvest_rate})
    survival = design.survival * 0.97
    options = DEFAULT.method("covariates_w0")
    fits = age_at_harvest.minimise(
        harvest, options, replace(design, survival=survival), fitting
    ).fits
    assert fits.status[0] != "ok"
    assert min_harvest_rate < 1e-4 or "ran away" in fits.reason[0]


def test_a_cohort_best_at_zero_is_still_a_minimum():
    observed = simulate(DEFAULT).observed
    observed["harvest"][0, 0, 1, 9] = 0
    observed["harvest"][0, 1:4, 1, 10] = 0
    assert fit(DEFAULT, "year_w1", observed).status == ["ok"]
