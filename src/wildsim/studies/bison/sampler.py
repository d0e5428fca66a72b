"""Markov chains that alternate NumPyro's NUTS with Metropolis updates of the vital rates."""

import math
import threading
from collections.abc import Callable
from functools import partial

import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from wildsim.jax_backend import compiled, jax, jnp
from wildsim.studies.bison.gibbon_routes import find_gibbon_routes
from wildsim.studies.bison.posterior import Point, Posterior, Quantities
from wildsim.studies.bison.rate_updates import update_rates
from wildsim.studies.bison.records import Array, Records
from wildsim.studies.bison.settings import HerdModel, Sampling
from wildsim.studies.bison.whitening import Whitening, find_mode, whiten

STATISTICS = ("diverging", "n_steps", "acceptance_rate", "lp")
_FIRST_STEP = 0.1
_kernels: dict[str, "Kernel"] = {}
_compiling = threading.Lock()


class Kernel:
    """The sampler's compiled functions.

    They take the records as arguments, so one kernel serves every data set of the same shapes.
    """

    def __init__(self, model: HerdModel, sampling: Sampling, like: Records) -> None:
        self.posterior = Posterior(model, like)
        self._sampling = sampling
        self._gradient = jax.jit(jax.value_and_grad(self._energy, has_aux=True))  # traced once
        self.evaluate = compiled(self._gradient)
        self.trajectory = compiled(self._trajectory)
        self.update_rates = compiled(self._update_rates)

    @staticmethod
    def shared(model: HerdModel, sampling: Sampling, like: Records) -> "Kernel":
        """Return the kernel for this model, sampling and shape of records, building it once."""
        shapes = [array.shape for array in like.present().values()]
        key = repr((model, sampling.max_tree_depth, sampling.rate_updates, shapes))
        with _compiling:
            if key not in _kernels:
                _kernels[key] = Kernel(model, sampling, like)
            return _kernels[key]

    def _energy(self, point: Point, records: Records) -> tuple[Array, Quantities]:
        density, found = self.posterior.log_density(point, records)
        return -density, found

    def _potential(self, origin: Point, whitening: Whitening, records: Records) -> Callable:
        @jax.custom_vjp
        def potential(position: Array) -> Array:
            return forward(position)[0]

        def forward(position: Array) -> tuple[Array, Array]:
            point, pull_back = jax.vjp(partial(whitening.moved, origin), position)
            (energy, _), gradient = self._gradient(point, records)
            return energy, *pull_back(gradient)

        potential.defvjp(forward, lambda slope, weight: (weight * slope,))
        return potential

    def _trajectory(
        self,
        key: Array,
        step_size: Array,
        start: tuple[Point, Array, Point],
        whitening: Whitening,
        records: Records,
    ) -> tuple[Point, Quantities]:
        """Make one NUTS transition, and return the new point and the sampler's statistics.

        `start` holds the point to move from, with its energy and gradient.
        """
        origin, energy, gradient = start
        zero = jnp.zeros(whitening.size)
        _, pull_back = jax.vjp(partial(whitening.moved, origin), zero)
        begin, advance = hmc(potential_fn_gen=self._potential)
        state = begin(
            ParamInfo(zero, energy, *pull_back(gradient)),
            num_warmup=0,
            step_size=step_size,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=self._sampling.max_tree_depth,
            model_args=(origin, whitening, records),
            rng_key=key,
        )
        state = advance(state, model_args=(origin, whitening, records))
        return whitening.moved(origin, state.z), {
            "diverging": state.diverging,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
        }

    def _update_rates(self, key: Array, point: Point, found: Quantities, scale: Array) -> Point:
        density = partial(self.posterior.rate_log_density, found=found)
        at = self.posterior.rates
        rates = update_rates(key, point.shared[at], density, scale, self._sampling.rate_updates)
        return point._replace(shared=point.shared.at[at].set(rates))


class Chain:
    """One Markov chain, which starts at a random point about the mode."""

    def __init__(
        self,
        kernel: Kernel,
        records: Records,
        whitening: Whitening,
        mode: Point,
        step_size: float,
        random: np.random.Generator,
    ) -> None:
        self._kernel = kernel
        self._random = random
        self.step_size = step_size
        self._whitening, self._records = jax.device_put((whitening, records))
        self.point = whitening.moved(mode, random.normal(size=whitening.size))
        ridge = kernel.posterior.ridge
        self.point.shared[ridge] += random.normal(scale=0.5, size=len(ridge))
        (self._energy, _), self._gradient = kernel.evaluate(self.point, self._records)

    def warm_up(self, iterations: int, target_acceptance: float) -> list[Point]:
        """Tune the step size by stochastic approximation, and return the points visited.

        NumPyro's own tuning restarts near the end, and so leaves a short warm-up's steps too small.
        """
        visited = []
        for iteration in range(iterations):
            surplus = self.draw()["acceptance_rate"] - target_acceptance
            self.step_size *= math.exp(surplus / (iteration + 3) ** 0.6)
            visited.append(Point(*map(np.array, self.point)))
        return visited

    def draw(self) -> dict[str, np.ndarray]:
        """Run one iteration, and return the parameters, states and sampler's statistics."""
        kernel = self._kernel
        records = self._records
        keys = self._random.integers(2**32, size=(2, 2), dtype=np.uint32)
        start = (self.point, self._energy, self._gradient)
        point, statistics = kernel.trajectory(
            keys[0], np.array(self.step_size), start, self._whitening, records
        )
        (_, found), _ = kernel.evaluate(point, records)
        self.point = kernel.update_rates(keys[1], point, found, self._whitening.rate_scale)
        (self._energy, found), self._gradient = kernel.evaluate(self.point, records)
        drawn = {name: np.array(value) for name, value in (found | statistics).items()}
        return drawn | {"lp": -np.array(self._energy)}


def start_chains(
    model: HerdModel, sampling: Sampling, records: Records, random: np.random.Generator
) -> list[Chain]:
    """Return chains at scattered starting points, yet to be warmed up.

    A pilot chain finds the variances' rough sizes, and the coordinates are whitened for those.
    """
    kernel = Kernel.shared(model, sampling, records)
    posterior = kernel.posterior
    on_device = jax.device_put(records)
    spreads = {name: posterior.slices[name].start for name in posterior.spreads}
    held = np.array(list(spreads.values()))

    def energy(point: Point) -> tuple[float, Point]:
        (value, _), gradient = kernel.evaluate(point, on_device)
        return float(value), Point(*map(np.asarray, gradient))

    def whitened(mode: Point, typical: Point) -> Whitening:
        whitening = whiten(energy, mode, spreads, typical, posterior.rates, posterior.ridge)
        if not model.joint:
            return whitening
        (_, found), _ = kernel.evaluate(mode, on_device)
        return whitening.straightened(find_gibbon_routes(posterior, mode, found, records))

    mode = find_mode(energy, posterior.start, held)
    pilot = Chain(kernel, records, whitened(mode, mode), mode, _FIRST_STEP, random)
    settled = pilot.warm_up(sampling.pilot, sampling.target_acceptance)[sampling.pilot // 2 :]
    mode.shared[held] = np.mean([point.shared[held] for point in settled], axis=0)
    mode = find_mode(energy, mode, held)
    whitening = whitened(mode, settled[-1])
    return [
        Chain(kernel, records, whitening, mode, pilot.step_size, own)
        for own in random.spawn(sampling.chains)
    ]
