"""Bayesian Poisson regression of harvest on allocation, with a random effect for the state.

harvest ~ Poisson(allocation x rate[state]),    log rate[state] ~ Normal(mean, spread)
"""

import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import numpyro
import pandas as pd
from numpyro import diagnostics, distributions
from numpyro.infer import MCMC, NUTS

from wildsim import Study, stream
from wildsim.jax_backend import compiled, jax
from wildsim.studies.crane_management.control import PartialControl, Regression
from wildsim.studies.crane_management.harvest_table import (
    StateHarvest,
    read_records,
    simulate_records,
)
from wildsim.studies.crane_management.scenarios import NAME

_fitting = threading.Lock()


class RatePosterior(NamedTuple):
    states: list[str]
    rates: np.ndarray  # (chains, draws, states)
    overall: np.ndarray  # (chains, draws): the states' rates, weighted by their allocations
    mean: np.ndarray  # (chains, draws), of the log rates
    spread: np.ndarray
    divergences: int


def fit_rates(records: Sequence[StateHarvest], settings: Regression, seed: int) -> RatePosterior:
    """Return the posterior of each state's harvest per unit of allocation, sampled by NUTS."""
    table = pd.DataFrame([record for record in records if record.is_informative])
    # A state's totals are sufficient for its rate.
    totals = table.groupby("state")[["allocation", "harvest"]].sum()
    allocation, harvest = totals.to_numpy(float).T

    def run_chain(key: Any) -> dict[str, Any]:
        nuts = NUTS(_model, target_accept_prob=settings.target_acceptance)
        sampler = MCMC(
            nuts, num_warmup=settings.warmup, num_samples=settings.draws, progress_bar=False
        )
        sampler.run(key, allocation, harvest, settings)
        return sampler.get_samples() | sampler.get_extra_fields()

    key = jax.random.PRNGKey(stream(seed, NAME, "regression", 0).integers(2**31))
    # Nearly all of the time goes to compiling, so the chains are compiled once, as one program.
    run_chains = compiled(lambda k: jax.lax.map(run_chain, jax.random.split(k, settings.chains)))
    draws = jax.device_get(run_chains(key))
    rates = np.exp(draws["log_rate"])
    return RatePosterior(
        states=list(totals.index),
        rates=rates,
        overall=rates @ allocation / allocation.sum(),
        mean=draws["mean"],
        spread=draws["spread"],
        divergences=int(draws["diverging"].sum()),
    )


_fit_once = cache(fit_rates)


def overall_rates(control: PartialControl, seed: int) -> np.ndarray:
    """Return posterior draws of the whole harvest divided by the whole allocation.

    Each process fits the regression only once.
    """
    with _fitting:
        return _fit_once(tuple(records_of(control, seed)), control.regression, seed).overall.ravel()


def records_of(control: PartialControl, seed: int) -> list[StateHarvest]:
    if control.table:
        return read_records(control.table, control)
    return simulate_records(control.example, stream(seed, NAME, "example", 0))


def rate_tables(study: Study, folder: Path, threads: int) -> dict[str, pd.DataFrame]:
    """Fit the regression, and return tables of its posterior and of the records behind it."""
    control = study.settings.partial_control
    seed = study.settings.seed
    records = records_of(control, seed)
    posterior = fit_rates(records, control.regression, seed)
    rows = [
        _summary("rate", state, posterior.rates[..., k]) for k, state in enumerate(posterior.states)
    ]
    rows += [
        _summary("overall_rate", None, posterior.overall),
        _summary("mean_log_rate", None, posterior.mean),
        _summary("sd_log_rate", None, posterior.spread),
    ]
    rates = pd.DataFrame(rows).assign(divergences=posterior.divergences)
    used = [record.is_informative for record in records]
    return {"harvest_rates": rates, "harvest_records": pd.DataFrame(records).assign(used=used)}


def _model(allocation: np.ndarray, harvest: np.ndarray, priors: Regression) -> None:
    mean = numpyro.sample("mean", distributions.Normal(0, priors.mean_prior_sd))
    spread = numpyro.sample("spread", distributions.HalfNormal(priors.spread_prior_sd))
    # Given the mean and the spread, each log rate is nearly Normal. Sampling its distance from that
    # approximation leaves the posterior as it is, but without a funnel where the states are alike.
    information = harvest + 0.5
    precision = information + spread**-2
    centre = (information * np.log(information / allocation) + mean * spread**-2) / precision
    anywhere = distributions.ImproperUniform(distributions.constraints.real, (), ())
    with numpyro.plate("states", len(harvest)):
        distance = numpyro.sample("distance", anywhere)
        log_rate = numpyro.deterministic("log_rate", centre + distance * precision**-0.5)
        random_effect = distributions.Normal(mean, spread).log_prob(log_rate)
        numpyro.factor("random_effect", random_effect - jax.numpy.log(precision) / 2)
        expected = allocation * jax.numpy.exp(log_rate)
        numpyro.sample("harvest", distributions.Poisson(expected), obs=harvest)


def _summary(parameter: str, state: str | None, draws: np.ndarray) -> dict[str, Any]:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return {
        "parameter": parameter,
        "state": state,
        "mean": draws.mean(),
        "sd": draws.std(ddof=1),
        "lower": lower,
        "upper": upper,
        "r_hat": float(diagnostics.split_gelman_rubin(draws)),
        "effective_draws": float(diagnostics.effective_sample_size(draws)),
    }
