"""Does a harvest rule work when it rests on this estimator?"""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from wildsim import Cost, Estimator, Scenario, Study
from wildsim.config import KeyedError, Probability, require_known
from wildsim.estimators import HarvestSettings, over_shipped
from wildsim.management import PERFECT, ClosedLoopSettings, ConfiguredRule, FixedQuota
from wildsim.population import Design


class QuotaSettings(ClosedLoopSettings):
    """The settings of the quota study. config/bear_quota.yaml explains each value."""

    baseline: Annotated[HarvestSettings, over_shipped("bear")]
    rules: dict[str, ConfiguredRule] = Field(min_length=1)
    assessors: list[str] = Field(min_length=1)
    acceptable_risk: Probability


Settings = QuotaSettings


def define_study(settings: QuotaSettings) -> Study:
    """Return the study, with a scenario for each rule and each assessor that it can use."""
    baseline = settings.baseline
    scenarios = {}
    require_known(
        "assessor", settings.assessors, [PERFECT, *baseline.estimator_definitions], "assessors"
    )
    design = Design.of(baseline)
    with KeyedError.within("baseline"):
        methods = {name: baseline.method(name) for name in settings.assessors if name != PERFECT}
    fitters: dict[str | None, Estimator] = {
        name: one.estimator(design, baseline.fitting) for name, one in methods.items()
    }
    shared = settings.model_dump(
        include={
            "baseline",
            "world_scale",
            "years",
            "limit",
            "implementation_cv",
            "survey_every",
            "survey_cv",
            "effort",
            "noise",
        }
    )
    for name, rule in settings.rules.items():
        # A fixed quota needs no assessment.
        for assessor in [None] if isinstance(rule, FixedQuota) else settings.assessors:
            fitter = fitters.get(assessor)
            scenarios[f"{name}/{assessor}" if assessor else name] = Scenario(
                "wildsim.management:manage",
                settings,
                options={"rule": rule, "assessor": assessor},
                files=[*settings.world_files, *rule.files, *(fitter.files if fitter else ())],
                depends_on=[shared, rule.described, assessor],
                uses=fitter.bridges if fitter else (),
                levels={"rule": name, "assessor": assessor or "none"},
            )

    def check() -> None:
        settings.check_world()
        for name, method in methods.items():
            with KeyedError.within("baseline", "estimator_definitions", name):
                method.check(replace(design, survey_years=()))
        for name, rule in settings.rules.items():
            with KeyedError.within("rules", name):
                rule.check()
        if settings.effort:
            require_known("covariate", [settings.effort], baseline.harvest.covariates, "effort")
            if baseline.harvest.covariates[settings.effort].coefficient <= 0:
                raise KeyedError(("effort",), "its coefficient must be above 0")

    return Study(
        scenarios=scenarios,
        headline=["below_limit", "relative_harvest"],
        description="Does the harvest rule work?",
        cost=Cost(
            simulate_seconds=0.05 * settings.years,
            values_per_replicate=2 * settings.years + 8,
            part_size=5,
        ),
        check=check,
        report="wildsim.studies.bear_quota.report:write_report",
    )
