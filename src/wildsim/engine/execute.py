"""Do the work that the store lacks, one part at a time."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed, parallel_config

from wildsim.engine import parquet, parts
from wildsim.engine.batches import ERROR, DataSets, Fits, failed_fit, join_fits
from wildsim.engine.failures import describe
from wildsim.engine.files import atomically, remove
from wildsim.engine.seeds import stream
from wildsim.engine.store import Store, analysis_manifest, split
from wildsim.engine.study import Study

Say = Callable[[str], None]
_SECONDS_BETWEEN_NEWS = 3


class Task(NamedTuple):
    scenario: str
    estimator: str | None  # None simulates
    replicates: range


def missing_simulations(store: Store, chunk: range) -> list[Task]:
    return [
        Task(scenario, None, run)
        for scenario in store.study.chosen_scenarios
        for run in store.data(scenario).missing(chunk)
    ]


def missing_fits(store: Store, chunk: range) -> list[Task]:
    return [Task(*cell, run) for cell in store.cells for run in store.fits(*cell).missing(chunk)]


def run_tasks(open_store: Callable[[], Store], tasks: list[Task], threads: int, say: Say) -> None:
    """Run tasks on `threads` workers. `open_store` is sent to them, so it must pickle."""
    if not tasks:
        return
    cost, total = open_store().study.cost, sum(len(task.replicates) for task in tasks)
    size = min(cost.part_size, -(-total // threads))
    pieces = [t._replace(replicates=run) for t in tasks for run in split(t.replicates, size)]
    what = "fits" if tasks[0].estimator else "replicates simulated"
    # The cores are the workers', so each gets one BLAS thread.
    backend = {"backend": "loky", "inner_max_num_threads": 1}
    with parallel_config(**({"backend": "threading"} if cost.releases_gil else backend)):
        workers = Parallel(min(threads, len(pieces)), return_as="generator_unordered")
        done, last_news = 0, time.monotonic()
        for count in workers(delayed(_run_task)(open_store, piece) for piece in pieces):
            done += count
            if done == total or time.monotonic() - last_news > _SECONDS_BETWEEN_NEWS:
                say(f"{done:,} of {total:,} {what}")
                last_news = time.monotonic()


def run_analysis(store: Store, name: str, threads: int) -> None:
    if store.analysis_is_done(name):
        return
    remove(store.analysis(name))
    with atomically(store.analysis(name)) as draft:
        draft.mkdir()
        store.study.analyses[name].run(draft, threads)
        files = [path for path in draft.rglob("*") if path.is_file()]
        analysis_manifest(draft).write(name, files)


def simulate(study: Study, scenario: str, replicates: Sequence[int]) -> DataSets:
    streams = [stream(study.settings.seed, study.name, scenario, r) for r in replicates]
    return study.scenarios[scenario].simulate(streams)


def fit(
    study: Study, scenario: str, estimator: str, replicates: Sequence[int], data: DataSets
) -> Fits:
    """Fit a batch. Whatever goes wrong with a data set becomes its row, and spares the others."""

    def fit_rows(rows: slice) -> Fits:
        key = study.settings.seed, study.name, scenario
        observed = {name: values[rows] for name, values in data.observed.items()}
        fits = study.estimators[estimator].fit(
            observed, lambda row: stream(*key, replicates[rows][row], estimator)
        )
        return _without_empty_successes(fits)

    def fit_alone(row: int) -> Fits:
        if row in data.errors:
            return failed_fit(f"the simulation failed: {data.errors[row]}")
        try:
            return fit_rows(slice(row, row + 1))
        except MemoryError:
            raise
        except Exception as error:
            return failed_fit(describe(error))

    if not data.errors and len(replicates) > 1:
        try:
            return fit_rows(slice(None))
        except Exception:
            pass  # Find the data sets at fault, below.
    return join_fits([fit_alone(row) for row in range(len(replicates))])


def _run_task(open_store: Callable[[], Store], task: Task) -> int:
    store, (scenario, estimator, replicates) = open_store(), task
    metadata = {**parquet.provenance(store.study), "scenario": scenario, "estimator": estimator}
    if estimator is None:
        data = simulate(store.study, scenario, replicates)
        parts.write_data_sets(store.data(scenario), replicates, data, metadata)
    else:
        data = parts.read_data_sets(store.data(scenario), replicates)
        fits = fit(store.study, scenario, estimator, replicates, data)
        parts.write_fits(store.fits(scenario, estimator), replicates, fits, metadata)
    return len(replicates)


def _without_empty_successes(fits: Fits) -> Fits:
    unusable = np.isinf(fits.estimate).any(axis=1) | np.isnan(fits.estimate).all(axis=1)
    status, reason = list(fits.status), list(fits.reason)
    for row in np.flatnonzero(fits.ok & unusable):
        status[row], reason[row] = ERROR, "the estimates are not finite"
    return replace(fits, status=status, reason=reason)
