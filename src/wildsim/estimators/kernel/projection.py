"""The deterministic projection, and its first derivatives."""

import numpy as np

from wildsim.compiled import step
from wildsim.estimators.kernel.lanes import WIDTH, add_to, exp, load, splat, store
from wildsim.estimators.kernel.linear_algebra import clear, clear_rows
from wildsim.estimators.kernel.structures import Layout, State, Terms, Totals


@step
def project(model: Layout, parameters: np.ndarray, state: State) -> None:
    """Fill in every stratum's rates, abundance and expected harvest."""
    if len(model.survival_terms.nonzero):
        _predict(model, model.survival_terms, parameters, state.effects, state.survival)
        for i in range(0, len(state.survival), WIDTH):
            logit = load(model.logit_survival, i) + load(state.survival, i)
            store(state.survival, i, 1.0 / (1.0 + exp(-logit)))
    _predict(model, model.harvest_terms, parameters, state.effects, state.hazard)
    # There are two loops, because short ones let the processor overlap the `exp` of several lanes.
    for i in range(0, len(state.hazard), WIDTH):
        store(state.hazard, i, exp(load(state.hazard, i)) * load(model.hunted, i))
    for i in range(0, len(state.hazard), WIDTH):
        spared = exp(-load(state.hazard, i))
        store(state.rate, i, 1.0 - spared)
        store(state.carried, i, spared * load(state.survival, i))

    for j in range(0, model.sizes, WIDTH):
        store(state.sizes, j, exp(load(parameters, j)))
    for i in range(len(state.abundance)):
        state.abundance[i] = model.entry_share[i] * state.sizes[model.cohort[i]]
    for i in range((model.years - 1) * model.sexes * model.ages):
        state.abundance[model.successor[i]] += state.abundance[i] * state.carried[i]
    for i in range(0, len(state.harvest), WIDTH):
        store(state.harvest, i, load(state.abundance, i) * load(state.rate, i))


@step
def project_tangents(model: Layout, state: State) -> None:
    """Differentiate each abundance by the coefficients, and split the plus groups by cohort."""
    classes = model.sexes * model.ages
    harvest_rows = model.harvest_terms.rows
    survival_rows = model.survival_terms.rows
    free_survival = len(model.survival_terms.nonzero) > 0
    for i in range(0, len(state.rate), WIDTH):
        survivors = load(state.abundance, i) * load(state.carried, i)
        store(state.survivors_h, i, -survivors * load(state.hazard, i))
        store(state.survivors_s, i, survivors * (1.0 - load(state.survival, i)))
    for year in range(model.years - 1):
        for sex in range(model.sexes):
            year_row = classes + year * model.sexes + sex
            plus = (sex + 1) * model.ages - 1
            for j in range(0, harvest_rows.shape[1], WIDTH):
                if year < model.first_year[j // WIDTH]:
                    continue
                year_dh = load(harvest_rows, (year_row, j))
                year_ds = load(survival_rows, (year_row, j))
                joining = change = splat(0.0)
                for c in range(sex * model.ages, plus + 1):
                    stratum = np.uintp(year * classes + c)
                    joining = change
                    change = state.carried[stratum] * load(state.tangent, (j // WIDTH, stratum, 0))
                    change += state.survivors_h[stratum] * (year_dh + load(harvest_rows, (c, j)))
                    if free_survival:
                        change += state.survivors_s[stratum] * (
                            year_ds + load(survival_rows, (c, j))
                        )
                    store(state.tangent, (j // WIDTH, model.successor[stratum], 0), change)
                add_to(state.tangent, (j // WIDTH, (year + 1) * classes + plus, 0), joining)

    members = state.plus_members
    for sex in range(model.sexes):
        plus = (sex + 1) * model.ages - 1
        members[sex, model.cohort[plus]] = state.abundance[plus]
    for group in range((model.years - 1) * model.sexes):
        plus = (group + 1) * model.ages - 1
        later = group + model.sexes
        for j in range(0, model.sizes, WIDTH):
            store(members, (later, j), state.carried[plus] * load(members, (group, j)))
        joining = plus - 1
        members[later, model.cohort[joining]] += state.abundance[joining] * state.carried[joining]


@step
def sum_totals(state: State, totals: Totals) -> None:
    classes = totals.weights.shape[1]
    for k in range(len(totals.year)):
        values = state.harvest if totals.of_harvest[k] else state.abundance
        value = 0.0
        for c in range(classes):
            value += totals.weights[k, c] * values[totals.year[k] * classes + c]
        totals.value[k] = value


@step
def differentiate_totals(model: Layout, state: State, totals: Totals) -> None:
    """Fill in the gradient of each total. Call `project_tangents` first."""
    classes = model.sexes * model.ages
    rows = model.harvest_terms.rows
    clear_rows(totals.gradient)
    for k in range(len(totals.year)):
        year = totals.year[k]
        of_harvest = totals.of_harvest[k]
        for j in range(0, rows.shape[1], WIDTH):
            change = splat(0.0)
            for sex in range(model.sexes):
                year_dh = load(rows, (classes + year * model.sexes + sex, j))
                for c in range(sex * model.ages, (sex + 1) * model.ages):
                    i = np.uintp(year * classes + c)
                    cell_change = load(state.tangent, (j // WIDTH, i, 0))
                    if of_harvest:
                        harvest_h = (state.abundance[i] - state.harvest[i]) * state.hazard[i]
                        cell_change *= state.rate[i]
                        cell_change += harvest_h * (year_dh + load(rows, (c, j)))
                    change += totals.weights[k, np.uintp(c)] * cell_change
            store(totals.gradient, (k, model.first_coefficient + j), change)

        values = state.harvest if of_harvest else state.abundance
        for sex in range(model.sexes):
            plus = (sex + 1) * model.ages - 1
            weight = totals.weights[k, plus] * (
                state.rate[year * classes + plus] if of_harvest else 1.0
            )
            for j in range(0, model.sizes, WIDTH):
                members = load(state.plus_members, (year * model.sexes + sex, j))
                add_to(totals.gradient, (k, j), weight * members)
        for sex in range(model.sexes):
            for c in range(sex * model.ages, (sex + 1) * model.ages - 1):
                i = np.uintp(year * classes + c)
                totals.gradient[k, model.cohort[i]] += totals.weights[k, np.uintp(c)] * values[i]


@step
def _predict(
    model: Layout, terms: Terms, parameters: np.ndarray, effects: np.ndarray, out: np.ndarray
) -> None:
    clear(effects)
    for k in range(len(terms.nonzero)):
        row = terms.nonzero[k, 0]
        column = terms.nonzero[k, 1]
        effects[row] += terms.rows[row, column] * parameters[model.first_coefficient + column]
    store(out, len(out) - WIDTH, splat(0.0))
    for year in range(model.years):
        for sex in range(model.sexes):
            group = year * model.sexes + sex
            year_effect = effects[model.sexes * model.ages + group]
            for age in range(model.ages):
                class_effect = effects[np.uintp(sex * model.ages + age)]
                out[np.uintp(group * model.ages + age)] = year_effect + class_effect
