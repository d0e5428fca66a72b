"""Markov chains that alternate NumPyro's NUTS with Metropolis updates of the vital rates."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpyro.infer.hmc import hmc

from wildsim.bison.backend import jax, jnp
from wildsim.bison.posterior import Point, Posterior, Quantities
from wildsim.bison.records import Array, Records
from wildsim.bison.ridge import update_rates
from wildsim.bison.settings import Model, Sampling
from wildsim.bison.whitening import Whitening, find_mode, whiten

_FIRST_STEP = 0.1
_kernels: dict[str, "Kernel"] = {}
_compiling = threading.Lock()


class Kernel:
    """The compiled functions. Records are their arguments, so one serves every data set."""

    def __init__(self, model: Model, sampling: Sampling, like: Records) -> None:
        self.posterior, self.sampling = Posterior(model, like), sampling
        self._begin, self._trajectory = hmc(potential_fn_gen=self._potential)
        self.evaluate = jax.jit(jax.value_and_grad(self._energy, has_aux=True))
        self.begin, self.transition = jax.jit(self._first_state), jax.jit(self._transition)
        self.update_rates, self.locate = jax.jit(self._update_rates), jax.jit(Whitening.point)

    @staticmethod
    def shared(model: Model, sampling: Sampling, like: Records) -> "Kernel":
        shapes = [array.shape for array in like.present().values()]
        key = repr((model, sampling, shapes))
        with _compiling:
            if key not in _kernels:
                _kernels[key] = Kernel(model, sampling, like)
            return _kernels[key]

    def _energy(self, point: Point, records: Records) -> tuple[Array, Quantities]:
        density, found = self.posterior.log_density(point, records)
        return -density, found

    def _potential(self, rates: Array, whitening: Whitening, records: Records) -> Callable:
        @jax.custom_vjp
        def potential(position: Array) -> Array:
            return forward(position)[0]

        def forward(position: Array) -> tuple[Array, Array]:
            (energy, _), gradient = self.evaluate(whitening.point(rates, position), records)
            return energy, whitening.slope(gradient)

        potential.defvjp(forward, lambda slope, weight: (weight * slope,))
        return potential

    def _first_state(self, key: Array, position: Array, *given: Any) -> Any:
        state = self._begin(
            position,
            self.sampling.warmup,
            step_size=_FIRST_STEP,
            adapt_mass_matrix=False,
            target_accept_prob=self.sampling.target_acceptance,
            max_tree_depth=self.sampling.max_tree_depth,
            trajectory_length=None,
            model_args=given,
            rng_key=key,
        )
        # Each transition is told these afresh, since the rates have moved.
        state = state._replace(potential_energy=0.0, energy=0.0, z_grad=position)
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.asarray(leaf).dtype), state)

    def _transition(
        self, state: Any, energy: Array, gradient: Point, rates: Array, whitening: Whitening, records: Records
    ) -> Any:
        state = state._replace(potential_energy=energy, z_grad=whitening.slope(gradient))
        return self._trajectory(state, model_args=(rates, whitening, records))

    def _update_rates(self, key: Array, rates: Array, found: Quantities, scale: Array) -> Array:
        density = partial(self.posterior.rate_log_density, found=found)
        return update_rates(key, rates, density, scale, self.sampling.rate_updates)


class Chain:
    def __init__(
        self,
        kernel: Kernel,
        records: Records,
        whitening: Whitening,
        rates: Array,
        random: np.random.Generator,
    ) -> None:
        self._kernel, self._random = kernel, random
        self._given = jax.device_put((whitening, records))
        position = random.normal(size=whitening.shared_centre.size + whitening.coupling.shape[0])
        self.point = kernel.locate(self._given[0], rates, position)
        with _compiling:
            self._state = kernel.begin(self._key(), position, rates, *self._given)
        self._evaluated = kernel.evaluate(self.point, self._given[1])

    def draw(self) -> dict[str, np.ndarray]:
        """One iteration: the parameters and states, and the sampler's statistics."""
        kernel, (whitening, records) = self._kernel, self._given
        (energy, _), gradient = self._evaluated
        rates = self.point.rates
        self._state = state = kernel.transition(self._state, energy, gradient, rates, *self._given)
        point = kernel.locate(whitening, rates, state.z)
        (_, found), _ = kernel.evaluate(point, records)
        rates = kernel.update_rates(self._key(), rates, found, whitening.rate_scale)
        self.point = point._replace(rates=rates)
        self._evaluated = (energy, found), _ = kernel.evaluate(self.point, records)
        statistics = {"diverging": state.diverging, "n_steps": state.num_steps, "lp": energy}
        drawn = {name: np.array(value) for name, value in (found | statistics).items()}
        return drawn | {"lp": -drawn["lp"]}

    def _key(self) -> np.ndarray:
        return self._random.integers(2**32, size=2, dtype=np.uint32)


def start_chains(
    model: Model, sampling: Sampling, records: Records, random: np.random.Generator
) -> list[Chain]:
    """Chains from scattered starts, yet to be warmed up.

    A pilot chain finds the variances' rough sizes, and the coordinates are whitened for those.
    """
    kernel = Kernel.shared(model, sampling, records)
    posterior, on_device = kernel.posterior, jax.device_put(records)
    held = np.array([posterior.slices[name].start for name in posterior.spreads])

    def energy(point: Point) -> tuple[float, Point]:
        (value, _), gradient = kernel.evaluate(point, on_device)
        return float(value), Point(*map(np.asarray, gradient))

    mode = find_mode(energy, posterior.start, held)
    pilot = Chain(kernel, records, whiten(energy, mode, held, mode), mode.rates, random)
    visited = []
    for _ in range(sampling.pilot):
        pilot.draw()
        visited.append(Point(*map(np.array, pilot.point)))
    settled = visited[sampling.pilot // 2 :]
    mode.shared[held] = np.mean([point.shared[held] for point in settled], axis=0)
    mode = find_mode(energy, mode, held)
    whitening = whiten(energy, mode, held, settled[-1])
    return [
        Chain(kernel, records, whitening, mode.rates + own.normal(size=len(mode.rates)), own)
        for own in random.spawn(sampling.chains)
    ]
