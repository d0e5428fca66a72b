"""A projection matrix and its long-run behaviour (Caswell 2001, Matrix Population Models)."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wildsim.errors import DataError, WildsimError
from wildsim.matrix.life_cycle import LifeCycle

SAME_RATE = 1e-10  # Growth rates whose ratio is this near to 1 differ only by rounding.


class UndefinedError(WildsimError):
    """The result does not exist for this matrix. The message says why."""


class ProjectionMatrix:
    """A square, non-negative matrix that projects a population's stages from year to year.

    Asking for a result that does not exist for this matrix raises `UndefinedError`.
    """

    def __init__(self, entries: ArrayLike) -> None:
        self.entries = _checked(entries)
        self._life_cycle = LifeCycle(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def is_irreducible(self) -> bool:
        """Whether every stage leads to every stage."""
        return len(self._life_cycle.classes) == 1 and bool(self.entries.any())

    @property
    def is_primitive(self) -> bool:
        """Whether it is irreducible, and its stage structure does not cycle."""
        return self.is_irreducible and self._life_cycle.period(0) == 1

    @cached_property
    def growth_rate(self) -> float:
        """The long-run growth rate λ, which is the spectral radius."""
        return max(self._class_rates)

    @cached_property
    def period(self) -> int:
        """The years in one long-run cycle of the stage structure; 1 if it does not cycle."""
        return math.lcm(*(self._life_cycle.period(stages[0]) for stages in self._fastest))

    @cached_property
    def stable_structure(self) -> np.ndarray:
        """The share of each stage that projection leaves unchanged, as (stages,)."""
        reaches = self._life_cycle.reaches
        firsts = [stages[0] for stages in self._fastest]
        last = [stages for stages in self._fastest if reaches[firsts, stages[0]].sum() == 1]
        if len(last) > 1:
            raise UndefinedError(
                "separate parts of the life cycle grow at the same rate, so more than one"
                " structure is stable"
            )
        return self._right_vector(last[0])

    @cached_property
    def reproductive_value(self) -> np.ndarray:
        """Each stage's reproductive value, as (stages,), with mean 1 over the stable structure."""
        if len(self._fastest) > 1:
            raise UndefinedError(
                "λ is a repeated eigenvalue: several parts of the life cycle grow at that rate"
            )
        return self.long_run_weights

    @property
    def sensitivities(self) -> np.ndarray:
        """The derivative of λ by each entry, as (stages, stages)."""
        return np.outer(self.reproductive_value, self.stable_structure)

    @property
    def elasticities(self) -> np.ndarray:
        """The derivative of log λ by the log of each entry, as (stages, stages)."""
        return self.sensitivities * self.standardised

    @property
    def damping_ratio(self) -> float:
        """λ over the modulus of the next eigenvalue; infinite if that is 0."""
        if len(self._fastest) > 1 or self.period > 1:
            return 1.0
        second = np.sort(np.abs([0, *np.concatenate(self._class_eigenvalues)]))[-2]
        return float(self.growth_rate / second) if second else math.inf

    @property
    def standardised(self) -> np.ndarray:
        """The entries divided by λ, as (stages, stages)."""
        self._require_growth()
        return self.entries / self.growth_rate

    @cached_property
    def long_run_weights(self) -> np.ndarray:
        """The long-run mean of size over λ^t from one individual of each stage, as (stages,)."""
        firsts = [stages[0] for stages in self._fastest]
        if self._life_cycle.reaches[np.ix_(firsts, firsts)].sum() > len(firsts):
            raise UndefinedError(
                "one part of the life cycle feeds another that grows at the same rate, so size"
                " over λ^t can rise without limit"
            )
        weights = np.zeros(len(self))
        backwards = self._life_cycle.reversed()
        for stages in self._fastest:
            left = _eigenvector(self.entries.T, backwards, stages, self.growth_rate)
            weights += left / (left @ self._right_vector(stages))
        return weights

    def sizes(self, years: int) -> np.ndarray:
        """Return each year's size from one individual of each stage, as (years + 1, stages).

        `matrix.sizes(years) @ start` is therefore the total of any starting population.
        """
        sizes = np.ones((years + 1, len(self)))
        for year in range(years):
            sizes[year + 1] = sizes[year] @ self.entries
        return sizes

    def shares(self, structures: ArrayLike) -> np.ndarray:
        """Return counts by stage, (stages,) or (structures, stages), as shares that sum to 1."""
        counts = np.asarray(structures, dtype=float)
        if counts.shape[-1:] != (len(self),):
            given = counts.shape[-1] if counts.ndim else 1
            raise DataError(f"the structure has {given} values for {len(self)} stages")
        with np.errstate(over="ignore"):
            totals = counts.sum(axis=-1, keepdims=True)
        if not (np.isfinite(totals).all() and (counts >= 0).all() and (totals > 0).all()):
            raise DataError("a structure must be finite, not negative, and not all zero")
        return counts / totals

    def with_entry(self, entry: tuple[int, int], value: float) -> "ProjectionMatrix":
        """Return a copy in which the entry at (row, column), counted from 0, has this value."""
        entries = self.entries.copy()
        entries[entry] = value
        return ProjectionMatrix(entries)

    @cached_property
    def _class_eigenvalues(self) -> list[np.ndarray]:
        # Taken class by class, each largest eigenvalue is simple, and so is found accurately.
        blocks = (self.entries[np.ix_(stages, stages)] for stages in self._life_cycle.classes)
        return [np.linalg.eigvals(_balanced(block)[0]) for block in blocks]

    @cached_property
    def _class_rates(self) -> list[float]:
        # The real part picks out λ. In a cycling matrix, other eigenvalues share its modulus.
        return [float(values.real.max()) for values in self._class_eigenvalues]

    @cached_property
    def _fastest(self) -> list[np.ndarray]:
        """The classes that grow at λ."""
        self._require_growth()
        pairs = zip(self._life_cycle.classes, self._class_rates, strict=True)
        return [stages for stages, rate in pairs if rate >= self.growth_rate * (1 - SAME_RATE)]

    def _right_vector(self, stages: np.ndarray) -> np.ndarray:
        return _eigenvector(self.entries, self._life_cycle, stages, self.growth_rate)

    def _require_growth(self) -> None:
        if self.growth_rate == 0:
            raise UndefinedError("λ is 0: no stage leads back to itself, so all populations end")


