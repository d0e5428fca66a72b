"""The crane harvest management study, as the engine sees it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wildsim.crane.management.control import INSTALL, PartialControl, can_regress
from wildsim.crane.management.scenarios import NAME, Baseline, Definition, Design
from wildsim.engine.batches import DataSets, Estimand
from wildsim.engine.fingerprints import module_file
from wildsim.engine.layers import merge
from wildsim.engine.settings import KeyedError, StudySettings, validate
from wildsim.engine.study import Analysis, Cost, Scenario, Study

_PACKAGE = "wildsim.crane.management"
_REGRESSION = module_file(f"{_PACKAGE}.regression")


class Settings(StudySettings, Baseline):
    scenario_definitions: Annotated[dict[str, Definition], Field(min_length=1)]
    partial_control: PartialControl

    def design(self, scenario: str) -> Design:
        definition = self.scenario_definitions[scenario]
        shared = self.model_dump(mode="json", include=set(Baseline.model_fields))
        with KeyedError.within("scenario_definitions", scenario, "changes"):
            return Design(definition, validate(Baseline, merge([shared, definition.changes])))


def define(settings: Settings) -> Study:
    designs = {name: settings.design(name) for name in settings.scenario_definitions}
    adaptive = {name: design for name, design in designs.items() if design.adaptive}
    analyses = {"policies": _policies(settings, adaptive)} if adaptive else {}
    if can_regress():
        analyses["harvest_rates"] = _harvest_rates(settings)
    applied = settings.partial_control.apply
    return Study(
        name=NAME,
        settings=settings,
        scenarios={name: _scenario(settings, design) for name, design in designs.items()},
        analyses=analyses,
        headline=(Estimand("p_objective"), Estimand("mean_harvest")),
        cost=Cost(
            simulate_seconds=0.00025 * settings.timing.decisions,
            memory_mb=1000 if applied else 600,
            values_per_replicate=12 * settings.timing.years,
            releases_gil=True,
        ),
        report=_report,
        report_code=(module_file(f"{_PACKAGE}.report"),),
        check=partial(_check, settings.partial_control),
    )


def _scenario(settings: Settings, design: Design) -> Scenario:
    def simulate(streams: Sequence[np.random.Generator]) -> DataSets:
        from wildsim.crane.management import simulation

        return simulation.simulate(design, settings.seed, _rates(settings), streams)

    return Scenario(simulate, *_with_rates(settings, design.described(), "simulation"))


def _policies(settings: Settings, designs: dict[str, Design]) -> Analysis:
    def run(folder: Path, threads: int) -> None:
        from wildsim.crane.management.policies import write_policies

        write_policies(designs, settings.seed, _rates(settings), folder, _provenance(settings))

    described = [settings.seed, {name: design.described() for name, design in designs.items()}]
    return Analysis(run, *_with_rates(settings, described, "policies"))


def _harvest_rates(settings: Settings) -> Analysis:
    def run(folder: Path, threads: int) -> None:
        from wildsim.crane.management.regression import write_rates

        write_rates(settings.partial_control, settings.seed, folder, _provenance(settings))

    return Analysis(run, [settings.seed, settings.partial_control.described()], (_REGRESSION,))


def _with_rates(
    settings: Settings, described: object, module: str
) -> tuple[object, tuple[Path, ...]]:
    """A fingerprint's settings and code. The regression counts only where its rates are applied."""
    code = module_file(f"{_PACKAGE}.{module}")
    if settings.partial_control.apply:
        return [described, settings.partial_control.described()], (code, _REGRESSION)
    return described, (code,)


def _rates(settings: Settings) -> np.ndarray | None:
    if not settings.partial_control.apply:
        return None
    from wildsim.crane.management.regression import overall_rates

    return overall_rates(settings.partial_control, settings.seed)


def _check(control: PartialControl) -> None:
    if (control.table or control.apply) and not can_regress():
        key = "partial_control", "apply" if control.apply else "table"
        raise KeyedError(key, f"the harvest regression needs NumPyro: {INSTALL}")
    if control.table:
        from wildsim.crane.management.harvest_table import read_records

        read_records(control.table, control)


def _provenance(settings: Settings) -> dict[str, Any]:
    from wildsim.engine.parquet import provenance

    return provenance(define(settings))


def _report(study: Study, results: Path, threads: int) -> None:
    from wildsim.crane.management.report import write_report

    write_report(study, results, threads)
