"""A function that the config names, in a Python file or an R file."""

import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from wildsim.bridges.r_function import RFunction
from wildsim.config import Count, File, KeyedError, Settings, typed, unknown
from wildsim.study import Bridge, declared_files, load_module


class UserFunction(Settings):
    """A function in a Python or R file of your own, and the options to call it with."""

    file: File
    function: str
    options: Annotated[dict[str, Any], BeforeValidator(typed)] = Field(default_factory=dict)

    @property
    def is_in_r(self) -> bool:
        return self.file.suffix.lower() == ".r"

    @cached_property
    def loaded(self) -> Callable[..., Any]:
        """The Python or R function that this definition names, loaded from its file."""
        if self.is_in_r:
            return self.in_r({})
        module = load_module(self.file)
        name = self.function
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        if not callable(getattr(module, name, None)):
            raise KeyedError(("function",), f"{self.file}: {unknown('function', name, functions)}")
        return getattr(module, name)

    def in_r(self, given: Mapping[str, Any]) -> RFunction:
        return RFunction(self.file, (self.function,), self.options, given)

    @property
    def files(self) -> list[Path]:
        return [] if self.is_in_r else [self.file, *declared_files(load_module(self.file))]

    @property
    def bridges(self) -> list[Bridge]:
        """The function in a list, if R or another program does its work; else an empty list.

        A function of the wrong name is refused later, and only if it is to run.
        """
        found = self.loaded if self.is_in_r else vars(load_module(self.file)).get(self.function)
        return [found] if isinstance(found, Bridge) else []

    @property
    def described(self) -> object:
        """The function's name and options, on which its results depend.

        The path is left out: the file counts by its text and not by its place, so that results can
        be moved.
        """
        return self.function, self.options


class UserEstimator(UserFunction):
    """An estimator in a Python or R file of your own, with any time and memory for one fit."""

    seconds: Annotated[float, Field(gt=0)] | None = None
    memory_mb: Count | None = None

    @property
    def costs(self) -> dict[str, Any]:
        return {"seconds": self.seconds, "memory_mb": self.memory_mb}
