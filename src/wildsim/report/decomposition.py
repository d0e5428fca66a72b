"""How much of a measure's variation between scenarios each factor accounts for.

The shares come from sums of squares, less what Monte Carlo error alone would add to each.
docs/explanation/verdicts.md has the method.
"""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

Term = tuple[str, ...]  # a factor, or a pair of them
_SIGNIFICANCE = 0.01
_MOST_LEVELS = 12  # A numeric factor with more levels is cut into at most this many classes.
_MOST_PAIRED = 8  # With more factors than this, their pairs are not examined.


class Decomposer:
    def __init__(self, levels: pd.DataFrame) -> None:
        self._codes = {}
        for name, column in levels.items():
            most = min(_MOST_LEVELS, max(len(column) // (2 * levels.shape[1]), 2))
            if column.dtype.kind in "if" and column.nunique() > _MOST_LEVELS:
                column = pd.qcut(column.rank(method="dense"), most, labels=False)
            self._codes[name] = pd.factorize(column)[0]
        self._design = cache(self._find_design)

    def shares(self, values: np.ndarray, variances: np.ndarray) -> dict[Term, float] | None:
        """Return the share of the variation for each term that stands out from the error.

        Return None if nothing varies beyond the error.
        """
        known = np.isfinite(values) & np.isfinite(variances)
        if (n := known.sum()) < 2:
            return None
        y = values[known] - values[known].mean()
        v = variances[known]
        if not np.ptp(y) > 1e-12 * np.abs(values[known]).max():
            return None
        squares = (v @ v) * (1 - 2 / n) + (v.sum() / n) ** 2
        noise = v.sum() * (1 - 1 / n)
        total = _beyond_error(y @ y, noise, squares, 1)
        bases = self._bases(known.tobytes(), y)
        found = {}
        for term, basis in bases.items():
            error = basis.T @ (v[:, None] * basis)
            observed = np.sum((y @ basis) ** 2)
            if excess := _beyond_error(observed, error.trace(), np.sum(error**2), len(bases)):
                found[term] = excess
        if not (total or found):
            return None
        if len(self._codes) == 1:
            return {tuple(self._codes): 1.0}
        whole = max(y @ y - noise, sum(found.values()))
        return {term: excess / whole for term, excess in found.items()}

    def _bases(self, mask: bytes, y: np.ndarray) -> dict[Term, np.ndarray]:
        """Return an orthonormal basis of what each term adds. The strongest factor enters first."""
        alone, pairs = self._design(mask)
        found = {}
        entered = np.empty((len(y), 0))
        for term in sorted(alone, key=lambda term: -np.mean((y @ alone[term]) ** 2)):
            found[term] = _orthonormal(alone[term], entered)
            entered = np.hstack([entered, found[term]])
        return {term: basis for term, basis in (found | pairs).items() if basis.shape[1]}

    def _find_design(self, mask: bytes) -> tuple[dict[Term, np.ndarray], dict[Term, np.ndarray]]:
        """Return the bases of each factor alone, and of what each pair adds to all the factors."""
        codes = {name: own[np.frombuffer(mask, bool)] for name, own in self._codes.items()}
        n = len(next(iter(codes.values())))
        columns = {k: _indicators(own) for k, own in codes.items() if 1 < len(set(own)) <= 200}
        mean = np.full((n, 1), n**-0.5)
        main = _orthonormal(np.hstack([mean, *columns.values()]))
        if main.shape[1] == n and len(columns) > 1:  # Any of them could account for everything.
            return {}, {}
        found: dict[Term, np.ndarray] = {}
        for one, other in combinations(columns, 2) if len(columns) <= _MOST_PAIRED else ():
            cells = codes[one] * (codes[other].max() + 1) + codes[other]
            # Beside other factors, a pair with so many cells would take credit that is theirs.
            if len(set(cells)) <= (min(n // 2, 200) if len(columns) > 2 else 400):
                found[one, other] = _orthonormal(_indicators(cells), main)
        return {(name,): _orthonormal(own, mean) for name, own in columns.items()}, found


def _beyond_error(observed: float, expected: float, squares: float, tests: int) -> float:
    """Return the excess of a sum of squares over what error would give, or 0 if not significant.

    Under error alone, a sum of squares is nearly a multiple of chi-square (Satterthwaite).
    """
    if expected <= 0:
        return observed
    chance = chdtrc(expected**2 / squares, observed * expected / squares)
    return observed - expected if chance < _SIGNIFICANCE / tests else 0


def _indicators(codes: np.ndarray) -> np.ndarray:
    return (codes[:, None] == np.unique(codes)).astype(float)


def _orthonormal(columns: np.ndarray, beside: np.ndarray | None = None) -> np.ndarray:
    if beside is not None:
        columns = columns - beside @ (beside.T @ columns)
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-8]
