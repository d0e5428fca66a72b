"""The parts of the sampler that are ours. test_workflow.py runs the whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

pytest.importorskip("numpyro")
pytest.importorskip("wildsim.arviz_backend")

from wildsim.jax_backend import jax
from wildsim.studies.bison import densities, inference
from wildsim.studies.bison.gibbon_routes import find_gibbon_routes
from wildsim.studies.bison.options import FitOptions
from wildsim.studies.bison.posterior import Point, Posterior
from wildsim.studies.bison.rate_updates import update_rates
from wildsim.studies.bison.whitening import find_mode, whiten

pytestmark = pytest.mark.xdist_group("bison_sampling")
RIDGE = np.array([0, 1, 7])


def test_rate_updates_reach_a_known_distribution_spikes_and_all():
    a, b = np.array([2.7, 0.39, 5.6]), np.array([0.175, 9.3, 2.0])

    def final(key):
        def density(logits):
            return densities.logit_beta(logits, a, b).sum()

        return update_rates(key, np.zeros(3), density, 0.1 * np.eye(3), 200)

    keys = np.random.default_rng(1).integers(2**32, size=(400, 2), dtype=np.uint32)
    compiled = jax.jit(final).lower(keys[0]).compile({"xla_backend_optimization_level": 0})
    logits = np.array([compiled(key) for key in keys])
    levels = stats.beta.cdf(special.expit(-logits), b, a)
    assert stats.kstest(levels, "uniform").pvalue.min() > 0.01


def gaussian(size, winters, states, random):
    """An energy whose winters are independent given the shared coordinates, and its Hessian."""
    root = np.eye(size + winters * states) * 2
    root[:, :size] += random.normal(size=(len(root), size)) * 0.3
    hessian = root.T @ root
    hessian[size - 1, : size - 1] = hessian[: size - 1, size - 1] = 0

    def energy(point):
        x = np.r_[point.shared, point.innovations.ravel()] - 1
        gradient = hessian @ x
        return x @ gradient / 2, Point(gradient[:size], gradient[size:].reshape(winters, states))

    hessian[size - 1, size:] = hessian[size:, size - 1] = 0
    return energy, hessian, Point(np.zeros(size), np.zeros((winters, states)))


def flat(point):
    return np.r_[point.shared, point.innovations.ravel()]


def test_whitening_makes_a_normal_distribution_standard():
    energy, hessian, start = gaussian(12, 3, 4, np.random.default_rng(1))
    mode = find_mode(energy, start, np.array([11]))
    assert_allclose(flat(mode), np.arange(24) != 11, atol=2e-3)
    whitening = whiten(energy, mode, {"count_sd": 11}, mode, slice(8), RIDGE)
    scale = np.array([flat(whitening.moved(start, v)) for v in np.eye(whitening.size)])
    curvature = np.delete(np.delete(scale @ hessian @ scale.T, 8, 0), 8, 1)  # all but the held one
    assert_allclose(curvature, np.eye(20), atol=1e-5)
    assert not scale[:, [0, 1, 7]].any()


def test_straightened_moves_bend_but_add_up_and_keep_volume(settings, small):
    """NUTS may start each trajectory from the origin only because they do."""
    truth, records = small
    posterior = Posterior(settings.model_of(FitOptions(joint=True)), records)
    size, random = len(posterior.start.shared), np.random.default_rng(1)
    energy, _, start = gaussian(size, 1, 3, random)
    start = start._replace(shared=posterior.start.shared)
    linear = whiten(energy, start, {"count_sd": size - 1}, start, slice(8), RIDGE)
    bent = linear.straightened(find_gibbon_routes(posterior, start, truth, records))
    there, further = random.normal(size=(2, bent.size))
    point = bent.moved(start, there)
    assert abs(flat(point) - flat(linear.moved(start, there))).max() > 1e-3
    assert_allclose(
        flat(bent.moved(point, further)), flat(bent.moved(start, there + further)), atol=1e-5
    )

    def log_volume(whitening):
        rows = [flat(whitening.moved(point, v)) - flat(point) for v in 1e-5 * np.eye(bent.size)]
        return np.linalg.slogdet(np.delete(rows, [0, 1, 7], axis=1))[1]

    assert log_volume(bent) == pytest.approx(log_volume(linear), abs=1e-4)


class LateChain:
    """Its first draws are off by `error`."""

    def __init__(self, error, count, seed):
        self.errors, self.random = iter([error] * count), np.random.default_rng(seed)

    def warm_up(self, *_):
        pass

    def draw(self):
        return {"x": self.random.normal(size=1) + next(self.errors, 0)}


@pytest.mark.parametrize(
    ("count", "status", "lengths"),
    [(0, "ok", [200]), (200, "ok", [500, 800]), (900, "not_converged", [900])],
)
def test_chains_are_extended_until_they_agree_or_reach_the_limit(
    monkeypatch, settings, count, status, lengths
):
    limits = {"draws": 200, "extension": 300, "max_draws": 900}
    sampling = settings.sampling.model_copy(update=limits)
    results = []
    for threads in (1, 2):
        chains = [LateChain(0.7 * (k == 0), count, k) for k in range(3)]
        monkeypatch.setattr(inference, "start_chains", lambda *_, chains=chains: chains)
        results.append(
            inference.sample(None, sampling, None, None, lambda d: (["x"], d["x"]), threads)
        )
    found = results[0]
    assert (found.status, found.r_hat[0] < 1.02) == (status, status == "ok")
    assert found.draws["x"].shape[1] in lengths
    assert status == "ok" or found.reason.endswith("for x after 900 draws a chain")
    assert_allclose(found.draws["x"], results[1].draws["x"], rtol=0)
