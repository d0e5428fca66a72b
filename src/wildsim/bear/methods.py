"""The estimators' options. Each method's code is imported only when it fits."""

import importlib
from typing import ClassVar, Literal

from wildsim.bear.design import Design
from wildsim.bear.settings import Amount, Fitting
from wildsim.engine.batches import Fits, Observed
from wildsim.engine.settings import Settings


class Method(Settings):
    module: ClassVar[str]  # has fit(options, design, fitting, observed)

    def fit(self, design: Design, fitting: Fitting, observed: Observed) -> Fits:
        return importlib.import_module(self.module).fit(self, design, fitting, observed)


class AgeAtHarvest(Method):
    module = "wildsim.bear.age_at_harvest"
    method: Literal["covariates", "year"]
    survey_weight: Amount


METHODS: dict[str, type[Method]] = {"covariates": AgeAtHarvest, "year": AgeAtHarvest}
