"""Make each call of a study's Python code start as every other does."""

import os
import random
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import PurePath
from types import FunctionType
from typing import Any

import numpy as np
from pydantic import BaseModel

_UNCHANGING = (str, bytes, int, float, type(None), PurePath, range, FunctionType, np.generic)


def can_change(value: object) -> bool:
    """Return whether a call could change this value, or something in it."""
    if isinstance(value, BaseModel) and value.model_config.get("frozen"):
        return bool(value.__pydantic_private__) or any(map(can_change, vars(value).values()))
    if isinstance(value, tuple | frozenset):
        return any(map(can_change, value))
    return not isinstance(value, _UNCHANGING)


def own_copy(value: Any) -> Any:
    """Return a deep copy; or the value itself if it has none, as an open file has not."""
    with suppress(Exception):
        return deepcopy(value)
    return value


def seed_globals(seed: int) -> None:
    """Seed the global generators of NumPy, Python and Numba, for code that ignores its stream."""
    np.random.seed(seed)
    random.seed(seed)
    for numbas in _numbas_generators():
        sys.modules["numba._helperlib"].rnd_seed(numbas, seed)


def global_states() -> list[object]:
    """Return something that changes whenever a global generator is drawn from."""
    numpys: Any = np.random.get_state()
    helper = sys.modules.get("numba._helperlib")
    numbas = [helper.rnd_get_state(one) for one in _numbas_generators()] if helper else []
    return [numpys[1].tobytes(), numpys[2:], random.getstate(), *numbas]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators for the block, and give a notebook its own back afterwards."""
    numpys = np.random.get_state()
    pythons = random.getstate()
    seed_globals(seed)
    try:
        yield
    finally:
        np.random.set_state(numpys)
        random.setstate(pythons)


class Restoring:
    """A context that undoes changes of folder, of NumPy's error state and of warnings' filters."""

    def __enter__(self) -> None:
        self._folder = os.getcwd()  # noqa: PTH109
        self._filters = list(warnings.filters)
        self._errors = np.errstate()
        self._errors.__enter__()

    def __exit__(self, *_: object) -> None:
        self._errors.__exit__(None, None, None)
        try:
            has_moved = os.getcwd() != self._folder  # noqa: PTH109
        except OSError:  # It moved to a folder that is gone.
            has_moved = True
        if has_moved:
            os.chdir(self._folder)
        if warnings.filters != self._filters:
            warnings.resetwarnings()
            warnings.filters.extend(self._filters)  # type: ignore[attr-defined]


def _numbas_generators() -> tuple[int, ...]:
    # Numba's public way is a compiled function, which would take each process a second to make.
    helper = sys.modules.get("numba._helperlib")
    return (helper.rnd_get_np_state_ptr(), helper.rnd_get_py_state_ptr()) if helper else ()
