"""From settings to matrices, with their named vital rates and starting structures."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wildsim.crane.transients.settings import Inputs, MatrixDefinition, VitalRates
from wildsim.matrix.projection import ProjectionMatrix, UndefinedError


class Rate(NamedTuple):
    name: str
    entry: tuple[int, int]
    value: float
    limit: float  # the most that it can be


@dataclass(frozen=True)
class Model:
    name: str
    matrix: ProjectionMatrix
    structures: dict[str, np.ndarray]  # shares, by name

    @property
    def rates(self) -> list[Rate]:
        """The positive entries. The first row is taken as fecundity, and the rest as survival."""
        entries = self.matrix.entries
        by_age = _is_age_classified(entries)
        rates = []
        for row, column in np.argwhere(entries).tolist():
            name = f"{'S' if row else 'F'}{column + 1}" if by_age else f"a{row + 1}_{column + 1}"
            value, dying = entries[row, column], round(1 - entries[1:, column].sum(), 12)
            # Where a stage's transitions already pass 1, they include reproduction.
            limit = value + dying if row and dying >= 0 else np.inf
            rates.append(Rate(name, (row, column), value, limit))
        return rates


def build_models(inputs: Inputs) -> list[Model]:
    return [build_model(name, one, inputs.vital_rates) for name, one in inputs.matrices.items()]


def build_model(name: str, definition: MatrixDefinition, vital_rates: VitalRates) -> Model:
    breeding = definition.breeding_scale * np.array(definition.breeding or [])
    matrix = ProjectionMatrix(definition.entries or _age_matrix(breeding, vital_rates))
    structures = {"oldest": np.eye(len(matrix))[-1]}
    with suppress(UndefinedError):
        structures["stable"] = matrix.stable_structure
    structures["even"] = matrix.shares(np.ones(len(matrix)))
    structures |= {label: matrix.shares(counts) for label, counts in definition.structures.items()}
    return Model(name, matrix, structures)


def years_to_pass(sizes: np.ndarray, threshold: float) -> float:
    """The first year, from 0, in which the size is above the threshold; NaN if there is none."""
    return next(iter(np.flatnonzero(sizes > threshold).tolist()), np.nan)


def _age_matrix(breeding: np.ndarray, rates: VitalRates) -> np.ndarray:
    survival = np.take(rates.survival, np.arange(len(breeding)), mode="clip")
    entries = np.diag(survival[:-1], k=-1)
    entries[-1, -1] = survival[-1]
    parents_alive = survival[-1] ** (rates.months_to_count / 12)
    entries[0] = breeding * rates.brood * parents_alive / rates.adults_per_brood
    return entries


def _is_age_classified(entries: np.ndarray) -> bool:
    """Whether all survivors move up one stage, but for those in the last."""
    expected = np.eye(len(entries), k=-1, dtype=bool)
    expected[0] = expected[-1, -1] = True
    return len(entries) > 1 and not entries[~expected].any()
