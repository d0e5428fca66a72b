"""The deterministic projection, and its first derivatives."""

import numpy as np

from wildsim.bear.kernel.lanes import WIDTH, add_to, exp, load, splat, store
from wildsim.bear.kernel.linear_algebra import clear, clear_rows
from wildsim.bear.kernel.structures import Model, State, Terms, Totals
from wildsim.engine.compiled import step


@step
def project(model: Model, parameters: np.ndarray, state: State) -> None:
    """Fill in every cell's rates, abundance and expected harvest."""
    if len(model.survival_terms.nonzero):
        _predict(model, model.survival_terms, parameters, state.effects, state.survival)
        for i in range(0, len(state.survival), WIDTH):
            logit = load(model.logit_survival, i) + load(state.survival, i)
            store(state.survival, i, 1.0 / (1.0 + exp(-logit)))
    _predict(model, model.harvest_terms, parameters, state.effects, state.hazard)
    # Two loops, because short ones let the processor overlap the series of successive lanes.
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
def project_tangents(model: Model, state: State) -> None:
    """Differentiate each abundance by the coefficients, and split the plus groups by cohort."""
    classes = model.sexes * model.ages
    harvest_rows, survival_rows = model.harvest_terms.rows, model.survival_terms.rows
    free_survival = len(model.survival_terms.nonzero) > 0
    for group in range((model.years - 1) * model.sexes):
        year_row, first_class = classes + group, group % model.sexes * model.ages
        for age in range(model.ages):
            i, class_row = group * model.ages + age, first_class + age
            onward, carried = model.successor[i], state.carried[i]
            by_harvest = -state.abundance[i] * carried * state.hazard[i]
            by_survival = state.abundance[i] * carried * (1.0 - state.survival[i])
            for j in range(0, state.tangent.shape[1], WIDTH):
                terms = load(harvest_rows, (class_row, j)) + load(harvest_rows, (year_row, j))
                change = carried * load(state.tangent, (i, j)) + by_harvest * terms
                if free_survival:
                    terms = load(survival_rows, (class_row, j)) + load(survival_rows, (year_row, j))
                    change += by_survival * terms
                if age == model.ages - 1:
                    change += load(state.tangent, (onward, j))
                store(state.tangent, (onward, j), change)

    members = state.plus_members
    for sex in range(model.sexes):
        plus = (sex + 1) * model.ages - 1
        members[sex, model.cohort[plus]] = state.abundance[plus]
    for group in range((model.years - 1) * model.sexes):
        plus, later = (group + 1) * model.ages - 1, group + model.sexes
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
def differentiate_totals(model: Model, state: State, totals: Totals) -> None:
    """The gradient of each total. Needs `project_tangents`."""
    classes, rows = model.sexes * model.ages, model.harvest_terms.rows
    clear_rows(totals.gradient)
    for k in range(len(totals.year)):
        for sex in range(model.sexes):
            group = totals.year[k] * model.sexes + sex
            for age in range(model.ages):
                i, class_row = group * model.ages + age, sex * model.ages + age
                by_abundance, by_harvest = totals.weights[k, class_row], 0.0
                if by_abundance == 0.0:
                    continue
                if totals.of_harvest[k]:
                    spared = state.abundance[i] - state.harvest[i]
                    by_harvest = by_abundance * spared * state.hazard[i]
                    by_abundance *= state.rate[i]
                for j in range(0, rows.shape[1], WIDTH):
                    terms = load(rows, (class_row, j)) + load(rows, (classes + group, j))
                    change = by_abundance * load(state.tangent, (i, j)) + by_harvest * terms
                    add_to(totals.gradient, (k, model.first_coefficient + j), change)
                if age < model.ages - 1:
                    totals.gradient[k, model.cohort[i]] += by_abundance * state.abundance[i]
                    continue
                for j in range(0, model.sizes, WIDTH):
                    members = load(state.plus_members, (group, j))
                    add_to(totals.gradient, (k, j), by_abundance * members)


@step
def _predict(
    model: Model, terms: Terms, parameters: np.ndarray, effects: np.ndarray, out: np.ndarray
) -> None:
    clear(effects)
    for k in range(len(terms.nonzero)):
        row, column = terms.nonzero[k, 0], terms.nonzero[k, 1]
        effects[row] += terms.rows[row, column] * parameters[model.first_coefficient + column]
    store(out, len(out) - WIDTH, splat(0.0))
    for year in range(model.years):
        for sex in range(model.sexes):
            group = year * model.sexes + sex
            year_effect = effects[model.sexes * model.ages + group]
            for age in range(model.ages):
                out[group * model.ages + age] = year_effect + effects[sex * model.ages + age]
