"""Settings for a study of one hunted population whose true rates are uncertain."""

from pathlib import Path
from typing import Any

from pydantic import BeforeValidator

from wildsim.config import File, KeyedError, StudySettings, merge, shipped_section
from wildsim.estimators.integrated.fitted_world import FittedWorld
from wildsim.estimators.integrated.unknown_world import UnknownWorld
from wildsim.estimators.methods import HarvestSettings
from wildsim.population import Amount, Departure, Design


def over_shipped(study: str) -> BeforeValidator:
    """Return a validator that takes a `baseline` as changes to this built-in study's settings."""

    def complete(changes: Any) -> Any:
        if not isinstance(changes, dict):
            return changes
        section = shipped_section(study).values
        shipped = {key: section[key] for key in HarvestSettings.model_fields if key in section}
        values = merge([shipped, changes])
        # Covariates that are given replace the shipped ones, which belong to other years.
        if isinstance(harvest := changes.get("harvest"), dict) and "covariates" in harvest:
            values["harvest"]["covariates"] = harvest["covariates"]
        return values

    return BeforeValidator(complete)


class WorldSettings(StudySettings):
    """A baseline, and how far each replicate's true population departs from it."""

    baseline: HarvestSettings
    world_scale: Amount = 1
    draws: File | None = None

    @property
    def world(self) -> Departure:
        if self.draws:
            return FittedWorld(draws=self.draws)
        return UnknownWorld(scale=self.world_scale, priors=self.baseline.priors)

    @property
    def world_files(self) -> list[Path]:
        return [self.draws] if self.draws else []

    def check_world(self) -> None:
        self.world.check(self.baseline)
        if not Design.of(self.baseline).fecundity[1:].any():
            raise KeyedError(("baseline", "population", "fecundity"), "no animal breeds")
