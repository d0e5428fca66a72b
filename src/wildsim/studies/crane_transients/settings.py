"""What the analyses and the harvest depend on. config/crane_transients.yaml explains each."""

import math
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from wildsim import Settings
from wildsim.config import File, KeyedError, Names, Probability
from wildsim.errors import DataError
from wildsim.matrix import MAX_STAGES, ProjectionMatrix, StagedMatrix
from wildsim.tables import Notes, ReadOptions

BUILT_IN_STRUCTURES = ("oldest", "stable", "even")

# YAML reads a name such as 2019 as a number.
Name = Annotated[str, Field(min_length=1, max_length=50), BeforeValidator(str)]
Size = Annotated[float, Field(ge=0, le=1e15)]
Years = Annotated[int, Field(ge=1, le=200)]


class VitalRates(Settings):
    survival: Annotated[list[Probability], Field(min_length=1)]
    brood: Annotated[float, Field(ge=0, le=1e9)]
    months_to_count: Annotated[float, Field(ge=0, le=12)]
    adults_per_brood: Annotated[float, Field(ge=1)]


class MatrixDefinition(Settings):
    """One matrix, given by exactly one of `breeding`, `entries` and `file`.

    The vital rates turn `breeding` into a matrix.
    """

    breeding: Annotated[list[Probability], Field(min_length=2, max_length=MAX_STAGES)] | None = None
    breeding_scale: Probability = 1.0
    entries: Annotated[list[list[float]], Field(max_length=MAX_STAGES)] | None = None
    file: File | None = None
    fecundity: File | None = None
    clonal: File | None = None
    sheet: Name | None = None
    this_year: Literal["columns", "rows"] | None = None
    decimal: Literal[".", ","] | None = None
    structures: dict[Name, list[float]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Check that the matrix has one source, and that the other settings suit it."""
        if sum(one is not None for one in (self.breeding, self.entries, self.file)) != 1:
            cause = "give either `entries`, `file` or `breeding`; null removes the others"
            raise KeyedError((), cause)
        if self.breeding is None and self.breeding_scale != 1:
            raise KeyedError(("breeding_scale",), "applies only to `breeding`")
        for name in ("fecundity", "clonal", "sheet", "this_year", "decimal"):
            if getattr(self, name) and not self.file:
                raise KeyedError((name,), "applies only to a `file`")
        key: tuple[str, ...] = ("file" if self.file else "entries",)
        try:
            own = self.own and self.own[0].matrix
            matrix = own or ProjectionMatrix(np.eye(len(self.breeding or [])))
            for name, counts in self.structures.items():
                key = ("structures", name)
                if name in BUILT_IN_STRUCTURES:
                    raise KeyedError(key, "a built-in structure has this name; choose another")
                matrix.shares(counts)
        except DataError as error:
            cause = re.sub(r"--(this-year|decimal)", r"\1:", str(error))
            raise KeyedError(key, cause.replace("this-year:", "this_year:")) from None
        return self

    @property
    def files(self) -> list[Path]:
        return [file for file in (self.file, self.fecundity, self.clonal) if file]

    @cached_property
    def own(self) -> tuple[StagedMatrix, list[str]] | None:
        """The user's own matrix and the warnings from reading it.

        It is None if the matrix is made from the vital rates.
        """
        if not self.file:
            if self.entries is None:
                return None
            return StagedMatrix(ProjectionMatrix(self.entries)), []
        from wildsim.matrix import read_matrix  # pandas is slow to import.

        options = ReadOptions(self.sheet, "sheet:", decimal=self.decimal)
        notes = Notes()
        parts = self.model_dump(include={"fecundity", "clonal", "this_year"})
        return read_matrix(self.file, options, notes, **parts), notes.warnings


class Projection(Settings):
    initial_size: Annotated[Size, Field(gt=0)]
    years: Years
    thresholds: Annotated[list[Size], Field(min_length=1), AfterValidator(lambda v: sorted(set(v)))]


class Grid(Settings):
    step: Annotated[float, Field(ge=0.001, le=1)]
    majority: Annotated[float, Field(gt=0, le=1)]
    empty_stages: bool = True
    max_structures: Annotated[int, Field(ge=MAX_STAGES, le=10**10)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not math.isclose(self.step * round(1 / self.step), 1, rel_tol=1e-3):
            raise KeyedError(("step",), f"must divide 1, as 0.05 and 0.1 do, but is {self.step}")
        return self


class Allocation(Settings):
    """How a harvest is split over stages. Without `juvenile_share` it follows the structure."""

    juvenile_share: Probability | None = None
    # Below this, all the gamma draws behind a Dirichlet one can underflow to 0.
    concentration: Annotated[float, Field(ge=0.1, le=1e9)]


class HarvestRule(Settings):
    initial_size: Annotated[Size, Field(gt=0)]
    years: Years
    threshold: Size
    least: Size
    most: Size

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.least > self.most:
            raise KeyedError(("least",), f"{self.least:g} is above `most`, {self.most:g}")
        return self


class HarvestRuns(HarvestRule):
    starts: Names
    allocations: Annotated[dict[Name, Allocation], Field(min_length=1)]
