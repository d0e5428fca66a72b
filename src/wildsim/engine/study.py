"""What a study gives the engine.

A study with scenarios and estimators is an *estimation* study. With scenarios alone it is an
*outcome* study, and each replicate's truth is its outcome. Either may add *analyses*, which have
no replicates. Defining a study must be quick, so its callables import what is heavy when called.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wildsim.engine.batches import DataSets, Estimand, Fits, Observed
from wildsim.engine.settings import StudySettings

Streams = Callable[[int], np.random.Generator]
"""Gives an estimator its own random stream for a data set, by position in the batch."""


@dataclass(frozen=True)
class Scenario:
    """`settings` (JSON-like) and `code` are all that its data sets may depend on.

    `code` lists source files; the wildsim modules that they import count as well.
    """

    simulate: Callable[[Sequence[np.random.Generator]], DataSets]
    settings: object
    code: tuple[Path, ...]
    check: Callable[[], None] = lambda: None  # Called before any job, if the scenario is to run.


@dataclass(frozen=True)
class Estimator:
    """Sees the observed data, never the truth. A row must not depend on the rest of its batch."""

    fit: Callable[[Observed, Streams], Fits]
    settings: object
    code: tuple[Path, ...]
    check: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class Analysis:
    """`run(folder, threads)` writes files, which are then published in results/<study>/."""

    run: Callable[[Path, int], None]
    settings: object
    code: tuple[Path, ...]
    seconds: float = 60


@dataclass(frozen=True)
class Cost:
    """Measured on one core; sizes the parts and the requests to a cluster."""

    simulate_seconds: float = 0.01  # for one replicate of one scenario
    fit_seconds: float = 0.1  # for one fit
    memory_mb: int = 600  # for one process
    values_per_replicate: int = 150
    part_size: int = 100  # replicates in a stored part: the most that a killed worker loses
    releases_gil: bool = False  # If so, workers are threads, and start at no cost.


@dataclass(frozen=True)
class Study:
    name: str
    settings: StudySettings
    report: Callable[["Study", Path, int], None]  # (study, results/<study>, threads)
    report_code: tuple[Path, ...]
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    estimators: Mapping[str, Estimator] = field(default_factory=dict)
    analyses: Mapping[str, Analysis] = field(default_factory=dict)
    headline: tuple[Estimand, ...] = ()  # The closing table shows these; none means the first.
    cost: Cost = field(default_factory=Cost)
    export: Callable[[Mapping[str, Any], Path], None] | None = None  # one data set, as CSV files
    check: Callable[[], None] = lambda: None  # Called once before any job, whatever is chosen.
    file: Path | None = None  # where a user's study is defined

    @property
    def chosen_scenarios(self) -> list[str]:
        return list(dict.fromkeys(self.settings.scenarios or self.scenarios))

    @property
    def chosen_estimators(self) -> list[str]:
        return list(dict.fromkeys(self.settings.estimators or self.estimators))
