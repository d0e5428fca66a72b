"""The matrices that the settings define, with their named vital rates and starting structures."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from wildsim import StudySettings
from wildsim.config import KeyedError, Readings, require_known
from wildsim.matrix import Perturbation, ProjectionMatrix, StagedMatrix
from wildsim.studies.crane_transients.published import (
    CRANE_JUVENILE_SHARE,
    CRANE_NUMBERS,
    Published,
)
from wildsim.studies.crane_transients.settings import (
    BUILT_IN_STRUCTURES,
    Grid,
    HarvestRuns,
    MatrixDefinition,
    Name,
    Projection,
    VitalRates,
)

_LARGEST_SIZE = 1e150  # Its square, in a Monte Carlo error, is still a finite number.


class TransientSettings(StudySettings, Readings):
    vital_rates: VitalRates
    matrices: Annotated[dict[Name, MatrixDefinition], Field(min_length=1)]
    convergence_tolerance: Annotated[float, Field(ge=1e-6, lt=1)]
    projection: Projection
    grid: Grid
    perturbation: Perturbation
    harvest: HarvestRuns | None = None
    published: Published


@dataclass(frozen=True)
class NamedMatrix:
    name: str
    staged: StagedMatrix
    structures: dict[str, np.ndarray]  # shares, by name

    @property
    def matrix(self) -> ProjectionMatrix:
        return self.staged.matrix


def build_models(inputs: TransientSettings) -> list[NamedMatrix]:
    return [build_layout(name, one, inputs.vital_rates) for name, one in inputs.matrices.items()]


def build_layout(name: str, definition: MatrixDefinition, vital_rates: VitalRates) -> NamedMatrix:
    """Return the matrix that `definition` describes, with its named starting structures."""
    if definition.own:
        staged = definition.own[0]
    else:
        breeding = definition.breeding_scale * np.array(definition.breeding)
        staged = StagedMatrix(ProjectionMatrix(_age_matrix(breeding, vital_rates)))
    own = {label: staged.matrix.shares(counts) for label, counts in definition.structures.items()}
    return NamedMatrix(name, staged, staged.starts() | own)


def cautions(settings: TransientSettings) -> list[str]:
    """Return warnings of what is assumed of a user's matrices.

    The chief assumption is that settings left at the cranes' numbers suit them.
    """
    own = {name: one.own for name, one in settings.matrices.items() if one.own}
    found = [f"{name}: {text}" for name, (m, notes) in own.items() for text in notes + m.doubts()]
    kept = [
        f"{section}.{key}"
        for (section, key), value in CRANE_NUMBERS.items()
        if getattr(getattr(settings, section), key, None) == value
    ]
    fixed = settings.harvest.allocations.get("fixed") if settings.harvest else None
    if fixed and fixed.juvenile_share == CRANE_JUVENILE_SHARE:
        kept.append("harvest.allocations.fixed.juvenile_share")
    if own and kept:
        advice = "Set your own, or `harvest: null`" if settings.harvest else "Set your own"
        found.append(
            f"These settings are the cranes', but are applied to {', '.join(own)}:"
            f" {', '.join(kept)}. {advice}."
        )
    return found


def years_to_pass(sizes: np.ndarray, threshold: float) -> float:
    """Return the first year, from 0, in which the size is above the threshold, or else NaN."""
    return next(iter(np.flatnonzero(sizes > threshold).tolist()), np.nan)


def _age_matrix(breeding: np.ndarray, rates: VitalRates) -> np.ndarray:
    survival = np.take(rates.survival, np.arange(len(breeding)), mode="clip")
    entries = np.diag(survival[:-1], k=-1)
    entries[-1, -1] = survival[-1]
    parents_alive = survival[-1] ** (rates.months_to_count / 12)
    entries[0] = breeding * rates.brood * parents_alive / rates.adults_per_brood
    return entries


class HarvestCase(NamedTuple):
    model: NamedMatrix
    start: str
    allocation: str


def harvest_cases(settings: TransientSettings) -> dict[str, HarvestCase]:
    """Return the harvest scenarios, by name.

    There is one for each matrix, from each start that it has, under each allocation.
    """
    models = build_models(settings)
    harvest = settings.harvest
    for model in models:
        _refuse_overflow(settings, model)
    if harvest is None:
        return {}
    known = dict.fromkeys([*BUILT_IN_STRUCTURES, *(one for m in models for one in m.structures)])
    require_known("structure", harvest.starts, known, "harvest", "starts")
    cases: dict[str, HarvestCase] = {}
    for model in models:
        for start in (one for one in dict.fromkeys(harvest.starts) if one in model.structures):
            for allocation in harvest.allocations:
                if (name := f"{model.name}_{start}_{allocation}") in cases:
                    cause = f"two harvest scenarios would be named {name!r}; rename this matrix"
                    raise KeyedError(("matrices", model.name), cause)
                cases[name] = HarvestCase(model, start, allocation)
    if not cases:
        raise KeyedError(("harvest", "starts"), "no matrix has a stable structure; add `even`")
    return cases


def _refuse_overflow(settings: TransientSettings, model: NamedMatrix) -> None:
    for section in (settings.projection, settings.harvest or settings.projection):
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = section.initial_size * model.matrix.sizes(section.years)
        if not (sizes < _LARGEST_SIZE).all():
            cause = f"its populations pass {_LARGEST_SIZE:g} within {section.years} years"
            raise KeyedError(("matrices", model.name), f"{cause}; check it, or project fewer years")
