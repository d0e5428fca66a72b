"""Run chains until they meet the convergence criterion, or reach their limit."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from wildsim import Estimate, Fit
from wildsim.arviz_backend import arviz
from wildsim.studies.bison.estimands import estimands
from wildsim.studies.bison.records import Records
from wildsim.studies.bison.sampler import Chain, start_chains
from wildsim.studies.bison.settings import HerdModel, Sampling
from wildsim.study import NOT_CONVERGED, OK

Draws = dict[str, np.ndarray]  # (chains, draws, ...) by name
Monitor = Callable[[Draws], tuple[list, np.ndarray]]  # names, and (chains, draws, names)


class Sample(NamedTuple):
    draws: Draws
    names: list  # of the monitored quantities
    values: np.ndarray  # (chains, draws, names)
    r_hat: np.ndarray  # (names,)
    status: str
    reason: str | None


def sample(
    model: HerdModel,
    sampling: Sampling,
    records: Records,
    random: np.random.Generator,
    monitor: Monitor,
    threads: int = 1,
) -> Sample:
    """Run the chains until they converge or reach their limit, and return the draws.

    Convergence is judged on the quantities that `monitor` returns. Each chain has its own random
    stream, so the result does not depend on `threads`.
    """
    chains = start_chains(model, sampling, records, random)
    kept: dict[Chain, list[dict]] = {chain: [] for chain in chains}
    length = sampling.draws

    def extend(chain: Chain) -> None:
        if not kept[chain]:
            chain.warm_up(sampling.warmup, sampling.target_acceptance)
        kept[chain] += [chain.draw() for _ in range(length - len(kept[chain]))]

    while True:
        with ThreadPoolExecutor(threads) as workers:
            list((workers.map if threads > 1 else map)(extend, chains))
        draws = {
            name: np.array([[draw[name] for draw in kept[chain]] for chain in chains])
            for name in kept[chains[0]][0]
        }
        names, values = monitor(draws)
        r_hat = diagnose(arviz.rhat, values)
        if (r_hat < sampling.r_hat).all():
            return Sample(draws, names, values, r_hat, OK, None)
        if length == sampling.max_draws:
            worst = r_hat.argmax()
            reason = f"R-hat is {r_hat[worst]:.3f} for {names[worst]} after {length} draws a chain"
            return Sample(draws, names, values, r_hat, NOT_CONVERGED, reason)
        length = min(length + sampling.extension, sampling.max_draws)


def diagnose(diagnostic: Callable, values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):  # A quantity that never moved gets NaN, and fails.
        return np.array([diagnostic(values[..., k]) for k in range(values.shape[-1])])


def describe(values: np.ndarray) -> dict[str, np.ndarray]:
    """Return the posterior means, standard deviations and central 95% intervals."""
    lower, upper = np.quantile(values, [0.025, 0.975], axis=(0, 1))
    mean = values.mean(axis=(0, 1))
    sd = values.std(axis=(0, 1), ddof=1)
    return {"mean": mean, "sd": sd, "lower": lower, "upper": upper}


def estimate(observed: dict, rng: np.random.Generator, model: HerdModel, sampling: Sampling) -> Fit:
    """Fit one data set of the simulation study, and return its estimates.

    The convergence criterion covers every quantity that is estimated.
    """
    records = Records(**observed) if model.joint else Records(**observed).summers_only()
    found = sample(
        model,
        sampling,
        records,
        rng,
        partial(estimands, labels=records.labels(model.herds), leading=2),
    )
    estimates = dict(zip(found.names, map(Estimate, *describe(found.values).values()), strict=True))
    return Fit(estimates, found.status, found.reason, iterations=found.values.shape[1])
