from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.estimators import derivatives
from tests.population.setups import column, fit, settings, simulate
from wildsim.estimators import robust
from wildsim.estimators.projection import expected_harvest, project
from wildsim.population.design import Design

pytestmark = pytest.mark.xdist_group("robust")
DEFAULT = settings()


def solve(chosen):
    design, observed = Design.of(chosen), simulate(chosen, "kitchen_sink").observed
    return (
        design,
        observed,
        robust.minimise(observed, chosen.method("robust"), design, chosen.fitting),
    )


@pytest.mark.parametrize("aged_share", [1, 0.5])
def test_objective_gradient_and_hessian(aged_share):
    design, observed, solution = solve(settings(harvest={"aged_share": aged_share}))
    keep, dispersion = derivatives.unpadded(solution.model), solution.fits.estimate[0, -1]
    one = {name: values[0] for name, values in observed.items()}
    precision = solution.problem.data.penalty[keep]
    objective = partial(
        derivatives.objective, design, solution.terms, one, dispersion, precision=precision
    )
    point, hessian = solution.results.parameters[0, keep], derivatives.hessian_of(solution)
    assert solution.fits.objective[0] * dispersion == pytest.approx(objective(point[None])[0])
    scale = np.sqrt(np.diag(hessian))
    assert_allclose(derivatives.gradient(objective, point) / scale, 0, atol=2e-5)
    direction = np.random.default_rng(0).normal(size=len(point)) / scale
    expected = derivatives.hessian_times(objective, point, direction, step=1e-3)
    assert_allclose(hessian @ direction / scale, expected / scale, atol=1e-6)


def test_variances_and_dispersion_are_at_their_fixed_point():
    design, observed, solution = solve(DEFAULT)
    fits, keep = solution.fits, derivatives.unpadded(solution.model)
    shrinkage = solution.problem.data.penalty[keep] * np.diag(
        np.linalg.inv(derivatives.hessian_of(solution))
    )
    names = [""] * solution.model.sizes + [term.name for term in solution.terms]
    for rate in ("harvest", "survival"):
        block = np.char.startswith(names, f"{rate}_year_")
        effects = solution.results.parameters[0, keep][block]
        fellner_schall = np.sqrt(effects @ effects / (1 - shrinkage[block]).sum())
        assert column(fits, "estimate", f"sd_{rate}_year") == pytest.approx(
            fellner_schall, rel=0.01
        )
    fitted = project(design, solution.terms, solution.parameters())
    expected = expected_harvest(fitted, {"harvest": observed["harvest"][0]})[1][..., 1:]
    pearson = ((observed["harvest"][0, ..., 1:] - expected) ** 2 / expected).sum()
    freedom = expected.size - (1 - shrinkage).sum()
    assert column(fits, "estimate", "dispersion") == pytest.approx(pearson / freedom, rel=0.01)


@pytest.mark.parametrize(
    ("scenario", "diagnostic", "truth"),
    [
        ("stochastic_rates", "sd_harvest_year", 0.4),
        ("harvest_trend", "trend_in_harvest", -0.02 * 14),
        ("reporting_error", "log_yearling_reporting", np.log(0.5 / 0.75)),
        ("food_by_sex", "harvest_food_by_sex", 0.12),
    ],
)
def test_names_the_departure_and_keeps_its_coverage(scenario, diagnostic, truth):
    data = simulate(DEFAULT, scenario, range(1, 61))
    fits = fit(DEFAULT, "robust", data.observed)
    assert fits.ok.all()
    assert column(fits, "estimate", diagnostic).mean() == pytest.approx(truth, rel=0.1)
    covered = (fits.lower[:, :29] <= data.truth[:, :29]) & (
        data.truth[:, :29] <= fits.upper[:, :29]
    )
    assert covered.mean() > 0.9
