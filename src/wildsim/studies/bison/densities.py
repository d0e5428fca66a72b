"""Elementwise log densities, without the terms that depend on data or priors alone."""

import math

from wildsim.jax_backend import jax, jnp
from wildsim.studies.bison.records import Array


@jax.custom_jvp
def log_gamma(x: Array) -> Array:
    """Return the logarithm of the gamma function, by Stirling's series at x + 4.

    It is accurate to within 1e-9, and quicker than JAX's own to run and to compile.
    """
    y = x + 4
    r = 1 / y**2
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / y
    shift = jnp.log(x * (x + 1) * (x + 2) * (x + 3))
    return (y - 0.5) * jnp.log(y) - y + math.log(2 * math.pi) / 2 + series - shift


@log_gamma.defjvp
def _log_gamma_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,) = primals
    (change,) = tangents
    y = x + 4
    r = 1 / y**2
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    shift = (2 * x + 3) * (1 / (x * (x + 3)) + 1 / ((x + 1) * (x + 2)))
    return log_gamma(x), change * (jnp.log(y) - 0.5 / y - series - shift)


def normal(x: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2 - jnp.log(sd)


def logit_beta(logit: Array, a: Array, b: Array) -> Array:
    """Return the log density of the logit of a Beta(a, b) variable."""
    return a * logit - (a + b) * jnp.logaddexp(0, logit)


def poisson_gamma(count: Array, mean: Array, precision: Array) -> Array:
    """Return the log density of a Poisson count with a Gamma(precision * mean, precision) rate.

    The rate is integrated out.
    """
    size = precision * mean
    ways = log_gamma(count + size) - log_gamma(size)
    return ways + size * jnp.log(precision) - (size + count) * jnp.log1p(precision)


def composition(counts: Array, shares: Array, concentration: Array | None) -> Array:
    """Return the Dirichlet-multinomial log density over the last axis.

    Without a `concentration`, the density is multinomial.
    """
    if concentration is None:
        return (counts * jnp.log(shares)).sum(axis=-1)
    weights = concentration * shares
    whole = log_gamma(concentration) - log_gamma(concentration + counts.sum(axis=-1))
    return whole + (log_gamma(counts + weights) - log_gamma(weights)).sum(axis=-1)


class GammaMap:
    """A map from innovations to the logarithms of Gamma(shape, 1) variables.

    The map is increasing and near the quantile function, so the innovations are nearly standard
    normal whatever the shape. `log_density` includes its Jacobian, so the Gamma is exact.
    `log_level` is the logarithm of the standard normal distribution function at the innovation.
    """

    @staticmethod
    def log_value(innovation: Array, log_level: Array, shape: Array) -> Array:
        return jnp.log(shape + 0.56) + GammaMap._slope(shape) * innovation + log_level / shape

    @staticmethod
    def log_density(innovation: Array, log_level: Array, shape: Array, x: Array) -> Array:
        hazard = jnp.exp(-0.5 * innovation**2 - log_level) / math.sqrt(2 * math.pi)
        jacobian = GammaMap._slope(shape) + hazard / shape
        return shape * x - jnp.exp(x) - log_gamma(shape) + jnp.log(jacobian)

    @staticmethod
    def log_level(innovation: Array) -> Array:
        return jnp.log(jax.lax.erfc(-innovation / math.sqrt(2)) / 2)

    @staticmethod
    def _slope(shape: Array) -> Array:
        return (shape + 0.3) / ((shape + 1) * jnp.sqrt(shape + 1))
