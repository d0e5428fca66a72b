"""Bayesian Poisson regression of harvest on allocation, with a random effect for the state.

harvest ~ Poisson(allocation x rate[state]),    log rate[state] ~ Normal(mean, spread)
"""

import threading
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro
import pandas as pd
import pyarrow as pa
from numpyro import diagnostics, distributions
from numpyro.infer import MCMC, NUTS

from wildsim.crane.management.control import PartialControl, Regression
from wildsim.crane.management.harvest_table import Record, read_records, simulate_records
from wildsim.crane.management.scenarios import NAME
from wildsim.engine import parquet
from wildsim.engine.fingerprints import digest
from wildsim.engine.seeds import stream

_fitting = threading.Lock()
_fitted: dict[str, np.ndarray] = {}


class Posterior(NamedTuple):
    states: list[str]
    rates: np.ndarray  # (chains, draws, states)
    overall: np.ndarray  # (chains, draws): the states' rates, weighted by their allocations
    mean: np.ndarray  # (chains, draws), of the log rates
    spread: np.ndarray
    divergences: int


def fit_rates(records: list[Record], settings: Regression, seed: int) -> Posterior:
    table = pd.DataFrame([record for record in records if record.is_informative])
    # A state's totals are sufficient for its rate.
    totals = table.groupby("state")[["allocation", "harvest"]].sum()
    allocation, harvest = totals.to_numpy(float).T
    numpyro.enable_x64()

    def run_chain(key: Any) -> dict[str, Any]:
        nuts = NUTS(_model, target_accept_prob=settings.target_acceptance)
        sampler = MCMC(
            nuts, num_warmup=settings.warmup, num_samples=settings.draws, progress_bar=False
        )
        sampler.run(key, allocation, harvest, settings)
        return sampler.get_samples() | sampler.get_extra_fields()

    key = jax.random.PRNGKey(stream(seed, NAME, "regression", 0).integers(2**31))
    # Nearly all of the time goes to compiling, so the chains are compiled once, as one program.
    run_chains = jax.jit(lambda key: jax.lax.map(run_chain, jax.random.split(key, settings.chains)))
    draws = jax.device_get(_compile(run_chains.lower(key))(key))
    rates = np.exp(draws["log_rate"])
    return Posterior(
        states=list(totals.index),
        rates=rates,
        overall=rates @ allocation / allocation.sum(),
        mean=draws["mean"],
        spread=draws["spread"],
        divergences=int(draws["diverging"].sum()),
    )


def overall_rates(control: PartialControl, seed: int) -> np.ndarray:
    """Draws of the whole harvest over the whole allocation. A process fits them once."""
    with _fitting:
        if (key := digest(control.described(), seed)) not in _fitted:
            posterior = fit_rates(records_of(control, seed), control.regression, seed)
            _fitted[key] = posterior.overall.ravel()
        return _fitted[key]


def records_of(control: PartialControl, seed: int) -> list[Record]:
    if control.table:
        return read_records(control.table, control)
    return simulate_records(control.example, stream(seed, NAME, "example", 0))


def write_rates(control: PartialControl, seed: int, folder: Path, metadata: dict[str, Any]) -> None:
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
    tables = {"harvest_rates": rates, "harvest_records": pd.DataFrame(records).assign(used=used)}
    for name, table in tables.items():
        columns = pa.Table.from_pandas(table, preserve_index=False)
        parquet.write(folder / f"{name}.parquet", columns, metadata)


def _compile(program: Any) -> Any:
    try:
        # The older code generator is quicker, and needs a third less memory.
        return program.compile({"xla_cpu_use_fusion_emitters": False})
    except RuntimeError:  # Not every version of JAX has the choice.
        return program.compile()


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
