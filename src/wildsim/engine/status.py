"""What a store holds: done, missing and failed work, and results that are superseded."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from wildsim.engine.files import UNFINISHED
from wildsim.engine.parts import DamagedPartError, read_labels
from wildsim.engine.store import Shelf, Store


@dataclass
class Progress:
    """Of one cell, or of one scenario's simulations if `estimator` is None."""

    scenario: str
    estimator: str | None
    done: int = 0  # failures included
    missing: int = 0
    failures: Counter[str] = field(default_factory=Counter)  # by reason
    first_failure: dict[str, int] = field(default_factory=dict)  # a replicate, by reason
    damaged: list[Path] = field(default_factory=list)


def progress(store: Store) -> list[Progress]:
    found = []
    for scenario in store.study.chosen_scenarios:
        found.append(_count(Progress(scenario, None), store.data(scenario), store.replicates))
        for estimator in store.study.chosen_estimators:
            shelf = store.fits(scenario, estimator)
            found.append(_count(Progress(scenario, estimator), shelf, store.replicates))
    return found


def superseded(stores: Iterable[Store]) -> list[Path]:
    """What none of these stores, which share a folder, would use for anything that it defines."""
    live: set[Path] = set()
    for store in stores:
        study, root = store.study, store.root
        live |= {store.analysis(name) for name in study.analyses}
        live |= {store.data(scenario).folder for scenario in study.scenarios}
        live |= {store.fits(s, e).folder for s in study.scenarios for e in study.estimators}
    found = {*root.glob("analyses/*"), *root.glob("data/*"), *root.glob("fits/*/*")}
    drafts = {draft for folder in found & live for draft in folder.glob(f".*{UNFINISHED}")}
    return sorted(found - live | drafts)


def _count(counts: Progress, shelf: Shelf, replicates: range) -> Progress:
    counts.damaged += shelf.damaged
    for part, run in shelf.cover(replicates):
        try:
            column = "reason" if counts.estimator else "error"
            reasons = read_labels(shelf, run, column) if part else []
        except DamagedPartError as error:
            counts.damaged.append(error.path)
            reasons = []
        counts.done += len(reasons)
        counts.missing += len(run) - len(reasons)
        for replicate, reason in zip(run, reasons, strict=False):
            if reason:
                counts.failures[reason] += 1
                counts.first_failure.setdefault(reason, replicate)
    return counts
