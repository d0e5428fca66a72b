"""A user's own estimator or departure: a function in a file that the config names."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from wildsim.bear.conditions import Conditions
from wildsim.bear.departures import Departure
from wildsim.bear.design import Design
from wildsim.bear.methods import Method
from wildsim.bear.settings import Baseline, Fitting
from wildsim.custom.adapters import fit_each
from wildsim.custom.loading import check_call, load_function, source_files
from wildsim.engine.batches import Fits, Observed
from wildsim.engine.fingerprints import module_file
from wildsim.engine.layers import typed
from wildsim.engine.settings import File, Settings


class UserFunction(Settings):
    file: File
    function: str
    options: Annotated[dict[str, Any], BeforeValidator(typed)] = Field(default_factory=dict)

    @property
    def code(self) -> tuple[Path, ...]:
        return *source_files(self.file), module_file(__name__)

    def load(self) -> Callable[..., Any]:
        return load_function(self.file, self.function)


class UserMethod(UserFunction, Method):
    """Calls function(observed, design, **options)."""

    method: Literal["custom"]

    def fit(self, design: Design, fitting: Fitting, observed: Observed) -> Fits:
        function = self.load()
        return fit_each(lambda data, _: function(data, deepcopy(design), **self.options), observed)

    def check(self, design: Design) -> None:
        check_call(self.load(), 2, self.options)


class UserDeparture(UserFunction, Departure):
    """Calls function(conditions, rng, **options)."""

    is_random = True

    def apply(self, conditions: Conditions, rng: np.random.Generator) -> None:
        if self.load()(conditions, rng, **self.options) is not None:
            raise TypeError(f"{self.function} must change the conditions in place and return None")
        conditions.check()

    def check(self, baseline: Baseline) -> None:
        check_call(self.load(), 2, self.options)
