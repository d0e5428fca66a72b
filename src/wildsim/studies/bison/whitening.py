"""A change of coordinates under which the posterior is near a standard normal.

It comes from the curvature at the mode. It changes how fast chains mix, never what they sample.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from wildsim.studies.bison.gibbon_routes import GibbonRoutes
from wildsim.studies.bison.posterior import Point
from wildsim.studies.bison.records import Array

Energy = Callable[[Point], tuple[float, Point]]  # minus the log density, and its gradient
_NUDGE = 1e-5
_SHARED_UNIT = 0.1  # of the optimiser's steps; the innovations' is 1
_LEAST_CURVATURE = {"rates": 0.1, "shared": 0.3, "innovations": 1.0, "held": 2.0}
# A variance is freer than its curvature says, since the states move with it: most of all a
# process variance, which only the states inform.
_SOFTENING = {"process": 6.0, "observation": 3.0}
_PROCESS_SPREADS = ("process_sd", "movement_precision")


class Whitening(NamedTuple):
    shared_scale: Array  # (shared, shared less the ridge's rates, which NUTS leaves alone)
    innovation_scale: Array  # (winters, states, states), symmetric
    coupling: Array  # (winters * states, shared): how the innovations' mode follows the rest
    rate_scale: Array  # (rates, rates), on their natural scale
    gibbon: GibbonRoutes | None = None
    # The response of the shared coordinates to the direct Gibbon route's coefficients, first with
    # and then without the rows of those coefficients themselves.
    response: Array = None  # (2, shared, terms)

    @property
    def size(self) -> int:
        return self.shared_scale.shape[1] + len(self.coupling)

    def moved(self, origin: Point, position: Array) -> Point:
        """Return the point that lies at `position`, in whitened coordinates, from `origin`."""
        cut = self.shared_scale.shape[1]
        felt = self.shared_scale @ position[:cut]
        shared = origin.shared + felt
        if self.gibbon:
            excess = self.gibbon.excess(shared) - self.gibbon.excess(origin.shared)
            felt = felt + self.response[0] @ excess
            shared = shared + self.response[1] @ excess
        own = position[cut:].reshape(origin.innovations.shape)
        following = (self.coupling @ felt.astype(self.coupling.dtype)).reshape(own.shape)
        scaled = (self.innovation_scale * own[:, None]).sum(axis=-1)
        return Point(shared, origin.innovations + following + scaled)

    def straightened(self, gibbon: GibbonRoutes) -> "Whitening":
        covariance = self.shared_scale @ self.shared_scale[gibbon.columns].T
        felt = covariance @ np.linalg.inv(covariance[gibbon.columns])
        others = felt.copy()
        others[gibbon.columns] = 0
        return self._replace(gibbon=gibbon, response=np.stack([felt, others]))


def find_mode(energy: Energy, start: Point, held: np.ndarray) -> Point:
    """Return the posterior's mode, with the `held` shared coordinates fixed.

    They are fixed because a joint mode would shrink the variances to nothing.
    """
    units = np.full(len(start.shared), _SHARED_UNIT)
    units[held] = 0

    def point(change: np.ndarray) -> Point:
        shared, innovations = np.split(change, [len(units)])
        innovations = start.innovations + innovations.reshape(start.innovations.shape)
        return Point(start.shared + units * shared, innovations)

    def objective(change: np.ndarray) -> tuple[float, np.ndarray]:
        value, (shared, innovations) = energy(point(change))
        gradient = np.concatenate([units * shared, innovations.ravel()])
        if np.isfinite(value) and np.isfinite(gradient).all():
            return value, gradient
        return 1e30, np.zeros_like(gradient)  # The line search backs away from this.

    origin = np.zeros(len(units) + start.innovations.size)
    options = {"maxiter": 1000, "ftol": 1e-8}
    found = optimize.minimize(objective, origin, jac=True, method="L-BFGS-B", options=options)
    return point(found.x)


def whiten(
    energy: Energy,
    mode: Point,
    spreads: dict[str, int],
    typical: Point,
    rates: slice,
    ridge: np.ndarray,
) -> Whitening:
    """Return the whitening that the curvature at the `mode` gives.

    `spreads` maps the name of each spread to its coordinate. The spreads are scaled by their
    curvature at a `typical` point instead. `rates` and `ridge` are as in `Posterior`.
    """
    held = np.array(list(spreads.values()))
    kinds = ["process" if name in _PROCESS_SPREADS else "observation" for name in spreads]
    softening = np.array([_SOFTENING[kind] for kind in kinds])
    winters, states = mode.innovations.shape
    size = len(mode.shared)
    by_shared = _differences(energy, mode, "shared", np.arange(size))
    shared = np.array([row.shared for row in by_shared])
    cross = np.stack([row.innovations for row in by_shared], axis=-1)
    # Winters are independent given the rest, so one nudge serves them all.
    by_state = _differences(energy, mode, "innovations", np.arange(states if winters else 0))
    blocks = np.reshape([row.innovations for row in by_state], (states, winters, states))
    innovation_scale = _inverse_root(blocks.swapaxes(0, 1), _LEAST_CURVATURE["innovations"])

    own = np.diag([row.shared[held] for row in _differences(energy, typical, "shared", held)])
    cross[..., held] = shared[held] = shared[:, held] = 0
    shared[held, held] = np.maximum(own / softening, _LEAST_CURVATURE["held"])
    coupling = -(innovation_scale @ (innovation_scale @ cross)).reshape(-1, size)
    marginal = shared + cross.reshape(-1, size).T @ coupling
    kept = np.delete(np.eye(size), ridge, axis=1)

    natural = special.expit(mode.shared[rates])
    logit_scale = _inverse_root(shared[rates, rates], _LEAST_CURVATURE["rates"])
    return Whitening(
        kept @ _inverse_root(kept.T @ marginal @ kept, _LEAST_CURVATURE["shared"]),
        innovation_scale,
        coupling.astype(np.float32),  # Reading it takes much of a step's time.
        (natural * (1 - natural))[:, None] * logit_scale,
    )


def _differences(energy: Energy, at: Point, part: str, columns: np.ndarray) -> list[Point]:
    """Return the gradient's rate of change with each of `columns` of one `part` of the point."""
    _, base = energy(at)
    rows = []
    for column in columns:
        nudged = getattr(at, part).copy()
        nudged[..., column] += _NUDGE
        _, gradient = energy(at._replace(**{part: nudged}))
        rows.append(Point(*((new - old) / _NUDGE for new, old in zip(gradient, base, strict=True))))
    return rows


def _inverse_root(curvature: np.ndarray, least: float) -> np.ndarray:
    values, vectors = np.linalg.eigh((curvature + curvature.mT) / 2)
    return (vectors / np.sqrt(np.maximum(abs(values), least))[..., None, :]) @ vectors.mT
