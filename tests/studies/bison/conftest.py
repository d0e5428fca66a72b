from importlib.util import find_spec

import numpy as np
import pytest

from tests.support import study

HAS_BAYES = bool(find_spec("numpyro") and find_spec("arviz"))


@pytest.fixture(scope="session")
def settings():
    if not HAS_BAYES:
        pytest.skip("the extra `bayes` is not installed")
    return study("bison").settings


@pytest.fixture(scope="session")
def small(settings):
    """The truth and records of two early years and four with stages."""
    from wildsim.studies.bison.operating_model import simulate

    early = {"last_year": 2006, "early_totals": [(2500, 700), (3200, 800)]}
    snow = np.array([[100, 250], [120, 400], [90, 300], [110, 200], [130, 350]], float)
    design = settings.simulation.model_copy(update=early)
    return simulate(design, settings.movement, snow, np.random.default_rng(5))
