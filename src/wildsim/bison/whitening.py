"""A linear change of coordinates under which the posterior is near a standard normal.

It comes from the curvature at the mode. It changes how fast chains mix, never what they sample.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from wildsim.bison.posterior import Point
from wildsim.bison.records import Array

Energy = Callable[[Point], tuple[float, Point]]  # minus the log density, and its gradient
_NUDGE = 1e-5
_SHARED_UNIT = 0.1  # of the optimiser's steps; the innovations' is 1
_LEAST_CURVATURE = {"rates": 0.1, "shared": 0.3, "innovations": 1.0, "spread": 2.0}


class Whitening(NamedTuple):
    shared_centre: Array
    shared_scale: Array  # (shared, shared)
    innovation_centre: Array  # (winters, states)
    innovation_scale: Array  # (winters, states, states)
    coupling: Array  # (winters * states, shared): how the innovations' mode follows the rest
    rate_scale: Array  # (rates, rates), on their natural scale

    def point(self, rates: Array, position: Array) -> Point:
        size = len(self.shared_centre)
        change = self.shared_scale @ position[:size]
        own = position[size:].reshape(self.innovation_centre.shape)
        innovations = self.innovation_centre + (self.innovation_scale * own[:, None]).sum(axis=-1)
        innovations += (self.coupling @ change.astype(self.coupling.dtype)).reshape(own.shape)
        return Point(rates, self.shared_centre + change, innovations)

    def slope(self, gradient: Point) -> Array:
        """A gradient with respect to the position."""
        xp = gradient.shared.__array_namespace__()
        flat = gradient.innovations.ravel().astype(self.coupling.dtype)
        own = (self.innovation_scale * gradient.innovations[:, None]).sum(axis=-1)
        return xp.concat([self.shared_scale @ (gradient.shared + flat @ self.coupling), own.ravel()])


def find_mode(energy: Energy, start: Point, held: np.ndarray) -> Point:
    """With the `held` shared coordinates fixed: a joint mode would shrink variances to nothing."""
    units = np.full(len(start.shared), _SHARED_UNIT)
    units[held] = 0
    cuts = np.cumsum([start.rates.size, start.shared.size])

    def point(change: np.ndarray) -> Point:
        rates, shared, innovations = np.split(change, cuts)
        innovations = start.innovations + innovations.reshape(start.innovations.shape)
        return Point(start.rates + rates, start.shared + units * shared, innovations)

    def objective(change: np.ndarray) -> tuple[float, np.ndarray]:
        value, (rates, shared, innovations) = energy(point(change))
        gradient = np.concatenate([rates, units * shared, innovations.ravel()])
        if np.isfinite(value) and np.isfinite(gradient).all():
            return value, gradient
        return 1e30, np.zeros_like(gradient)  # The line search backs away from this.

    origin = np.zeros(cuts[-1] + start.innovations.size)
    options = {"maxiter": 1000, "ftol": 1e-9}
    return point(optimize.minimize(objective, origin, jac=True, method="L-BFGS-B", options=options).x)


def whiten(energy: Energy, mode: Point, held: np.ndarray, typical: Point) -> Whitening:
    """The `held` coordinates are scaled by their own curvature at a `typical` point."""
    winters, states = mode.innovations.shape
    size = len(mode.shared)
    by_shared = _differences(energy, mode, "shared", np.arange(size))
    shared = np.array([row.shared for row in by_shared])
    cross = np.stack([row.innovations for row in by_shared], axis=-1)
    # Winters are independent given the rest, so one nudge serves them all.
    by_state = _differences(energy, mode, "innovations", np.arange(states if winters else 0))
    blocks = np.reshape([row.innovations for row in by_state], (states, winters, states))
    innovation_scale = _inverse_root(blocks.swapaxes(0, 1), _LEAST_CURVATURE["innovations"])

    cross[..., held] = shared[held] = shared[:, held] = 0
    own = [row.shared for row in _differences(energy, typical, "shared", held)]
    shared[held, held] = np.maximum(np.diag(np.array(own)[:, held]) / 2, _LEAST_CURVATURE["spread"])
    coupling = -(innovation_scale @ innovation_scale @ cross).reshape(-1, size)
    marginal = shared + cross.reshape(-1, size).T @ coupling

    by_rate = _differences(energy, mode, "rates", np.arange(len(mode.rates)))
    logit_scale = _inverse_root(np.array([row.rates for row in by_rate]), _LEAST_CURVATURE["rates"])
    rates = special.expit(mode.rates)
    return Whitening(
        mode.shared,
        _inverse_root(marginal, _LEAST_CURVATURE["shared"]),
        mode.innovations,
        innovation_scale,
        coupling.astype(np.float32),  # Reading it takes much of a step's time.
        (rates * (1 - rates))[:, None] * logit_scale,
    )


def _differences(energy: Energy, at: Point, part: str, columns: np.ndarray) -> list[Point]:
    """The gradient's rate of change with each of those columns of one part of the point."""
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
