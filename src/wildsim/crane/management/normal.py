"""The standard Normal's tails, as polynomials that the compiler can vectorise.

A yearly decision needs tens of thousands of them, which through `erfc` would be most of its time.
They keep ten digits however small the tail. Nothing lies beyond `REACH` standard deviations.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from wildsim.engine.compiled import inlined_step, kernel

REACH = 8.0
LAST_TAIL = math.erfc(REACH / math.sqrt(2)) / 2
_PEAK = 1 / math.sqrt(2 * math.pi)
_DEGREE = 11


def _interpolate(function: Callable[[float], float]) -> np.ndarray:
    """Coefficients on [-1, 1], from the constant up."""
    return chebyshev.cheb2poly(Chebyshev.interpolate(np.vectorize(function), _DEGREE).coef)


def _mills_ratio(x: float) -> float:
    z = REACH * (1 + x) / (4 - 2 * x)
    return math.erfc(z / math.sqrt(2)) / 2 / (_PEAK * math.exp(-z * z / 2))


_ROOT_OF_DENSITY = _interpolate(lambda x: math.exp(-(x + 1) / 2))  # the 32nd root, over _PEAK
_MILLS_RATIO = _interpolate(_mills_ratio)


@inlined_step
def _polynomial(coefficients: np.ndarray, x: float) -> float:
    square, even, odd = x * x, coefficients[_DEGREE - 1], coefficients[_DEGREE]
    for power in range(_DEGREE - 3, -1, -2):
        even = even * square + coefficients[power]
        odd = odd * square + coefficients[power + 1]
    return even + odd * x


@inlined_step
def _density_and_tail(z: float) -> tuple[float, float]:
    """For z from 0 to REACH."""
    density = _polynomial(_ROOT_OF_DENSITY, z * z / 32 - 1)
    for _ in range(5):
        density *= density
    density *= _PEAK
    return density, density * _polynomial(_MILLS_RATIO, (4 * z - REACH) / (2 * z + REACH))


@kernel
def to_signed_tails(values: np.ndarray) -> None:
    """Replace each z by the nearer tail: P(Z < z) if z is negative, and otherwise -P(Z > z)."""
    for k in range(len(values)):
        z = values[k]
        tail = _density_and_tail(min(abs(z), REACH))[1]
        values[k] = tail if z < 0 else -tail


@inlined_step
def between(low: float, high: float) -> float:
    """The probability between two points, from their signed tails."""
    return high - low + (1.0 if low * high < 0 else 0.0)


@inlined_step
def outside(low: float, high: float) -> float:
    """One less `between`, without losing a small result to rounding."""
    return low - high + (0.0 if low * high < 0 else 1.0)


@inlined_step
def floored_moments(floor: float) -> tuple[float, float]:
    """The mean and variance of max(Z, floor)."""
    z = min(abs(floor), REACH)
    density, tail = _density_and_tail(z)
    excess = density - z * tail
    variance = tail - z * excess - excess * excess
    return max(floor, 0.0) + excess, variance + (1 - 2 * tail if floor < 0 else 0.0)
