"""Fixtures for the adaptive manager, which its study and `wildsim quota` use too."""

import pytest

from tests.support import study


@pytest.fixture(scope="session")
def shipped():
    return study("crane_management").settings


@pytest.fixture(scope="session")
def design_with(shipped):
    """A shipped scenario, with changes to its settings."""

    def design(scenario="adaptive_exact", **changes):
        definition = shipped.scenario_definitions[scenario].model_copy(update={"changes": changes})
        changed = shipped.model_copy(update={"scenario_definitions": {scenario: definition}})
        return changed.design(scenario)

    return design
