"""A scenario: a harvest rule, what its manager knows, and the settings that it runs under."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from wildsim import Settings, StudySettings
from wildsim.config import KeyedError, Readings, merge, validate
from wildsim.management.adaptive import (
    MODELS,
    SHIPPED_HARVESTS,
    SHIPPED_STATES,
    Candidate,
    Decision,
    SharedSettings,
    holds,
    misfits,
    scaled_grid,
)
from wildsim.studies.crane_management.control import PartialControl

NAME = "crane_management"


class Definition(Settings):
    rule: Literal["adaptive", "reactive"]
    counts: Literal["exact", "noisy"]
    age_structure: Literal["assumed", "known"] = "assumed"
    models: list[Candidate] = Field(default_factory=list)
    changes: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rule == "adaptive" and not self.models:
            raise KeyedError(("models",), f"list one or more of {', '.join(MODELS)}")
        if self.rule == "reactive" and self.models:
            raise KeyedError(("models",), "the reactive rule uses no models; set this to null")
        if len(set(self.models)) < len(self.models):
            raise KeyedError(("models",), "a model is listed twice")
        return self


class ManagementScenario(NamedTuple):
    definition: Definition
    settings: SharedSettings  # with the definition's changes made

    @property
    def adaptive(self) -> bool:
        return self.definition.rule == "adaptive"

    @property
    def models(self) -> list[Candidate]:
        return [model for model in MODELS if model in self.definition.models]

    @property
    def count_log_sd(self) -> float:
        return self.settings.count_log_sd if self.definition.counts == "noisy" else 0.0

    def check(self) -> None:
        """Refuse sizes that were left at the cranes' when the objective was changed."""
        own = self.settings
        states = self.settings.decision.states
        formula = None if self.adaptive else own.reactive
        problems = list(misfits(own.objective, own.population, own.timing.years, formula))
        if self.adaptive and not holds(states, own.objective):
            cause = f"{states.first:,} to {states.last:,} does not hold the objective"
            problems.append((("decision", "states"), cause))
        elif self.adaptive and own.decision.harvests.step > own.objective.upper / 10:
            cause = "is over a tenth of the objective, so that nearly any quota would be too large"
            problems.append((("decision", "harvests", "step"), cause))
        if problems:
            raise KeyedError(*problems[0], *problems[1:])

    def described(self) -> dict[str, Any]:
        """Return only the settings that this scenario's results depend on.

        An edit to any other setting then does not rerun this scenario.
        """
        values = self.settings.model_dump(mode="json")
        described = {key: values[key] for key in ("objective", "timing", "population")}
        described["count_log_sd"] = self.count_log_sd
        if not self.adaptive:
            return described | {"reactive": values["reactive"]}
        sections = ["matrix" if model.startswith("matrix") else model for model in self.models]
        return described | {
            "age_structure": self.definition.age_structure,
            "models": self.models,
            "model_settings": [values["models"].get(section) for section in sections],
            "decision": values["decision"],
        }


class ManagementSettings(StudySettings, SharedSettings, Readings):
    scenario_definitions: Annotated[dict[str, Definition], Field(min_length=1)]
    partial_control: PartialControl

    def design(self, scenario: str) -> ManagementScenario:
        """Return the scenario, with its changes made to the shared settings.

        The shipped grid of states is scaled if it does not hold the scenario's objective.
        """
        definition = self.scenario_definitions[scenario]
        shared = self.model_dump(mode="json", include=set(SharedSettings.model_fields))
        with KeyedError.within("scenario_definitions", scenario, "changes"):
            own = validate(SharedSettings, merge([shared, definition.changes]))
        grid = own.decision
        if grid.states == SHIPPED_STATES and not holds(grid.states, own.objective):
            scaled = scaled_grid(grid, own.objective)
            harvests = scaled.harvests if grid.harvests == SHIPPED_HARVESTS else grid.harvests
            scaled = scaled.model_copy(update={"harvests": harvests})
            with KeyedError.within("decision"):
                own = own.model_copy(update={"decision": validate(Decision, scaled.model_dump())})
        return ManagementScenario(definition, own)
