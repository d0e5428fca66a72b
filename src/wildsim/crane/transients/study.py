"""The crane transient-dynamics study, as the engine sees it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wildsim.crane.transients.models import Model, build_models
from wildsim.crane.transients.published import Published
from wildsim.crane.transients.settings import BUILT_IN_STRUCTURES, HarvestRule, Inputs
from wildsim.engine.batches import DataSets, Estimand
from wildsim.engine.fingerprints import module_file
from wildsim.engine.settings import KeyedError, StudySettings, require_known
from wildsim.engine.study import Analysis, Cost, Scenario, Study

_LARGEST_SIZE = 1e150  # Its square, in a Monte Carlo error, is still a finite number.


class Settings(StudySettings, Inputs):
    published: Published


class HarvestCase(NamedTuple):
    model: Model
    start: str
    allocation: str


def define(settings: Settings) -> Study:
    cases, years = harvest_cases(settings), settings.harvest.years
    stages = max(len(case.model.matrix) for case in cases.values())

    def described(*sections: str) -> object:
        shared = {"vital_rates", "matrices", "projection"}
        return settings.model_dump(mode="json", include=shared.union(sections))

    return Study(
        name="crane_transients",
        settings=settings,
        scenarios={name: _scenario(settings, case) for name, case in cases.items()},
        analyses={
            "matrices": Analysis(
                partial(_analyse, settings),
                described("convergence_tolerance", "perturbation"),
                (module_file("wildsim.crane.transients.analysis"),),
                seconds=3,
            ),
            "all_structures": Analysis(
                partial(_project_grid, settings),
                described("grid"),
                (module_file("wildsim.crane.transients.all_structures"),),
                seconds=6,
            ),
        },
        headline=(Estimand("keyfitz_delta", years), Estimand("size", years)),
        cost=Cost(
            simulate_seconds=1.7e-4,
            memory_mb=500,
            values_per_replicate=2 * (years + 1) + stages + 3,
            part_size=max(1, min(5000, 10**6 // (years * stages))),
        ),
        report=_report,
        report_code=(module_file("wildsim.crane.transients.report"),),
    )


def harvest_cases(settings: Settings) -> dict[str, HarvestCase]:
    """By scenario name: each matrix, from each start that it has, under each allocation."""
    models, harvest = build_models(settings), settings.harvest
    known = dict.fromkeys([*BUILT_IN_STRUCTURES, *(one for m in models for one in m.structures)])
    require_known("structure", harvest.starts, known, "harvest", "starts")
    cases: dict[str, HarvestCase] = {}
    for model in models:
        _refuse_overflow(settings, model)
        for start in (one for one in dict.fromkeys(harvest.starts) if one in model.structures):
            for allocation in harvest.allocations:
                if (name := f"{model.name}_{start}_{allocation}") in cases:
                    cause = f"two harvest scenarios would be named {name!r}; rename this matrix"
                    raise KeyedError(("matrices", model.name), cause)
                cases[name] = HarvestCase(model, start, allocation)
    if not cases:
        raise KeyedError(("harvest", "starts"), "no matrix has a stable structure; add `even`")
    return cases


def _refuse_overflow(settings: Settings, model: Model) -> None:
    for section in (settings.projection, settings.harvest):
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = section.initial_size * model.matrix.sizes(section.years)
        if not (sizes < _LARGEST_SIZE).all():
            cause = f"its populations pass {_LARGEST_SIZE:g} within {section.years} years"
            raise KeyedError(("matrices", model.name), f"{cause}; check it, or project fewer years")


def _scenario(settings: Settings, case: HarvestCase) -> Scenario:
    matrix, start = case.model.matrix, case.model.structures[case.start]
    allocation = settings.harvest.allocations[case.allocation]

    def simulate(streams: Sequence[np.random.Generator]) -> DataSets:
        from wildsim.crane.transients import harvest

        return harvest.simulate(matrix, start, settings.harvest, allocation, streams)

    # The settings, not the shares: an eigenvector's last digits differ between cluster nodes.
    definition = settings.matrices[case.model.name]
    described = [
        definition.model_dump(exclude={"structures"}),
        settings.vital_rates.model_dump() if definition.breeding else None,
        definition.structures.get(case.start, case.start),
        settings.harvest.model_dump(include=set(HarvestRule.model_fields)),
        allocation.model_dump(),
    ]
    modules = ("wildsim.crane.transients.harvest", "wildsim.crane.transients.models")
    return Scenario(simulate, described, tuple(map(module_file, modules)))


def _analyse(settings: Settings, folder: Path, threads: int) -> None:
    from wildsim.crane.transients import analysis

    analysis.run(settings, folder)


def _project_grid(settings: Settings, folder: Path, threads: int) -> None:
    from wildsim.crane.transients import all_structures

    all_structures.run(settings, folder, threads)


def _report(study: Study, results: Path, threads: int) -> None:
    from wildsim.crane.transients.report import write_report

    write_report(study, results, threads)
