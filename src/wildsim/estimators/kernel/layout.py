"""Lay a design and a list of terms out as the arrays that the kernel works on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wildsim.estimators.kernel.lanes import WIDTH, padded
from wildsim.estimators.kernel.structures import (
    Data,
    Derivatives,
    Layout,
    Local,
    Problem,
    State,
    Terms,
    Totals,
    Workspace,
)
from wildsim.estimators.projection import Term
from wildsim.population import Design, logit


@dataclass(frozen=True)
class Total:
    year: int  # from 0
    weights: np.ndarray | float  # broadcasts to (sexes, ages)
    of_harvest: bool = False


def build_layout(design: Design, terms: Sequence[Term]) -> Layout:
    years, sexes, ages = design.shape
    year, sex, age = np.indices(design.shape)
    # Young that are not hunted first show in the next year's harvest.
    births = years - design.youngest_hunted_age
    born = year - age
    cohort = np.where(born >= 0, births - 1 - born, births + (-born - 1) * sexes + sex)
    entry_share = np.where(age == 0, design.cub_shares[sex] * (year < births), year == 0)
    sizes = births + (ages - 1) * sexes
    successor = ((year + 1) * sexes + sex) * ages + np.minimum(age + 1, ages - 1)
    return Layout(
        years,
        sexes,
        ages,
        sizes,
        first_coefficient=padded(sizes),
        parameters=padded(sizes) + len(terms),
        successor=by_stratum(np.minimum(successor, year.size)).astype(np.uint32),
        cohort=by_stratum(np.maximum(cohort, 0)).astype(np.uint32),
        entry_share=by_stratum(entry_share),
        hunted=by_stratum(design.hunted),
        logit_survival=by_stratum(np.broadcast_to(logit(design.survival), design.shape)),
        first_year=_first_years(design, terms),
        harvest_terms=_build_terms(design, terms, "harvest"),
        survival_terms=_build_terms(design, terms, "survival"),
    )


def build_totals(model: Layout, totals: Sequence[Total]) -> Totals:
    weights = np.zeros((len(totals), model.sexes, model.ages))
    for row, total in zip(weights, totals, strict=True):
        row[:] = total.weights
    return Totals(
        year=np.array([total.year for total in totals], dtype=np.int64),
        of_harvest=np.array([total.of_harvest for total in totals], dtype=bool),
        weights=weights.reshape(len(totals), model.sexes * model.ages),
        value=aligned(len(totals)),
        gradient=aligned(len(totals), padded(model.parameters)),
    )


def build_problem(model: Layout, totals: Sequence[Total], batch: Data) -> Problem:
    strata = len(model.hunted)
    parameters = padded(model.parameters)
    rows, coefficients = model.harvest_terms.rows.shape
    state = State(
        hazard=aligned(strata),
        rate=aligned(strata),
        survival=1 / (1 + np.exp(-model.logit_survival)),
        carried=aligned(strata),
        abundance=aligned(strata),
        harvest=aligned(strata),
        survivors_h=aligned(strata),
        survivors_s=aligned(strata),
        effects=aligned(rows),
        sizes=aligned(model.first_coefficient),
        tangent=aligned(coefficients // WIDTH, strata, WIDTH),
        plus_members=aligned(model.years * model.sexes, model.first_coefficient),
    )
    derivatives = Derivatives(
        abundance_slope=aligned(strata),
        harvest_slope=aligned(strata),
        harvest_bend=aligned(strata),
        adjoint=aligned(strata),
        adjoint_bend=aligned(strata),
        future=aligned(strata),
        local=Local(*aligned(len(Local._fields), strata)),
        by_class=aligned(model.sexes * model.ages, 3 * WIDTH),
        row_slopes=aligned(rows),
        row_tangents=aligned(2, rows, coefficients),
        gradient=aligned(parameters),
        hessian=aligned(parameters, parameters),
    )
    work = Workspace(
        parameters=aligned(parameters),
        previous=aligned(parameters),
        direction=aligned(parameters),
        scratch=aligned(parameters),
        factor=aligned(parameters, parameters),
        total_bend=aligned(len(totals)),
        total_scratch=aligned(len(totals), parameters),
    )
    one_data_set = Data(*(values[0].copy() for values in batch))
    return Problem(model, state, build_totals(model, totals), derivatives, work, one_data_set)


def by_stratum(values: np.ndarray) -> np.ndarray:
    """Return an array of (..., years, sexes, ages) flattened to (..., strata), and padded."""
    strata = int(np.prod(values.shape[-3:]))
    flat = aligned(*values.shape[:-3], padded(strata + 1))
    flat[..., :strata] = values.reshape(*values.shape[:-3], strata)
    return flat


def aligned(*shape: int) -> np.ndarray:
    """Return zeros that start on a cache line, so that no lane straddles two lines."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 8)
    first = -buffer.ctypes.data % 64 // 8
    return buffer[first : first + size].reshape(shape)


def _first_years(design: Design, terms: Sequence[Term]) -> np.ndarray:
    acts = [np.any(t.by_class) | np.broadcast_to(t.by_year, design.shape[:2]).any(1) for t in terms]
    firsts = np.argmax(acts, axis=1)
    return np.array([firsts[: j + WIDTH].min() for j in range(0, len(terms), WIDTH)])


def _build_terms(design: Design, terms: Sequence[Term], acts_on: str) -> Terms:
    years, sexes, ages = design.shape
    rows = aligned(sexes * ages + years * sexes, padded(len(terms)))
    by_class = rows[: sexes * ages].reshape(sexes, ages, -1)
    by_year = rows[sexes * ages :].reshape(years, sexes, -1)
    for column, term in enumerate(terms):
        if term.acts_on == acts_on:
            by_class[..., column] = term.by_class
            by_year[..., column] = term.by_year
    return Terms(rows, np.ascontiguousarray(np.argwhere(rows), dtype=np.uint32))
