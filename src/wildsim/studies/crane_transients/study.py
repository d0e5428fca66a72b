"""The sandhill crane study of transient dynamics, after Gerber and Kendall (2016)."""

from dataclasses import replace

from wildsim import Analysis, Cost, Scenario, Study
from wildsim.studies.crane_transients.models import (
    HarvestCase,
    TransientSettings,
    cautions,
    harvest_cases,
)
from wildsim.studies.crane_transients.settings import HarvestRule, HarvestRuns

Settings = TransientSettings
_HERE = "wildsim.studies.crane_transients"


def define_study(settings: TransientSettings) -> Study:
    """Return the study: the analyses of the matrices, and any scenarios of random harvest."""
    cases = harvest_cases(settings)
    files = [file for definition in settings.matrices.values() for file in definition.files]

    def analysis(module: str, seconds: float, *sections: str) -> Analysis:
        used = settings.model_dump(mode="json", include={"vital_rates", "matrices", *sections})
        return Analysis(f"{_HERE}.{module}:run", depends_on=used, files=files, seconds=seconds)

    matrices = analysis(
        "analysis", 3, "projection", "convergence_tolerance", "perturbation", "grid"
    )
    study = Study(
        analyses={
            "matrices": matrices,
            "all_structures": analysis("all_structures", 6, "projection", "grid"),
        },
        report=f"{_HERE}.report:write_report",
        remarks=cautions(settings),
    )
    if not (harvest := settings.harvest):
        return study
    stages = max(len(case.model.matrix) for case in cases.values())
    splits = analysis("harvest_splits", 1, "harvest", "grid")
    return replace(
        study,
        scenarios={name: _scenario(settings, harvest, case) for name, case in cases.items()},
        analyses={**study.analyses, "harvest_splits": splits},
        headline=[("keyfitz_delta", harvest.years), ("size", harvest.years)],
        cost=Cost(
            simulate_seconds=1.7e-4,
            memory_mb=500,
            values_per_replicate=2 * (harvest.years + 1) + stages + 3,
            part_size=max(1, min(5000, 10**6 // (harvest.years * stages))),
        ),
    )


def _scenario(settings: TransientSettings, harvest: HarvestRuns, case: HarvestCase) -> Scenario:
    """Return the harvest scenario for one matrix, start and allocation."""
    matrix = case.model.matrix
    start = case.model.structures[case.start]
    allocation = harvest.allocations[case.allocation]
    definition = settings.matrices[case.model.name]
    return Scenario(
        f"{_HERE}.harvest:simulate",
        harvest,
        batch=True,
        files=definition.files,
        options={"matrix": matrix, "start": start, "allocation": allocation},
        # The settings are listed rather than the shares, because an eigenvector's last digits
        # differ between cluster nodes.
        depends_on=[
            definition.model_dump(mode="json", exclude={"structures"}),
            settings.vital_rates if definition.breeding else None,
            definition.structures.get(case.start, case.start),
            harvest.model_dump(include=set(HarvestRule.model_fields)),
            allocation,
        ],
    )
