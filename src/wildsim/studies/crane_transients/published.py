"""The published figures. Only the report reads them, so changing one recomputes nothing."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wildsim import Settings
from wildsim.config import KeyedError, Probability
from wildsim.studies.crane_transients.settings import Name

Index = Literal[
    "lambda",
    "reactivity",
    "first_step_attenuation",
    "max_amplification",
    "max_attenuation",
    "inertia_upper",
    "inertia_lower",
]
CRANE_JUVENILE_SHARE = 0.2
CRANE_NUMBERS = {
    ("projection", "initial_size"): 14000,
    ("projection", "thresholds"): [15000, 17000],
    ("harvest", "initial_size"): 17000,
    ("harvest", "threshold"): 15000,
    ("harvest", "least"): 528,
    ("harvest", "most"): 1392,
}
Recovery = dict[Name, list[int]]  # by structure, one value for each threshold


class PublishedMatrix(Settings):
    indices: dict[Index, float] = Field(default_factory=dict)
    stabilising_changes: dict[str, float] = Field(default_factory=dict)
    not_feasible: list[str] = Field(default_factory=list)
    recovery_years: Recovery = Field(default_factory=dict)
    figures: dict[Literal["projections", "lambda", "inertia", "sensitivities"], str] = Field(
        default_factory=dict
    )


class Published(Settings):
    thresholds: list[float]
    rounded_survival: Annotated[list[Probability], Field(min_length=1)]
    long_run_delta: tuple[float, float]
    years_to_95_percent: list[tuple[int, int]]  # least and most over the matrices, by threshold
    split_delta: tuple[float, float, float]  # of the first matrix in year 6: least, mean, most
    shares_figure: str
    harvest_figures: dict[Name, str]
    matrices: dict[Name, PublishedMatrix]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, matrix in self.matrices.items():
            for structure, years in matrix.recovery_years.items():
                if len(years) != len(self.thresholds):
                    key = ("matrices", name, "recovery_years", structure)
                    raise KeyedError(key, "needs one value for each of `published.thresholds`")
        return self

    def of(self, matrix: str) -> PublishedMatrix:
        return self.matrices.get(matrix) or PublishedMatrix()
