"""The integrated model as a config names it. Its code is imported only when it fits."""

import importlib
from dataclasses import replace
from typing import Literal

from pydantic import Field

from wildsim.config import KeyedError
from wildsim.estimators.integrated.priors import IntegratedPriors
from wildsim.estimators.method import RealData, SolvedInItsModule
from wildsim.population import ConvergenceRules, Design
from wildsim.study import Estimator

MAX_STRATA = 4000  # years by sexes by ages


class Integrated(SolvedInItsModule):
    """The projection with a prior on every rate, fitted to the harvest and all monitoring."""

    module = "wildsim.estimators.integrated.estimator"
    takes_all_evidence = True
    assumed_rates = ("survival", "fecundity")
    estimates_survival = True
    has_posterior = True
    method: Literal["integrated"]
    priors: IntegratedPriors = Field(default_factory=IntegratedPriors)

    def estimator(self, design: Design, rules: ConvergenceRules) -> Estimator:
        return replace(super().estimator(design, rules), seconds=0.06)

    def check(self, design: Design) -> None:
        with KeyedError.within("priors"):
            self.priors.check(design)

    def obstacle(self, design: Design) -> str | None:
        """Return why the design is too large to fit, or None if it is not."""
        if design.hunted.size <= MAX_STRATA:
            return None
        return (
            f"years, sexes and ages make {design.hunted.size:,} cells, and its limit is"
            f" {MAX_STRATA:,}. Pool ages with --plus-group, or choose --years"
        )

    def contradictions(self, records: RealData) -> list[str]:
        return importlib.import_module(self.module).contradictions(records, self)

    def caveats(self, design: Design) -> list[str]:
        if list(design.sexes) == ["male"]:
            return ["With males alone, the young are taken to be in proportion to the males."]
        return []

    def remedies(self, design: Design) -> list[str]:
        """Return what a user might try when the fit fails."""
        return [
            "The assumed survival or fecundity may not suit these ages. Check `population:` in"
            " --config.",
            "Two sources may contradict each other. Try the fit with fewer tables.",
            "The classes may be too sparse. Pool ages with --plus-group.",
        ]
