"""Settings for a study of estimators under departures from one baseline population."""

from typing import Any

from wildsim.config import KeyedError, StudySettings, Trust, merge, unknown, validate
from wildsim.estimators.integrated.unknown_world import UnknownWorld
from wildsim.estimators.methods import Definitions, HarvestSettings
from wildsim.population import DEPARTURES, Departure, UserDeparture

Options = dict[str, Any]
SHIPPED_DEPARTURES = DEPARTURES | {"unknown_world": UnknownWorld}


class HarvestStudySettings(StudySettings, HarvestSettings):
    """A population, its estimators, and scenarios that each combine some departures."""

    title: str
    departures: Definitions
    scenario_definitions: dict[str, list[str | dict[str, Options]]]
    trust: Trust

    def departure(self, name: str, changes: Options | None = None) -> Departure:
        """Return the named departure, with `changes` laid over its settings."""
        options = merge([self.departures.get(name, {}), changes or {}])
        if "file" in options:
            return validate(UserDeparture, options)
        if name not in SHIPPED_DEPARTURES:
            own = [key for key, one in self.departures.items() if "file" in one]
            raise KeyedError((), unknown("departure", name, [*SHIPPED_DEPARTURES, *own]))
        if name == "unknown_world":
            options = merge([{"priors": self.priors.model_dump()}, options])
        return validate(SHIPPED_DEPARTURES[name], options)

    def departures_of(self, scenario: str) -> list[tuple[str, Departure]]:
        """Return the name and the departure of each entry of a scenario, in order."""
        found = []
        for position, entry in enumerate(self.scenario_definitions[scenario]):
            for name, changes in ({entry: {}} if isinstance(entry, str) else entry).items():
                with KeyedError.within("scenario_definitions", scenario, position):
                    found.append((name, self.departure(name, changes)))
        return found
