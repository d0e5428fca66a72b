"""Derivatives of the plain objective, in the order in which the kernel keeps its parameters."""

from dataclasses import replace

import numpy as np

from wildsim.estimators import projection


def named(design, terms, vectors):
    years, sexes, ages = design.shape
    births = years - design.youngest_hunted_age
    sizes = np.exp(vectors[:, : births + (ages - 1) * sexes])
    initial = sizes[:, births:].reshape(-1, ages - 1, sexes).swapaxes(1, 2)
    coefficients = dict(zip([t.name for t in terms], vectors[:, -len(terms) :].T, strict=True))
    return projection.Parameters(sizes[:, births - 1 :: -1], initial, coefficients)


def project(design, terms, vectors):
    return projection.project(design, terms, named(design, terms, vectors))


def objective(design, terms, observed, weight, vectors, precision=None):
    if precision is not None:
        pairs = zip(terms, precision[-len(terms) :], strict=True)
        terms = [replace(term, prior_sd=p**-0.5 if p else np.inf) for term, p in pairs]
    return projection.objective(design, terms, observed, weight, named(design, terms, vectors))


def gradient(function, point):
    """A finite difference with an imaginary step, which has no rounding error."""
    return function(point + 1e-30j * np.eye(len(point))).imag / 1e-30


def hessian_times(function, point, direction, step=1e-5):
    ahead, behind = (gradient(function, point + side * step * direction) for side in (1, -1))
    return (ahead - behind) / (2 * step)


def unpadded(model):
    """The positions of the real parameters among the kernel's."""
    return np.r_[: model.sizes, model.first_coefficient : model.parameters]


def hessian_of(solution):
    keep = unpadded(solution.model)
    upper = np.triu(solution.problem.derivatives.hessian)[np.ix_(keep, keep)]
    return upper + np.triu(upper, 1).T
