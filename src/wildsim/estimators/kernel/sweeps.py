"""Carry derivatives by stratum back through the years, to give the gradient and the Hessian.

Every stratum has one successor, so the Hessian costs strata x coefficients, not strata x
parameters^2. In names, n is a stratum's abundance, h its cloglog harvest rate and s its logit
survival. Indices are unsigned in the inner loops, which spares Numba's test for a negative one.
"""

import numpy as np

from wildsim.compiled import merged_step, step
from wildsim.estimators.kernel.lanes import WIDTH, add_to, load, splat, store
from wildsim.estimators.kernel.linear_algebra import clear_rows
from wildsim.estimators.kernel.structures import Derivatives, Layout, State

# In Derivatives.by_class, the lanes for derivatives by n, h and s start at these columns.
_BY_N = 0
_BY_H = WIDTH
_BY_S = 2 * WIDTH


@merged_step
def sweep_back(model: Layout, state: State, d: Derivatives, exact: bool) -> None:
    """Add the strata's part to the gradient and the Hessian. Call `project_tangents` first.

    Unless `exact`, the projection's own curvature is left out, which gives a Gauss-Newton matrix.
    """
    curvature = 1.0 if exact else 0.0
    _sweep_adjoints(model, state, d, curvature)
    _differentiate_strata(state, d, curvature)
    _sweep_tangents(model, state, d)
    _gather_coefficients(model, d)
    _link_cohorts_in_plus_groups(model, state, d)


@step
def _sweep_adjoints(model: Layout, state: State, d: Derivatives, curvature: float) -> None:
    """Find the objective's slope and bend in each abundance, and so in each cohort's size."""
    for stratum in range(model.years * model.sexes * model.ages - 1, -1, -1):
        i = np.uintp(stratum)
        onward = model.successor[i]
        rate = state.rate[i]
        carried = state.carried[i]
        d.future[i] = future = carried * d.adjoint[onward]
        d.adjoint[i] = slope = d.abundance_slope[i] + d.harvest_slope[i] * rate + future
        bend = d.harvest_bend[i] * rate * rate + carried * carried * d.adjoint_bend[onward]
        d.adjoint_bend[i] = bend
        if model.entry_share[i] > 0.0:
            n = state.abundance[i]
            size = model.cohort[i]
            d.gradient[size] += n * slope
            d.hessian[size, size] += n * (n * bend + curvature * slope)


@step
def _differentiate_strata(state: State, d: Derivatives, curvature: float) -> None:
    """Find the first and second derivatives of each stratum's part of the objective.

    That part is its own misfit, plus what its survivors add in later years.
    """
    local = d.local
    for i in range(0, len(state.rate), WIDTH):
        n = load(state.abundance, i)
        rate = load(state.rate, i)
        hazard = load(state.hazard, i)
        future = load(d.future, i)
        bend = load(d.harvest_bend, i)
        dying = 1.0 - load(state.survival, i)
        rate_h = hazard * (1.0 - rate)
        per_animal_h = load(d.harvest_slope, i) * rate_h - future * hazard
        harvest_h = n * rate_h
        ns = curvature * future * dying
        store(local.h, i, n * per_animal_h)
        store(local.s, i, n * future * dying)
        store(local.nn, i, bend * rate * rate)
        store(local.nh, i, bend * rate * harvest_h + curvature * per_animal_h)
        hh = bend * harvest_h * harvest_h + curvature * n * per_animal_h * (1.0 - hazard)
        store(local.hh, i, hh)
        store(local.ns, i, ns)
        store(local.hs, i, -n * ns * hazard)
        store(local.ss, i, n * ns * (2.0 * dying - 1.0))


