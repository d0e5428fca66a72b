"""The settings that data sets and fits depend on. config/bison.yaml explains each."""

from collections.abc import Callable
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from wildsim import Settings
from wildsim.config import Count, KeyedError, Probability, require_beta, unknown, validate
from wildsim.studies.bison.names import REMOVAL_CLASSES, ROUTES, STAGES, TERMS

Share = Annotated[float, Field(gt=0, lt=1)]
Whole = Annotated[int, Field(ge=0)]
Year = Annotated[int, Field(ge=1800, le=2400)]
ByStage = Annotated[list[PositiveFloat], Field(min_length=len(STAGES), max_length=len(STAGES))]
ByClass = Annotated[list[PositiveFloat], Field(min_length=3, max_length=len(REMOVAL_CLASSES))]
ByTerm = Annotated[list[float], Field(min_length=len(TERMS), max_length=len(TERMS))]


class Beta(Settings):
    """A Beta prior, given by its mean and standard deviation, or as the list of its two shapes."""

    mean: Share
    sd: PositiveFloat

    @model_validator(mode="before")
    @classmethod
    def _from_shapes(cls, given: object) -> object:
        if not isinstance(given, list):
            return given
        if len(given) != 2 or not all(isinstance(v, str | float | int) for v in given):
            raise ValueError("must be two shapes, or a mean and an sd")
        a, b = map(float, given)
        if min(a, b) <= 0:
            raise ValueError("the shapes must be above 0")
        return {"mean": a / (a + b), "sd": (a * b / (a + b + 1)) ** 0.5 / (a + b)}

    @model_validator(mode="after")
    def _possible(self) -> Self:
        require_beta(("sd",), self.mean, self.sd)
        return self

    @property
    def shapes(self) -> tuple[float, float]:
        total = self.mean * (1 - self.mean) / self.sd**2 - 1
        return self.mean * total, (1 - self.mean) * total


class LogNormal(Settings):
    median: PositiveFloat
    log_sd: PositiveFloat


class Priors(Settings):
    """The priors of a fit. A tuple holds one prior for each herd."""

    adult_survival: tuple[Beta, ...]
    calf_survival: tuple[Beta, ...]
    birth_rate: tuple[Beta, ...]
    sightability: Beta | Annotated[float, Field(gt=0, le=1)]
    male_share: Beta
    emigration: Beta
    mixed_share: Beta
    northern_share: Beta
    monthly_survival: Beta
    process_sd: LogNormal
    count_sd: LogNormal
    calf_concentration: LogNormal
    bachelor_concentration: LogNormal
    ground_concentration: LogNormal
    movement_precision: LogNormal
    count_precision: LogNormal
    movement_mean: ByTerm
    movement_sd: Annotated[list[PositiveFloat], Field(min_length=6, max_length=len(TERMS))]
    early_total: tuple[LogNormal, ...]
    first_total: tuple[LogNormal, ...]
    first_stage_shares: ByStage

    @field_validator("sightability", mode="wrap")
    @classmethod
    def _known_or_beta(cls, given: object, check: Callable[[object], object]) -> object:
        """Validate sightability as either a Beta prior or a known value.

        The form is chosen first, so that an error names only the one that was meant.
        """
        if isinstance(given, list | dict):
            return validate(Beta, given)
        try:
            return check(given)
        except ValueError:
            raise ValueError("must be above 0 and at most 1, or a mean and an sd") from None


class Scale(Settings):
    centre: float
    unit: PositiveFloat


class LogScale(Scale):
    centre: PositiveFloat


class Movement(Settings):
    days_in_month: PositiveFloat
    offset: PositiveFloat
    season: Scale
    snow: Scale
    year: Scale
    central_size: LogScale
    northern_size: LogScale
    park_size: LogScale


class HerdModel(Settings):
    joint: bool
    overdispersed: bool
    priors: Priors
    movement: Movement
    herds: tuple[str, ...]
    emigrates: bool  # from the first herd to the second
    count_scales: tuple[float, ...]  # each herd's counts have count_sd times this


class Sampling(Settings):
    chains: Annotated[int, Field(ge=2)]
    pilot: Annotated[int, Field(ge=10)]
    warmup: Annotated[int, Field(ge=10)]
    draws: Annotated[int, Field(ge=10)]
    extension: Count
    max_draws: Count
    r_hat: Annotated[float, Field(gt=1)]
    target_acceptance: Share
    max_tree_depth: Annotated[int, Field(ge=1, le=12)]
    rate_updates: Count

    @model_validator(mode="after")
    def _limit_holds_first_draws(self) -> Self:
        if self.max_draws < self.draws:
            raise KeyedError(("max_draws",), f"must be at least draws, which is {self.draws}")
        return self


class Truth(Settings):
    adult_survival: tuple[Share, Share]
    calf_survival: tuple[Share, Share]
    birth_rate: tuple[Share, Share]
    male_share: Share
    emigration: Annotated[float, Field(ge=0, lt=1)]
    process_sd: PositiveFloat
    count_sd: PositiveFloat
    mixed_share: tuple[Share, Share]
    calf_concentration: PositiveFloat
    bachelor_concentration: PositiveFloat
    ground_concentration: PositiveFloat
    monthly_survival: Share
    movement_precision: PositiveFloat
    count_precision: PositiveFloat
    movement: dict[str, ByTerm]

    @field_validator("movement")
    @classmethod
    def _every_route(cls, given: dict[str, list[float]]) -> dict[str, list[float]]:
        for route in sorted(given.keys() ^ ROUTES.keys()):
            cause = "this route is required" if route in ROUTES else unknown("route", route, ROUTES)
            raise KeyedError((route,), cause)
        return given


class Simulation(Settings):
    first_stage_year: Year
    last_year: Year
    early_totals: list[tuple[PositiveFloat, PositiveFloat]]
    first_totals: tuple[PositiveFloat, PositiveFloat]
    first_stage_shares: ByStage
    truth: Truth
    flight_probability: Annotated[list[Probability], Field(min_length=9, max_length=9)]
    flight_days: tuple[Annotated[int, Field(ge=1, le=28)], Annotated[int, Field(ge=1, le=28)]]
    collars: tuple[Whole, Whole]
    summer_counts: Count
    ground_surveys: Count
    classified_share: Share
    west_removal_share: tuple[Probability, Probability]
    north_removal_share: tuple[Probability, Probability]
    removal_classes: ByClass
    removals_classified: Probability

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_year < self.first_stage_year + 2:
            raise KeyedError(("last_year",), "must be at least 2 years after first_stage_year")
        for name in ("flight_days", "west_removal_share", "north_removal_share"):
            if getattr(self, name)[0] > getattr(self, name)[1]:
                raise KeyedError((name,), "must be the least, then the most")
        return self

    @property
    def years(self) -> range:
        return range(self.first_stage_year - len(self.early_totals), self.last_year + 1)
