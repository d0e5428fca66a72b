"""Settings for partial controllability: a harvest that differs from its quota."""

from importlib.util import find_spec
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wildsim import Settings
from wildsim.config import File, KeyedError

INSTALL = "install the extra `bayes` (in the project's folder: python -m pip install -e '.[bayes]')"


class Regression(Settings):
    mean_prior_sd: Annotated[float, Field(gt=0, le=10)]
    spread_prior_sd: Annotated[float, Field(gt=0, le=10)]
    chains: Annotated[int, Field(ge=1, le=32)]
    warmup: Annotated[int, Field(ge=10, le=100_000)]
    draws: Annotated[int, Field(ge=10, le=100_000)]
    target_acceptance: Annotated[float, Field(gt=0, lt=1)]


class Example(Settings):
    first_year: Annotated[int, Field(ge=1, le=9999)]
    last_year: Annotated[int, Field(ge=1, le=9999)]
    rates: Annotated[list[Annotated[float, Field(ge=0, le=10)]], Field(min_length=1)]
    allocations: list[Annotated[float, Field(ge=1, le=1e6)]]
    allocation_log_sd: Annotated[float, Field(ge=0, le=2)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.last_year < self.first_year:
            raise KeyedError(("last_year",), f"must not be before {self.first_year}")
        if len(self.allocations) != len(self.rates):
            cause = f"has {len(self.allocations)} values, but `rates` has {len(self.rates)}"
            raise KeyedError(("allocations",), cause)
        return self


class PartialControl(Settings):
    table: File | None = None
    sheet: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    decimal: Literal[".", ","] | None = None
    apply: bool
    regression: Regression
    example: Example

    def described(self) -> dict[str, Any]:
        """Return the settings that the fitted rates depend on, besides the table's contents."""
        source = {"sheet", "decimal"} if self.table else {"example"}
        return self.model_dump(include={"regression", *source})


def can_regress() -> bool:
    """Return whether the packages that the regression needs are installed."""
    return all(find_spec(package) for package in ("numpyro", "jax"))