@step
def _sweep_tangents(model: Layout, state: State, d: Derivatives) -> None:
    """Differentiate the adjoint sweep by the coefficients, eight at a time."""
    classes = model.sexes * model.ages
    local = d.local
    harvest_rows = model.harvest_terms.rows
    survival_rows = model.survival_terms.rows
    free_survival = len(model.survival_terms.nonzero) > 0
    for j in range(0, harvest_rows.shape[1], WIDTH):
        clear_rows(d.by_class)
        first_year = model.first_year[j // WIDTH]
        column = model.first_coefficient + j
        for year in range(model.years - 1, first_year - 1, -1):
            for sex in range(model.sexes):
                group = year * model.sexes + sex
                plus = (sex + 1) * model.ages - 1
                year_dh = load(harvest_rows, (classes + group, j))
                year_ds = load(survival_rows, (classes + group, j))
                year_by_h = year_by_s = splat(0.0)
                for c in range(sex * model.ages, plus + 1):
                    i = np.uintp(year * classes + c)
                    dn = load(state.tangent, (j // WIDTH, i, 0))
                    dh = year_dh + load(harvest_rows, (c, j))
                    later = load(d.by_class, (min(c + 1, plus), _BY_N))
                    by_n = local.nn[i] * dn + local.nh[i] * dh + state.carried[i] * later
                    by_h = local.nh[i] * dn + local.hh[i] * dh + state.survivors_h[i] * later
                    if free_survival:
                        ds = year_ds + load(survival_rows, (c, j))
                        by_n += local.ns[i] * ds
                        by_h += local.hs[i] * ds
                        by_s = local.ns[i] * dn + local.hs[i] * dh + local.ss[i] * ds
                        by_s += state.survivors_s[i] * later
                        add_to(d.by_class, (c, _BY_S), by_s)
                        year_by_s += by_s
                    store(d.by_class, (c, _BY_N), by_n)
                    add_to(d.by_class, (c, _BY_H), by_h)
                    year_by_h += by_h
                store(d.row_tangents, (0, classes + group, j), year_by_h)
                store(d.row_tangents, (1, classes + group, j), year_by_s)
                # Cohorts enter as young, or at any age in the year in which the sweep ends.
                for c in range(
                    sex * model.ages, plus if year == first_year else sex * model.ages + 1
                ):
                    i = np.uintp(year * classes + c)
                    by_size = state.abundance[i] * load(d.by_class, (c, _BY_N))
                    add_to(d.hessian, (model.cohort[i], column), by_size)
                for k in range(model.sizes if year == first_year else 0):
                    by_size = state.plus_members[group, k] * load(d.by_class, (plus, _BY_N))
                    add_to(d.hessian, (k, column), by_size)
        for c in range(classes):
            store(d.row_tangents, (0, c, j), load(d.by_class, (c, _BY_H)))
            store(d.row_tangents, (1, c, j), load(d.by_class, (c, _BY_S)))


@step
def _gather_coefficients(model: Layout, d: Derivatives) -> None:
    offset = model.first_coefficient
    classes = model.sexes * model.ages
    for which in range(2 if len(model.survival_terms.nonzero) else 1):
        terms = model.survival_terms if which else model.harvest_terms
        slopes = d.local.s if which else d.local.h
        for c in range(classes):
            d.row_slopes[c] = 0.0
        for year in range(model.years):
            for sex in range(model.sexes):
                year_slope = 0.0
                for c in range(sex * model.ages, (sex + 1) * model.ages):
                    slope = slopes[np.uintp(year * classes + c)]
                    d.row_slopes[np.uintp(c)] += slope
                    year_slope += slope
                d.row_slopes[classes + year * model.sexes + sex] = year_slope
        for k in range(len(terms.nonzero)):
            row = terms.nonzero[k, 0]
            column = terms.nonzero[k, 1]
            term = terms.rows[row, column]
            d.gradient[offset + column] += term * d.row_slopes[row]
            for j in range(column - column % WIDTH, terms.rows.shape[1], WIDTH):
                tangent = load(d.row_tangents, (which, row, j))
                add_to(d.hessian, (offset + column, offset + j), term * tangent)


@step
def _link_cohorts_in_plus_groups(model: Layout, state: State, d: Derivatives) -> None:
    """Add the Hessian's entries between the sizes of different cohorts.

    Two cohorts share strata only from the year in which the younger joins the plus group.
    """
    for group in range((model.years - 1) * model.sexes):
        plus = (group + 1) * model.ages - 1
        joining = state.abundance[plus - 1] * state.carried[plus - 1]
        link = joining * state.carried[plus] * d.adjoint_bend[model.successor[plus]]
        cohort = model.cohort[plus - 1]
        for j in range(cohort - cohort % WIDTH, model.sizes, WIDTH):
            add_to(d.hessian, (cohort, j), link * load(state.plus_members, (group, j)))
