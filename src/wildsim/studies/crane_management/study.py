"""The sandhill crane study of adaptive against reactive harvest management."""

from functools import partial
from pkgutil import resolve_name
from typing import Any

from wildsim import Analysis, Cost, Scenario, Study
from wildsim.config import KeyedError
from wildsim.studies.crane_management.control import INSTALL, PartialControl, can_regress
from wildsim.studies.crane_management.scenarios import ManagementScenario, ManagementSettings

Settings = ManagementSettings
_HERE = "wildsim.studies.crane_management"


def define_study(settings: ManagementSettings) -> Study:
    """Return the study: its scenarios, and the analyses of policies and of harvest rates."""
    control = settings.partial_control
    seed = settings.seed
    designs = {name: settings.design(name) for name in settings.scenario_definitions}
    table = [control.table] if control.table else []

    def work(described: object, **options: object) -> dict[str, Any]:
        """Return the arguments that a scenario and the analysis of policies have in common.

        Their results depend on the regression only if its rates are applied.
        """
        if not control.apply:
            return {"options": options, "depends_on": [seed, described]}
        return {
            "options": options | {"rates": partial(_rates, control, seed)},
            "depends_on": [seed, described, control.described()],
            "files": ["regression.py", *table],
        }

    analyses = {}
    if adaptive := {name: one.described() for name, one in designs.items() if one.adaptive}:
        analyses["policies"] = Analysis(f"{_HERE}.policies:policies", **work(adaptive))
    if can_regress():
        analyses["harvest_rates"] = Analysis(
            f"{_HERE}.regression:rate_tables", files=table, depends_on=[seed, control.described()]
        )
    rescaled = [
        one
        for one in designs.values()
        if one.adaptive and "decision" not in one.definition.changes
        if one.settings.decision.states != settings.decision.states
    ]
    simulate = f"{_HERE}.simulation:simulate"
    return Study(
        scenarios={
            name: Scenario(
                simulate,
                design,
                batch=True,
                check=design.check,
                **work(design.described(), seed=seed),
            )
            for name, design in designs.items()
        },
        analyses=analyses,
        headline=["p_objective", "mean_harvest"],
        cost=Cost(
            simulate_seconds=0.00025 * settings.timing.decisions,
            memory_mb=1000 if control.apply else 600,
            values_per_replicate=12 * settings.timing.years,
        ),
        report=f"{_HERE}.report:write_report",
        check=partial(_check, control),
        remarks=list(dict.fromkeys(map(_rescaled, rescaled))),
    )


def _rates(control: PartialControl, seed: int) -> object:
    return resolve_name(f"{_HERE}.regression:overall_rates")(control, seed)


def _rescaled(design: ManagementScenario) -> str:
    states = design.settings.decision.states
    harvests = design.settings.decision.harvests
    return (
        "The cranes' grid does not hold the objective, so it was scaled: states of"
        f" {states.first:,} to {states.last:,} by {states.step:,}, and harvests up to"
        f" {harvests.last:,} by {harvests.step:,}. The vital rates under `population` and `models`"
        " are the cranes', unless you have set them."
    )


def _check(control: PartialControl) -> None:
    if (control.table or control.apply) and not can_regress():
        key = "partial_control", "apply" if control.apply else "table"
        raise KeyedError(key, f"the harvest regression needs NumPyro: {INSTALL}")
    if control.table:
        resolve_name(f"{_HERE}.harvest_table:read_records")(control.table, control)
