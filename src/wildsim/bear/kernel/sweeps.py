"""Carry derivatives by cell back through the years, to give the gradient and the Hessian.

Every cell has one successor, so the Hessian costs cells x coefficients, not cells x parameters^2.
"""

from wildsim.bear.kernel.lanes import WIDTH, add_to, load, store
from wildsim.bear.kernel.linear_algebra import clear_rows
from wildsim.bear.kernel.structures import Derivatives, Model, State
from wildsim.engine.compiled import step


@step
def sweep_back(model: Model, state: State, d: Derivatives, exact: bool) -> None:
    """Add the cells' part to the gradient and the Hessian. Needs `project_tangents`.

    Unless `exact`, the projection's own curvature is left out, which gives a Gauss-Newton matrix.
    """
    _sweep_cells(model, state, d, 1.0 if exact else 0.0)
    _gather_coefficients(model, d)
    _link_cohorts_in_plus_groups(model, state, d)


@step
def _sweep_cells(model: Model, state: State, d: Derivatives, curvature: float) -> None:
    classes, offset = model.sexes * model.ages, model.first_coefficient
    harvest_rows, survival_rows = model.harvest_terms.rows, model.survival_terms.rows
    free_survival = len(model.survival_terms.nonzero) > 0
    clear_rows(d.adjoint_tangent)
    clear_rows(d.row_slopes)
    clear_rows(d.row_tangents[0])
    if free_survival:
        clear_rows(d.row_tangents[1])

    for group in range(model.years * model.sexes - 1, -1, -1):
        year_row, first_class = classes + group, group % model.sexes * model.ages
        for age in range(model.ages):
            i, class_row = group * model.ages + age, first_class + age
            older_class = first_class + min(age + 1, model.ages - 1)
            n, rate, hazard = state.abundance[i], state.rate[i], state.hazard[i]
            carried, dying = state.carried[i], 1.0 - state.survival[i]
            slope, bend = d.harvest_slope[i], d.harvest_bend[i]
            future = carried * d.adjoint[model.successor[i]]

            # Below, n is abundance, h is cloglog harvest rate, and s is logit survival.
            rate_h = hazard * (1.0 - rate)
            per_animal_h, per_animal_s = slope * rate_h - future * hazard, future * dying
            nn = bend * rate * rate
            nh = bend * rate * n * rate_h + curvature * per_animal_h
            hh = bend * (n * rate_h) ** 2 + curvature * n * per_animal_h * (1.0 - hazard)
            ns = curvature * per_animal_s
            hs, ss = -n * ns * hazard, n * ns * (2.0 * dying - 1.0)

            d.adjoint[i] = d.abundance_slope[i] + slope * rate + future
            d.adjoint_bend[i] = nn + carried * carried * d.adjoint_bend[model.successor[i]]
            d.row_slopes[0, class_row] += n * per_animal_h
            d.row_slopes[0, year_row] += n * per_animal_h
            if free_survival:
                d.row_slopes[1, class_row] += n * per_animal_s
                d.row_slopes[1, year_row] += n * per_animal_s

            for j in range(0, harvest_rows.shape[1], WIDTH):
                dn = load(state.tangent, (i, j))
                dh = load(harvest_rows, (class_row, j)) + load(harvest_rows, (year_row, j))
                later = carried * load(d.adjoint_tangent, (older_class, j))
                by_n = nn * dn + nh * dh + later
                by_h = nh * dn + hh * dh - n * hazard * later
                if free_survival:
                    ds = load(survival_rows, (class_row, j)) + load(survival_rows, (year_row, j))
                    by_n += ns * ds
                    by_h += hs * ds
                    by_s = ns * dn + hs * dh + ss * ds + n * dying * later
                    add_to(d.row_tangents, (1, class_row, j), by_s)
                    add_to(d.row_tangents, (1, year_row, j), by_s)
                store(d.adjoint_tangent, (class_row, j), by_n)
                add_to(d.row_tangents, (0, class_row, j), by_h)
                add_to(d.row_tangents, (0, year_row, j), by_h)

            if model.entry_share[i] > 0.0:
                size = model.cohort[i]
                d.gradient[size] += n * d.adjoint[i]
                d.hessian[size, size] += n * (n * d.adjoint_bend[i] + curvature * d.adjoint[i])
                for j in range(0, harvest_rows.shape[1], WIDTH):
                    by_n = load(d.adjoint_tangent, (class_row, j))
                    add_to(d.hessian, (size, offset + j), n * by_n)


@step
def _gather_coefficients(model: Model, d: Derivatives) -> None:
    offset = model.first_coefficient
    for which in range(2):
        terms = model.survival_terms if which else model.harvest_terms
        for k in range(len(terms.nonzero)):
            row, column = terms.nonzero[k, 0], terms.nonzero[k, 1]
            term = terms.rows[row, column]
            d.gradient[offset + column] += term * d.row_slopes[which, row]
            for j in range(0, terms.rows.shape[1], WIDTH):
                tangent = load(d.row_tangents, (which, row, j))
                add_to(d.hessian, (offset + column, offset + j), term * tangent)


@step
def _link_cohorts_in_plus_groups(model: Model, state: State, d: Derivatives) -> None:
    """Two cohorts share cells only from the year in which the younger joins the plus group."""
    for group in range((model.years - 1) * model.sexes):
        plus = (group + 1) * model.ages - 1
        joining = state.abundance[plus - 1] * state.carried[plus - 1]
        link = joining * state.carried[plus] * d.adjoint_bend[model.successor[plus]]
        for j in range(0, model.sizes, WIDTH):
            members = load(state.plus_members, (group, j))
            add_to(d.hessian, (model.cohort[plus - 1], j), link * members)
