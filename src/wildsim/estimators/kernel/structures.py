"""The arrays that the kernel reads and writes.

A *class* is a sex and an age, sex first. A *stratum* is a year and a class, year first; arrays over
strata are flat and padded, and hold one spare stratum that the last year's survivors flow into. The
parameters are the log cohort sizes, youngest cohort first, and then the coefficients, which start
at a whole lane (a multiple of eight; see lanes.py).
"""

from typing import NamedTuple

import numpy as np


class Terms(NamedTuple):
    """A linear predictor: each stratum adds its class's row to its (year, sex) row."""

    rows: np.ndarray  # (classes + years * sexes, coefficients)
    nonzero: np.ndarray  # (n, 2) row and column of each entry that is not zero


class Layout(NamedTuple):
    years: int
    sexes: int
    ages: int
    sizes: int
    first_coefficient: int
    parameters: int
    successor: np.ndarray  # (strata,) where a stratum's survivors are next year
    cohort: np.ndarray  # (strata,) its size parameter; meaningless in later years' plus groups
    entry_share: np.ndarray  # (strata,) share of the cohort that starts in the stratum
    hunted: np.ndarray  # (strata,) 1 or 0
    logit_survival: np.ndarray  # (strata,)
    first_year: np.ndarray  # (coefficients / 8,) when this lane or an earlier one first has effect
    harvest_terms: Terms
    survival_terms: Terms  # empty where survival is fixed


class State(NamedTuple):
    """The projection at the current parameters; by stratum unless a shape is given."""

    hazard: np.ndarray  # -log(1 - harvest rate)
    rate: np.ndarray
    survival: np.ndarray
    carried: np.ndarray  # share that survives both the hunt and the year
    abundance: np.ndarray
    harvest: np.ndarray
    survivors_h: np.ndarray  # d survivors / d cloglog harvest rate
    survivors_s: np.ndarray  # d survivors / d logit survival
    effects: np.ndarray  # (rows of Terms,) scratch
    sizes: np.ndarray  # (sizes,)
    tangent: np.ndarray  # (coefficients / 8, strata, 8) d abundance / d coefficient
    plus_members: np.ndarray  # (years * sexes, sizes) each cohort's number in the plus group


class Totals(NamedTuple):
    """Weighted sums of one year's abundances or harvests."""

    year: np.ndarray  # (n,)
    of_harvest: np.ndarray  # (n,)
    weights: np.ndarray  # (n, classes)
    value: np.ndarray  # (n,)
    gradient: np.ndarray  # (n, parameters)


class Local(NamedTuple):
    """Derivatives by stratum in abundance (n), cloglog harvest rate (h) and logit survival (s)."""

    h: np.ndarray
    s: np.ndarray
    nn: np.ndarray
    nh: np.ndarray
    hh: np.ndarray
    ns: np.ndarray
    hs: np.ndarray
    ss: np.ndarray


class Derivatives(NamedTuple):
    """The objective's derivatives by stratum, and by parameter once they have been swept back."""

    abundance_slope: np.ndarray
    harvest_slope: np.ndarray
    harvest_bend: np.ndarray  # second derivative
    adjoint: np.ndarray  # slope in abundance, later years included
    adjoint_bend: np.ndarray
    future: np.ndarray  # the later years' part of the adjoint
    local: Local
    by_class: np.ndarray  # (classes, 3 lanes) scratch
    row_slopes: np.ndarray  # (rows of Terms,) scratch
    row_tangents: np.ndarray  # (2, rows of Terms, coefficients) for harvest and survival
    gradient: np.ndarray  # (parameters,)
    hessian: np.ndarray  # (parameters, parameters) upper triangle


class Data(NamedTuple):
    """One data set, and the weights that the objective gives to its parts.

    The objective's Totals are the surveys, then the pools, then two for each reporting group: its
    harvest and its yearlings' harvest.
    """

    aged: np.ndarray  # (strata,) animals of known sex and age
    counted: np.ndarray  # (strata,) 1 where the stratum's harvest was recorded, alone or in a pool
    aged_share: np.ndarray  # (strata,) rough share of the stratum's harvest that is in `aged`
    survey: np.ndarray  # (surveys,)
    survey_precision: np.ndarray  # (surveys,) weight / se^2
    pooled: np.ndarray  # (pools,) animals known only to lie in a set of classes
    reported: np.ndarray  # (groups, 2) aged animals, and the yearlings among them
    penalty: np.ndarray  # (parameters,) prior precision


class Limits(NamedTuple):
    max_iterations: int
    tolerance: float
    min_eigenvalue: float
    min_harvest_rate: float


class Workspace(NamedTuple):
    parameters: np.ndarray
    previous: np.ndarray
    direction: np.ndarray
    scratch: np.ndarray  # (parameters,)
    factor: np.ndarray  # (parameters, parameters)
    total_bend: np.ndarray  # (totals,)
    total_scratch: np.ndarray  # (totals, parameters)


class Problem(NamedTuple):
    """Everything that is reused from one data set to the next."""

    model: Layout
    state: State
    totals: Totals
    derivatives: Derivatives
    work: Workspace
    data: Data
