"""The integrated model, written plainly in JAX, for two sexes and ages 0 to 3+."""

import numpy as np

from wildsim.jax_backend import jax, jnp


def fitted_values(model, parameters, scales):
    """By block: the logs of what is expected. Only the design matrices come from the model."""
    structure, design = model.structure, model.design

    def own(name):
        return parameters[structure.columns[name]]

    def linear(rate):
        terms = (jnp.tensordot(own(e.name), e.pattern * 1.0, 1) for e in rate.effects)
        return rate.centre + sum(terms)

    shot = (1 - jnp.exp(-jnp.exp(linear(structure.harvest)))) * structure.hunted
    survival = jax.nn.sigmoid(linear(structure.survival))
    young = jnp.exp(own("young"))[:, None] * design.cub_shares

    def advance(older, year):
        alive = jnp.column_stack([year[0], older])
        left = alive * year[1]
        return left[:, :-1].at[:, -1].add(left[:, -1]), alive

    first = jnp.exp(own("first_year")).reshape(2, -1)
    alive = jax.lax.scan(advance, first, (young, (1 - shot) * survival))[1]

    def total(rows, animals):
        return jnp.log((animals[rows.year] * rows.classes).sum(axis=(1, 2)))

    def seen(rows):
        return jnp.where(rows.is_after, total(rows, alive * (1 - shot)), total(rows, alive))

    data, harvest, found = model.data, model.harvest, {}
    if "reporting" in data:
        odds = own("reporting_level") + own("reporting_trend") * design.time + own("reporting_year")
        reporting = jax.nn.log_sigmoid(odds)
        found["reporting"] = jax.nn.log_sigmoid(
            jnp.outer(np.array([1, -1]), odds[data["reporting"].year])
        ).ravel()
    else:
        reporting = own("reporting_change") * design.time / 2 - scales.get("reporting_shortfall", 0)
    found["totals"] = total(harvest.totals, alive * shot) + reporting[harvest.totals.year]
    are_yearlings = ~harvest.aged.classes[:, :, [0, 2, 3]].any(axis=(1, 2))
    found["ages"] = total(harvest.aged, alive * shot) + own("yearling_share") * are_yearlings
    born = alive[:, 0, 1:] @ design.fecundity[1:]
    found["young_year"] = own("young") - jnp.log(born) - own("fecundity_ratio")
    found["first_year_ages"] = jnp.log(alive[1, :, 1:] / first).ravel() - own("first_growth")
    found["surveys"] = seen(data["surveys"]) + own("survey_bias")
    found["index"] = seen(data["index"]) + own("scale of index")
    fates = shot, (1 - shot) * (1 - survival), (1 - shot) * survival
    found["telemetry"] = jnp.hstack([total(data["telemetry"], alive * one) for one in fates])
    found["composition"] = seen(model.parts[3].nested.parts)
    return found


def objective(model, point, parameters):
    """Minus the log posterior, up to a constant, with the scales held at those of `point`."""
    values, scales, loss = fitted_values(model, parameters, point.scales), point.scales, 0
    for block in point.blocks:
        value = values[block.name]
        if block.name == "totals":
            loss += (jnp.exp(value) - block.observed * value).sum()
        elif hasattr(block, "group"):
            sums = jax.ops.segment_sum(jnp.exp(value), block.group, block.group.max() + 1)
            log_share = value - jnp.log(sums)[block.group]
            loss -= block.observed @ log_share / scales.get(f"dispersion_{block.name}", 1)
        else:
            variance = block.variance + scales.get(f"sd_{block.name}", 0) ** 2
            loss += ((block.observed - value) ** 2 / variance).sum() / 2
    for effect in model.structure.effects[2:]:
        sd = scales[f"sd_{effect.name}"] if effect.is_estimated else effect.sd
        squares = ((parameters[model.structure.columns[effect.name]] - effect.centre) / sd) ** 2
        if effect.has_heavy_tails:
            squares = jnp.minimum(squares, 9) + 9 * jnp.log(jnp.maximum(squares / 9, 1))
        loss += squares.sum() / 2
    return loss
