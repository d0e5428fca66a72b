"""Settings of the population and the harvest rules, which the shipped config explains."""

import math
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from wildsim.config import Count, KeyedError, Probability, Settings, require_beta

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Animals = Annotated[int, Field(ge=0, le=10**9)]
SomeAnimals = Annotated[int, Field(ge=1, le=10**9)]
Survival = Annotated[float, Field(gt=0, lt=1)]
LogSd = Annotated[float, Field(ge=0, le=2)]
Years = Annotated[int, Field(ge=1, le=1000)]

# These follow the order of Gerber and Kendall (2018): Models 1 to 6, then the generating model.
Candidate = Literal[
    "ar1",
    "logistic",
    "matrix_additive",
    "matrix_compensated",
    "truth_additive",
    "moving_average",
    "truth",
]
MODELS: tuple[Candidate, ...] = get_args(Candidate)
_MAX_TRANSITIONS = 4_000_000  # at most 32 MB for each model, in each thread


class Objective(Settings):
    """The range within which the manager wants to keep the population."""

    lower: Animals
    upper: Animals

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.upper <= self.lower:
            raise KeyedError(("upper",), f"must be above the lower limit, {self.lower:,}")
        return self


class Timing(Settings):
    """The years of burn-in, the unharvested runs averaged for it, and the yearly decisions."""

    burn_in_years: Annotated[Years, Field(ge=3)]
    decisions: Years
    burn_in_runs: Annotated[Count, Field(le=100_000)]

    @property
    def years(self) -> int:
        return self.burn_in_years + self.decisions


class PowerFall(Settings):
    threshold: NonNegative
    scale: NonNegative
    power: Positive
    offset: NonNegative


class LinearFall(Settings):
    slope: NonNegative
    offset: NonNegative


class DensityEffects(Settings):
    juvenile_survival: PowerFall
    adult_survival: PowerFall
    breeding: LinearFall
    brood: LinearFall
    min_survival: Survival


class Capacity(Settings):
    stable: Positive
    stable_years: Annotated[int, Field(ge=0)]
    centre: Positive
    amplitude: NonNegative
    frequency: float
    shift: float
    log_sd: LogSd

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.amplitude >= self.centre:
            raise KeyedError(("amplitude",), "must be below `centre`, or the capacity reaches 0")
        return self


class StagedPopulation(Settings):
    """The true population: its stages, vital rates, density dependence and carrying capacity."""

    initial_total: SomeAnimals
    initial_shares: Annotated[list[Probability], Field(min_length=2)]
    survival: list[Survival]
    survival_sd: list[NonNegative]
    breeding: list[Probability]
    brood: Annotated[float, Field(ge=0, le=100)]
    harvest_split: Literal["proportional", "initial_shares", "equal"]
    juvenile_harvest_share: Probability | None = None
    density_dependence: DensityEffects
    capacity: Capacity

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_lengths(self, "initial_shares", "survival", "survival_sd", "breeding")
        if not math.isclose(total := sum(self.initial_shares), 1, abs_tol=1e-6):
            raise KeyedError(("initial_shares",), f"must add up to 1, but add up to {total:g}")
        if self.breeding[0]:
            raise KeyedError(("breeding", 0), "must be 0: animals do not breed in their first year")
        floor = self.density_dependence.min_survival
        if floor > min(self.survival):
            cause = f"must not be above the lowest survival, {min(self.survival):g}"
            raise KeyedError(("density_dependence", "min_survival"), cause)
        for stage, (mean, sd) in enumerate(zip(self.survival, self.survival_sd, strict=True)):
            require_beta(("survival_sd", stage), mean, sd)
            require_beta(("survival_sd", stage), floor, sd, " (density_dependence.min_survival)")
        return self


class Reactive(Settings):
    recruitment: NonNegative
    retrieval: Probability
    reference: SomeAnimals
    power: Annotated[float, Field(ge=0, le=10)]
    closed_below: Animals
    years: Years
    lag: Annotated[int, Field(ge=0)]
    cube: Literal["current_count", "mean_count"]


