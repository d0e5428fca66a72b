"""Named sets of changes to a study's settings: other ways to read a paper."""

from typing import Any

from pydantic import Field, model_validator

from wildsim.config.layers import merge
from wildsim.config.settings import Names, Settings, require_known, validate


class Readings(Settings):
    """Settings that offer named sets of changes.

    The changes of the sets that `readings` names are made last, over all other settings.
    """

    readings: Names | None = None  # those of reading_definitions to use
    reading_definitions: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _apply(cls, values: Any) -> Any:
        if cls is Readings or not (isinstance(values, dict) and values.get("readings")):
            return values
        own = validate(
            Readings, {key: values[key] for key in Readings.model_fields if key in values}
        )
        names = own.readings or []
        require_known("reading", names, own.reading_definitions, "readings")
        return merge([values, *(own.reading_definitions[name] for name in names)])
