"""The study's section of the config: which fits, forecasts, scenarios and estimators."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from wildsim import Settings, StudySettings
from wildsim.config import (
    Count,
    File,
    KeyedError,
    Names,
    Probability,
    merge,
    require_known,
    validate,
)
from wildsim.studies.bison import priors
from wildsim.studies.bison.names import HERDS
from wildsim.studies.bison.rows import DATA
from wildsim.studies.bison.settings import (
    ByClass,
    HerdModel,
    Movement,
    Priors,
    Sampling,
    Simulation,
    Whole,
    Year,
)
from wildsim.studies.bison.tables import FieldData, read_field_data

Changes = dict[str, Any]
HerdName = Annotated[str, BeforeValidator(lambda name: str(name).lower())]
_SIZES = ("first_total", "early_total", "count_sd")
_SUMMER_TABLES = ("summer_counts", "calves", "bachelors", "ground", "removals")
_LEAST_CHAINS = 3


class Tables(Settings):
    summer_counts: File
    ground: File
    removals: File
    calves: File | None = None
    bachelors: File | None = None
    winter_counts: File | None = None
    snow: File | None = None
    collars: File | None = None
    survival: File | None = None


class FitOptions(Settings):
    joint: bool = False
    overdispersed: bool = True
    priors: Changes = Field(default_factory=dict)
    sampling: Changes = Field(default_factory=dict)


class SingleFit(FitOptions):
    data: Literal["park_service", "simulated"] | None = None
    tables: Tables | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    flights: Literal["july_august", "whole_park"] = "july_august"
    emigration: tuple[HerdName, HerdName] | None = None  # from, to
    hindcast: Whole = 0

    @model_validator(mode="after")
    def _has_its_data(self) -> Self:
        if (self.data is None) == (self.tables is None):
            raise KeyedError((), "give either `data` (park_service or simulated) or `tables`")
        if self.joint and self.data == "park_service":
            raise KeyedError(("joint",), "the Park Service's figures have no monthly counts")
        for table in ("winter_counts", "snow"):
            if self.joint and self.tables and not getattr(self.tables, table):
                raise KeyedError(("tables", table), "a joint fit requires this table")
        if self.flights != "july_august" and self.data != "park_service":
            raise KeyedError(("flights",), "applies only to `data: park_service`")
        if self.emigration and (self.joint or not self.tables or len(set(self.emigration)) < 2):
            cause = "must name two herds of your own tables, and a joint fit has its own"
            raise KeyedError(("emigration",), cause)
        for key in ("first_year", "last_year", "hindcast"):
            if self.data == "simulated" and getattr(self, key):
                raise KeyedError((key,), "simulated data take their years from `simulation`")
        return self

    @property
    def files(self) -> dict[str, Path]:
        """The user's tables, or else the Park Service's."""
        if self.tables:
            return self.tables.model_dump(exclude_none=True)
        files = {name: DATA / f"{name}.csv" for name in _SUMMER_TABLES}
        if self.flights == "whole_park":
            files["summer_counts"] = DATA / "whole_park_counts.csv"
        return files

    def read(self) -> FieldData:
        years = self.first_year, self.last_year
        return read_field_data(self.files, self.joint, *years, self.emigration or ())


class SnowOutlook(Settings):
    onset_day: Annotated[float, Field(ge=0, le=365)]
    peak_mm: NonNegativeFloat


class Forecast(Settings):
    removals: Annotated[list[Whole], Field(min_length=1)] | None = None
    recent_winters: Count
    west_share: Probability | None = None
    northern_share: Probability | None = None
    classes: ByClass | None = None
    snow: Annotated[dict[str, SnowOutlook], Field(min_length=1)]


class BisonSettings(StudySettings):
    fits: dict[str, SingleFit] = Field(default_factory=dict)
    run_fits: Names | None = None  # those of `fits` to make; all by default
    simulation_study: bool = True
    forecast: Forecast
    priors: Changes
    yellowstone_priors: Changes
    other_herd_priors: Changes
    movement: Movement
    sampling: Sampling
    study_sampling: Changes = Field(default_factory=dict)
    simulation: Simulation
    scenario_definitions: Annotated[dict[str, Changes], Field(min_length=1)]
    estimator_definitions: Annotated[dict[str, FitOptions], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _without_choices_for_no_study(cls, values: Any) -> Any:
        if isinstance(values, dict) and str(values.get("simulation_study")).lower() == "false":
            return {
                key: value
                for key, value in values.items()
                if key not in ("scenarios", "estimators")
            }
        return values

    @model_validator(mode="after")
    def _fits_can_be_saved_and_judged(self) -> Self:
        require_known("fit", self.run_fits or [], self.fits, "run_fits")
        if not (self.fits or self.simulation_study):
            raise KeyedError(("fits",), "is empty, and there is no simulation study either")
        for name, fit in self.fits.items():
            if not re.fullmatch(r"[a-z0-9_]{1,60}", name):
                cause = "a fit names its files, so use only small letters, digits and _"
                raise KeyedError(("fits", name), cause)
            with KeyedError.within("fits", name):
                chains = self.sampling_of(fit).chains
            if chains < _LEAST_CHAINS:
                own = ("fits", name) if "chains" in fit.sampling else ()
                cause = f"a single fit needs at least {_LEAST_CHAINS}"
                raise KeyedError((*own, "sampling", "chains"), cause)
        return self

    @property
    def chosen_fits(self) -> dict[str, SingleFit]:
        """The fits to make, in order. The report takes its answer from the first.

        The order is that of `run_fits`, if it is given. Otherwise fits to a user's tables come
        first and fits to simulated data last, and within each kind the latest comes first.
        """
        if self.run_fits:
            return {name: self.fits[name] for name in self.run_fits}
        ranks = {
            name: (not fit.tables, fit.data == "simulated", -(fit.last_year or 9999))
            for name, fit in self.fits.items()
        }
        return {name: self.fits[name] for name in sorted(ranks, key=ranks.__getitem__)}

    def model_of(self, method: FitOptions, own: FieldData | None = None, *key: str) -> HerdModel:
        """Return the model that `method` fits, with its priors.

        `own` holds a user's tables, if those are what is fitted. `key` is where `method` stands in
        the config, for error messages.
        """
        herds = own.herds if own else HERDS
        base = self.yellowstone_priors if herds == HERDS else self.other_herd_priors
        if own:
            without_sizes = {name: prior for name, prior in base.items() if name not in _SIZES}
            base = without_sizes | priors.scaled_to(own.records)
        for section, changes in [(("priors",), self.priors), ((*key, "priors"), method.priors)]:
            with KeyedError.within(*section):
                chosen = validate(Priors, priors.layered([base, changes], herds))
            base = chosen.model_dump(mode="json")
        if own:
            with KeyedError.within(*(key if "first_total" in method.priors else ()), "priors"):
                priors.refuse_far_from_counts(chosen, own.records, herds)
        sizes = priors.mean_counts(own.records) if own and herds != HERDS else None
        return HerdModel(
            **method.model_dump(include={"joint", "overdispersed"}),
            priors=priors.with_collars(chosen, own.fates) if own else chosen,
            movement=self.movement,
            herds=herds,
            emigrates=herds == HERDS or bool(getattr(method, "emigration", None)),
            count_scales=(1,) * len(herds) if sizes is None else tuple(sizes / sizes.mean()),
        )

    def sampling_of(self, method: FitOptions) -> Sampling:
        study = {} if isinstance(method, SingleFit) else self.study_sampling
        with KeyedError.within("sampling"):
            return validate(Sampling, merge([self.sampling.model_dump(), study, method.sampling]))

    def simulation_of(self, scenario: str) -> Simulation:
        changes = self.scenario_definitions[scenario]
        with KeyedError.within("scenario_definitions", scenario):
            return validate(Simulation, merge([self.simulation.model_dump(), changes]))
