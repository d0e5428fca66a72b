"""How many replicates a scenario is to have.

With `precision`, that is found by a series of looks at its stored rows, each of which sets the
number of rows for the next. So it depends on those rows alone, and on no job, chunk or earlier run.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wildsim.errors import StoreError
from wildsim.measures import Measure, Scorer, proportion, stopping
from wildsim.store.layout import Store
from wildsim.study import PER_ESTIMATE, align


class Wanted(NamedTuple):
    """The replicates that a scenario is to have, and why it stopped there, if it has."""

    replicates: range
    outcome: str | None = None  # as in `stopping`, once the last look is taken


def wanted(store: Store, scenario: str, strict: bool = False) -> Wanted:
    """Return the replicates that the scenario is to have.

    With `precision`, they run up to the last look; or up to the next, if some of its rows are
    missing. A part that cannot be read raises a `StoreError` if `strict`, and otherwise counts as
    missing.
    """
    study = store.study
    settings = store.study.settings
    if not settings.precision:
        return Wanted(store.replicates)
    folders = [store.data(scenario), *(store.fits(scenario, e) for e in study.chosen_estimators)]
    count = stopping.first_look(settings.precision, settings.alpha)
    while True:
        rows = store.replicates[:count]
        if any(folder.missing(rows) for folder in folders):
            return Wanted(rows)
        try:
            found = list(_headline_measures(store, scenario, rows))
        except StoreError:  # Whatever reads the damaged part next will have it rebuilt.
            if strict:
                raise
            return Wanted(rows)
        ratio, is_judged = stopping.shortfall(found, settings.precision, settings.alpha)
        if ratio <= 1:
            return Wanted(rows, stopping.MET if is_judged else stopping.UNMEASURED)
        if rows == store.replicates:
            is_measured = is_judged or ratio < np.inf
            return Wanted(rows, stopping.CAPPED if is_measured else stopping.UNMEASURED)
        count = stopping.next_look(count, ratio)


def _headline_measures(store: Store, scenario: str, rows: range) -> Iterator[tuple[str, Measure]]:
    """Yield the name and value of each measure of the headline, over the replicates `rows`.

    Each chosen estimator gives its own measures, followed by its convergence.
    """
    from wildsim.store import parts  # PyArrow is slow to import.

    study = store.study
    numbers = np.array(rows)
    scorer = Scorer(study.settings.alpha, study.measures)
    only = study.settings.precision
    data = parts.read_data_sets(store.data(scenario), rows, observed=False)
    headline = (study.headline_estimands or data.estimands)[:1]
    if not headline:
        return
    if not study.estimators:
        values = {"value": align(data.truth, data.estimands, headline)}
        yield from (one for _, some in scorer.score(values, numbers, only) for one in some.items())
    for estimator in study.chosen_estimators:
        fits = parts.read_fits(store.fits(scenario, estimator), rows)
        ok = fits.ok
        own = [headline[0].latest_of(fits.estimands)]
        values = {"truth": align(data.truth, data.estimands, own)[ok]}
        values |= {k: align(getattr(fits, k), fits.estimands, own)[ok] for k in PER_ESTIMATE}
        yield from (x for _, some in scorer.score(values, numbers[ok], only) for x in some.items())
        attempts = np.array([len(rows) - len(data.errors)])
        yield "convergence", proportion(ok.sum(keepdims=True), attempts)