class Ar1(Settings):
    harvest: Literal["inside", "outside"]


class Logistic(Settings):
    """The survival rates that the logistic model assumes, with their standard deviations."""

    adult_survival: Survival
    adult_survival_sd: NonNegative
    juvenile_survival: Survival
    juvenile_survival_sd: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_beta(("adult_survival_sd",), self.adult_survival, self.adult_survival_sd)
        mean = self.juvenile_survival
        limit = mean * math.sqrt((1 - mean) / (2 + mean))  # where the Beta's first shape is 2
        if self.juvenile_survival_sd >= limit:
            cause = f"must be below {limit:.4g}, or the forecast has no finite variance"
            raise KeyedError(("juvenile_survival_sd",), cause)
        return self


class Matrix(Settings):
    """The survival of each stage, and the fecundity of the last, that the matrix models assume."""

    survival: Annotated[list[Survival], Field(min_length=1)]
    survival_sd: list[NonNegative]
    fecundity: NonNegative

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_lengths(self, "survival", "survival_sd")
        for stage, (mean, sd) in enumerate(zip(self.survival, self.survival_sd, strict=True)):
            require_beta(("survival_sd", stage), mean, sd)
        return self


class MovingAverage(Settings):
    years: Years
    sd: Positive
    sd_scale: Literal["birds", "log"]


class Models(Settings):
    ar1: Ar1
    logistic: Logistic
    matrix: Matrix
    moving_average: MovingAverage


class Harvests(Settings):
    last: SomeAnimals
    step: SomeAnimals

    @property
    def values(self) -> range:
        return range(0, self.last + 1, self.step)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) < 2 or self.values[-1] != self.last:
            cause = f"must be one or more whole steps of {self.step:,} above {self.values.start:,}"
            raise KeyedError(("last",), cause)
        return self


class States(Harvests):
    first: Animals

    @property
    def values(self) -> range:
        return range(self.first, self.last + 1, self.step)


class Decision(Settings):
    """The grid of population sizes and harvests, and how the best harvest on it is chosen."""

    states: States
    harvests: Harvests
    discount: Annotated[float, Field(ge=0, le=0.999999)]
    tie_break: Literal["smallest", "largest", "random"]
    tie_tolerance: NonNegative
    min_weight: Annotated[float, Field(ge=0, le=0.1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        states = len(self.states.values)
        harvests = len(self.harvests.values)
        if states**2 * harvests > _MAX_TRANSITIONS:
            cause = f"{states:,} states and {harvests:,} harvests make more than "
            raise KeyedError(("states",), f"{cause}{_MAX_TRANSITIONS:,} transitions; widen a step")
        return self


class SharedSettings(Settings):
    """All the sections together. A study's scenarios share them, and `changes` may alter them."""

    objective: Objective
    timing: Timing
    count_log_sd: LogSd
    population: StagedPopulation
    reactive: Reactive
    models: Models
    decision: Decision

    @model_validator(mode="after")
    def _check(self) -> Self:
        windows = self.reactive.years + self.reactive.lag, self.models.moving_average.years
        if self.timing.burn_in_years < max(windows):
            cause = f"the reactive rule and the moving average need {max(windows)} years of counts"
            raise KeyedError(("timing", "burn_in_years"), cause)
        if len(self.models.matrix.survival) > (stages := len(self.population.survival)):
            cause = f"has more stages than the population's {stages}"
            raise KeyedError(("models", "matrix", "survival"), cause)
        return self


def _check_lengths(settings: Settings, first: str, *others: str) -> None:
    stages = len(getattr(settings, first))
    for name in others:
        if (given := len(getattr(settings, name))) != stages:
            raise KeyedError((name,), f"has {given} values, but `{first}` has {stages} stages")
