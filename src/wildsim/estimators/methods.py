"""The estimators that a config can name. Each one's code is imported only when it fits."""

from copy import deepcopy
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo

from wildsim.bridges import UserEstimator, as_doubles
from wildsim.config import Count, KeyedError, find_file, merge, unknown, validate
from wildsim.estimators.integrated.options import Integrated
from wildsim.estimators.integrated.priors import IntegratedPriors
from wildsim.estimators.method import ByClass, Method, SolvedInItsModule
from wildsim.population import Amount, Baseline, ConvergenceRules, Design
from wildsim.study import Estimator, check_call, takes_rng


class CohortProjection(ByClass, SolvedInItsModule):
    """An estimator that projects each cohort forward, and fits that to the harvest and surveys."""

    follows_cohorts = True
    survey_weight: Amount

    @property
    def uses_surveys(self) -> bool:
        return self.survey_weight > 0

    @property
    def needs_distinct_covariates(self) -> bool:
        return True

    def caveats(self, design: Design) -> list[str]:
        """Return a caveat if no survey sets the scale, or if the surveys have extra weight."""
        if not (design.survey_years and self.uses_surveys):
            return [
                "no survey sets the scale, so the level of abundance rests on the assumed survival"
                " and the form of the harvest model."
            ]
        if self.survey_weight > 1:
            return ["it treats the surveys as more precise than they are, so intervals are narrow."]
        return []

    def remedies(self, design: Design) -> list[str]:
        if design.covariates:
            return []
        return ["A measure of hunting effort (--covariates) helps to set the harvest rate."]


class AgeAtHarvest(CohortProjection):
    """The published estimators, whose harvest rate follows covariates or is free in each year."""

    module = "wildsim.estimators.age_at_harvest"
    method: Literal["covariates", "year"]

    @property
    def needs_distinct_covariates(self) -> bool:
        return self.method == "covariates"

    def caveats(self, design: Design) -> list[str]:
        found = super().caveats(design)
        if self.method == "covariates" and not design.covariates:
            found.append("without covariates, it assumes the same harvest rate in every year.")
        return found

    def remedies(self, design: Design) -> list[str]:
        """Return what a user might try when the fit fails."""
        if self.method == "covariates":
            return super().remedies(design)
        return [
            "A free harvest rate for each year leaves little to estimate abundance from. Try"
            " --estimator robust, or a covariates estimator with a measure of effort."
        ]


class Downing(ByClass):
    """Downing (1980) reconstruction, which adds up each cohort's later harvests."""

    module = "wildsim.estimators.downing"
    assumed_rates = ()
    method: Literal["downing"]
    by_sex: bool = True
    collapse_age: int = Field(default=3, ge=2)
    recent_years: Count = 3
    round: bool = False

    def check(self, design: Design) -> None:
        super().check(design)
        most = min(design.ages[-1], len(design.years))
        if self.collapse_age > most:
            raise KeyedError(("collapse_age",), f"these years and ages allow at most {most}")

    def caveats(self, design: Design) -> list[str]:
        return ["it ignores natural deaths, so its abundance is a minimum."]


class Robust(CohortProjection):
    """The covariates estimator, with a penalised term for each assumption that may fail."""

    module = "wildsim.estimators.robust"
    estimates_survival = True
    widens_for_dispersion = True
    method: Literal["robust"]
    survey_weight: Amount = 1
    survival_offset_sd: float = Field(default=0.5, gt=0)
    trend_sd: float = Field(default=0.3, gt=0)
    reporting_sd: float = Field(default=0.5, gt=0)
    covariates_by_sex: list[str] = Field(default_factory=list)
    optional_covariates: list[str] = Field(default_factory=list, exclude=True)

    def check(self, design: Design) -> None:
        super().check(design)
        for name in self.covariates_by_sex:
            if name not in design.covariates and name not in self.optional_covariates:
                cause = unknown("covariate", name, design.covariates)
                raise KeyedError(("covariates_by_sex",), cause)


class UserMethod(UserEstimator, Method):
    """A user's function(observed, design, **options), which also gets `rng` if it asks for it."""

    method: Literal["custom"]

    def estimator(self, design: Design, rules: ConvergenceRules) -> Estimator:
        """Return an estimator that calls the user's function, in Python or through a bridge."""

        def fit(observed: dict[str, Any], rng: object) -> object:
            return self.loaded(observed, deepcopy(design), **self._keywords(rng))

        depends_on = [self.described, design]
        if self.is_in_r:
            function = self.in_r({"design": as_doubles(design)})
            return Estimator(function, depends_on=depends_on, **self.costs)
        if self.bridges:  # It takes no design.
            return Estimator(self.loaded, files=self.files, depends_on=depends_on, **self.costs)
        return Estimator(fit, files=self.files, depends_on=depends_on, **self.costs)

    def check(self, design: Design) -> None:
        if not self.bridges:
            check_call(self.loaded, 2, self._keywords(None))

    def _keywords(self, rng: object) -> dict[str, Any]:
        return {"rng": rng} | self.options if takes_rng(self.loaded) else self.options


METHODS: dict[str, type[Method]] = {
    "covariates": AgeAtHarvest,
    "year": AgeAtHarvest,
    "downing": Downing,
    "robust": Robust,
    "integrated": Integrated,
    "custom": UserMethod,
}


def _find_files(definitions: dict[str, dict], info: ValidationInfo) -> dict[str, dict]:
    search_path = (info.context or {}).get("search_path", ())
    return {
        name: {**one, "file": str(find_file(str(one["file"]), search_path, name, "file"))}
        if "file" in one
        else one
        for name, one in definitions.items()
    }


Definitions = Annotated[dict[str, dict[str, Any]], AfterValidator(_find_files)]


class HarvestSettings(Baseline):
    """A population, and the estimators that may be fitted to its harvest."""

    estimator_definitions: Definitions
    fitting: ConvergenceRules
    priors: IntegratedPriors = Field(default_factory=IntegratedPriors)
    optional_covariates: list[str] = Field(default_factory=list)

    def method(self, estimator: str) -> Method:
        """Return the estimator of this name, with the section's settings that it shares."""
        options = self.estimator_definitions[estimator]
        with KeyedError.within("estimator_definitions", estimator):
            if (name := str(options.get("method", ""))) not in METHODS:
                raise KeyedError(("method",), unknown("method", name, METHODS))
            shared = {"priors", "optional_covariates"} & METHODS[name].model_fields.keys()
            if shared:
                options = merge([self.model_dump(include=shared), options])
            return validate(METHODS[name], options)
