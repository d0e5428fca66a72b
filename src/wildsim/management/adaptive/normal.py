"""The standard Normal's tails, as polynomials that the compiler can vectorise.

A yearly decision needs tens of thousands of them, which through `erfc` would be most of its time.
Each polynomial gives a 32nd root, which is smooth, so six digits are kept however small the result.
Nothing lies beyond `REACH` standard deviations.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from wildsim.compiled import inlined_step, kernel

REACH = 8.0
_DEGREE = 13
_SQUARINGS = 5


def _tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def _excess(z: float) -> float:
    """Return the mean of max(Z - z, 0)."""
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * _tail(z)


def _fit(function: Callable[[float], float]) -> np.ndarray:
    """Return the coefficients of a polynomial for the function's 32nd root, from the constant up.

    The polynomial's argument is z, with 0 to REACH mapped onto -1 to 1.
    """
    root = np.vectorize(lambda x: function((x + 1) * REACH / 2) ** 0.5**_SQUARINGS)
    return chebyshev.cheb2poly(Chebyshev.interpolate(root, _DEGREE).coef)


LAST_TAIL = _tail(REACH)
_TAIL = _fit(_tail)
_EXCESS = _fit(_excess)


@inlined_step
def _evaluate(coefficients: np.ndarray, z: float) -> float:
    x = z * (2 / REACH) - 1
    square = x * x
    even = coefficients[_DEGREE - 1]
    odd = coefficients[_DEGREE]
    for power in range(_DEGREE - 3, -1, -2):
        even = even * square + coefficients[power]
        odd = odd * square + coefficients[power + 1]
    value = even + odd * x
    for _ in range(_SQUARINGS):
        value *= value
    return value


@kernel
def to_signed_tails(values: np.ndarray) -> None:
    """Replace each z by the nearer tail: P(Z < z) if z is negative, and otherwise -P(Z > z)."""
    for k in range(len(values)):
        z = values[k]
        tail = _evaluate(_TAIL, min(abs(z), REACH))
        values[k] = tail if z < 0 else -tail


@inlined_step
def between(low: float, high: float) -> float:
    """Return the probability between two points, from their signed tails."""
    return max(high - low + (1.0 if low * high < 0 else 0.0), 0.0)


@inlined_step
def outside(low: float, high: float) -> float:
    """Return 1 - `between`, without losing a small result to rounding."""
    return low - high + (0.0 if low * high < 0 else 1.0)


@inlined_step
def floored_moments(floor: float) -> tuple[float, float]:
    """Return the mean and the variance of max(Z, floor)."""
    z = min(abs(floor), REACH)
    tail = _evaluate(_TAIL, z)
    excess = _evaluate(_EXCESS, z)
    variance = tail - z * excess - excess * excess
    return max(floor, 0.0) + excess, variance + (1 - 2 * tail if floor < 0 else 0.0)
