"""Which monitoring is worth its cost?"""

from itertools import product
from typing import Annotated

from pydantic import Field

import wildsim
from wildsim.config import KeyedError, require_known
from wildsim.estimators import HarvestSettings, WorldSettings, over_shipped
from wildsim.population import Amount, Design

Counts = Annotated[list[Annotated[int, Field(ge=0, le=10**6)]], Field(min_length=1)]


class UnitCosts(wildsim.Settings):
    collar: Amount
    survey: Amount
    aged_animal: Amount
    hunter_asked: Amount


class MonitoringSettings(WorldSettings):
    """The settings of the monitoring study. config/bear_monitoring.yaml explains each value."""

    baseline: Annotated[HarvestSettings, over_shipped("bear")]
    collars: Counts
    survey_every: Counts
    aged_share: list[Annotated[float, Field(gt=0, le=1)]] = Field(min_length=1)
    hunters_asked: Counts
    survey_cv: float = Field(gt=0, le=1)
    assessor: str
    costs: UnitCosts
    target_error: float = Field(gt=0)


Settings = MonitoringSettings
FACTOR_NAMES = ("collars", "survey_every", "aged_share", "hunters_asked")


def define_study(settings: MonitoringSettings) -> wildsim.Study:
    """Return the study, with a scenario for each combination of the monitoring levels."""
    require_known(
        "assessor", [settings.assessor], settings.baseline.estimator_definitions, "assessor"
    )
    method = settings.baseline.method(settings.assessor)
    scenarios = {}
    for combination in product(*(getattr(settings, name) for name in FACTOR_NAMES)):
        levels = dict(zip(FACTOR_NAMES, combination, strict=True))
        baseline = monitored(settings, **levels)
        estimators = {settings.assessor: method.estimator(Design.of(baseline), baseline.fitting)}
        scenario_name = "/".join(f"{name}={level:g}" for name, level in levels.items())
        scenarios[scenario_name] = wildsim.Scenario(
            "wildsim.population:simulate",
            baseline,
            batch=True,
            options={"departures": [settings.world]},
            files=settings.world_files,
            depends_on=[baseline, settings.world_scale],
            estimators=estimators,
            levels=levels,
        )

    def check() -> None:
        settings.check_world()
        with KeyedError.within("assessor"):
            for scenario in scenarios.values():
                method.check(Design.of(scenario.settings))

    return wildsim.Study(
        scenarios=scenarios,
        estimators=estimators,
        headline=[("abundance", settings.baseline.population.last_year)],
        description="Which monitoring is worth its cost?",
        cost=wildsim.Cost(simulate_seconds=3e-3, fit_seconds=0.07),
        check=check,
        report="wildsim.studies.bear_monitoring.report:write_report",
    )


def monitored(
    settings: MonitoringSettings,
    collars: int,
    survey_every: int,
    aged_share: float,
    hunters_asked: int,
) -> HarvestSettings:
    """Return the baseline's settings under one monitoring design.

    The last survey is placed half an interval before the last year, which is its average age.
    """
    values = settings.baseline.model_dump()
    years = settings.baseline.population.years
    surveyed = years[-1 - survey_every // 2 :: -survey_every] if survey_every else []
    values["surveys"] |= {"years": sorted(surveyed), "cv": [settings.survey_cv]}
    values["harvest"]["aged_share"] = [aged_share]
    values["monitoring"] |= {"collars": collars, "hunters_asked": hunters_asked}
    return HarvestSettings.model_validate(values)