def _eigenvector(
    entries: np.ndarray, life_cycle: LifeCycle, stages: np.ndarray, rate: float
) -> np.ndarray:
    """Return the eigenvector that is 0 outside a class and the slower stages that it feeds.

    It is scaled to sum to 1.
    """
    balanced, scale = _balanced(entries[np.ix_(stages, stages)])
    values, vectors = np.linalg.eig(balanced)
    vector = np.zeros(len(entries))
    vector[stages] = scale * np.abs(vectors[:, values.real.argmax()])
    # Solving for the rest leaves the stages that the class never reaches at exactly 0.
    fed = np.setdiff1d(np.flatnonzero(life_cycle.reaches[:, stages[0]]), stages)
    system = rate * np.eye(len(fed)) - entries[np.ix_(fed, fed)]
    vector[fed] = np.linalg.solve(system, entries[fed] @ vector)
    return vector / vector.sum()


def _balanced(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a class's block rescaled so that no entry is above λ, and each stage's unit.

    LAPACK's own balancing stalls on a long life cycle with high fecundity and low survival, and
    then loses most digits of λ. This is max-plus scaling, by Karp's heaviest mean loop.
    """
    stages = len(block)
    if stages == 1:
        return block, np.ones(1)
    with np.errstate(divide="ignore"):
        logs = np.log(block)
    heaviest = np.zeros((stages + 1, stages))  # [k, i]: of the walks of k steps that end at i
    for k in range(stages):
        heaviest[k + 1] = (logs + heaviest[k]).max(axis=1)
    steps = np.arange(stages)[:, None]
    loop_mean = ((heaviest[-1] - heaviest[:-1]) / (stages - steps)).min(axis=0).max()
    units = (heaviest[:-1] - steps * loop_mean).max(axis=0)
    return np.exp(logs + units - units[:, None]), np.exp(units - units.max())


def _checked(entries: ArrayLike) -> np.ndarray:
    """Return the entries as a read-only array, if they are square, finite and not negative."""
    try:
        rows = [np.array(row, dtype=float, ndmin=1) for row in entries]  # type: ignore[union-attr]
    except (TypeError, ValueError):
        raise DataError("a projection matrix must be rows of numbers") from None
    if not rows:
        raise DataError("a projection matrix needs at least one row")
    for number, row in enumerate(rows, 1):
        if row.shape != (len(rows),):
            raise DataError(
                f"a projection matrix must be square, but this has {len(rows)} rows and"
                f" row {number} has {row.size} entries"
            )
    matrix = np.array(rows)
    for to, source in np.argwhere(~np.isfinite(matrix) | (matrix < 0)):
        raise DataError(
            f"entries must be finite and not negative, but row {to + 1}, column {source + 1}"
            f" is {matrix[to, source]:g}"
        )
    matrix.flags.writeable = False
    return matrix
