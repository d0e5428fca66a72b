"""The estimators' options. Each method's code is imported only when it fits."""

import importlib
from pathlib import Path
from typing import ClassVar, Literal

from pydantic import Field

from wildsim.bear.design import Design
from wildsim.bear.settings import Amount, Fitting
from wildsim.engine.batches import Fits, Observed
from wildsim.engine.fingerprints import module_file
from wildsim.engine.settings import Count, KeyedError, Settings, unknown


class Method(Settings):
    module: ClassVar[str]  # has fit(options, design, fitting, observed)

    @property
    def code(self) -> tuple[Path, ...]:
        return (module_file(self.module),)

    def fit(self, design: Design, fitting: Fitting, observed: Observed) -> Fits:
        return importlib.import_module(self.module).fit(self, design, fitting, observed)

    def check(self, design: Design) -> None:
        """Raise a KeyedError if the options do not suit this design."""


class AgeAtHarvest(Method):
    module = "wildsim.bear.age_at_harvest"
    method: Literal["covariates", "year"]
    survey_weight: Amount


class Downing(Method):
    module = "wildsim.bear.downing"
    method: Literal["downing"]
    by_sex: bool = True
    collapse_age: int = Field(default=3, ge=2)
    recent_years: Count = 3
    round: bool = False

    def check(self, design: Design) -> None:
        most = min(design.ages[-1], len(design.years))
        if self.collapse_age > most:
            raise KeyedError(("collapse_age",), f"these years and ages allow at most {most}")


class Robust(Method):
    module = "wildsim.bear.robust"
    method: Literal["robust"]
    survey_weight: Amount = 1
    survival_offset_sd: float = Field(default=0.5, gt=0)
    trend_sd: float = Field(default=0.3, gt=0)
    reporting_sd: float = Field(default=0.5, gt=0)
    covariates_by_sex: list[str] = Field(default_factory=list)

    def check(self, design: Design) -> None:
        for name in self.covariates_by_sex:
            # The shipped setting must not stand in the way of a population without that covariate.
            if name not in design.covariates and name != "food":
                raise KeyedError(
                    ("covariates_by_sex",), unknown("covariate", name, design.covariates)
                )


METHODS: dict[str, type[Method]] = {
    "covariates": AgeAtHarvest,
    "year": AgeAtHarvest,
    "downing": Downing,
    "robust": Robust,
}
