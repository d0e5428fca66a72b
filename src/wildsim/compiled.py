"""Numba decorators, with a disk cache that is safe on a cluster.

Each kernel gets a folder keyed by the processor and by all the source that it imports. An edit
to a callee therefore recompiles it, and jobs that compile at once rename the same content into
place; Numba's own cache fails on both counts (tests/test_compiled.py). A cache that cannot be
read or written costs a compilation and nothing else.
"""

import contextlib
import inspect
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher, cpu_target

from wildsim.paths import KERNEL_CACHE, cache_folder
from wildsim.store import code_digest, digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken, so NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_STEP_OPTIONS = {**_OPTIONS, "nopython": True, "_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function, *, allocates: bool = False) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, _nrt=allocates, **_OPTIONS)(function)
    folder = _cache_folder(Path(inspect.getfile(function)))
    if folder is not None and not numba.config.DISABLE_JIT:
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            dispatcher._cache = _ForgivingCache(function)
        finally:
            numba.config.CACHE_DIR = previous
    return dispatcher


def allocating_kernel(function: Function) -> Function:
    """Compile a kernel that may make arrays or draw random numbers."""
    return kernel(function, allocates=True)


def step(function: Function) -> Function:
    """Compile a part of a kernel. It cannot allocate, and Python cannot call it."""
    return _Step(function, targetoptions=_STEP_OPTIONS)


def inlined_step(function: Function) -> Function:
    """Compile and inline a step so small that a call would cost more than its work."""
    return _Step(function, targetoptions={**_STEP_OPTIONS, "forceinline": True})


def merged_step(function: Function) -> Function:
    """Merge into its callers a step that only calls others.

    Otherwise Numba would compile all the callees again at each level of calls.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


def load_compiler() -> None:
    """Load Numba's compiler ahead of time.

    This takes half a second, and Numba does it before it loads even a cached kernel.
    """
    cpu_target.target_context.refresh()


class _Step(CPUDispatcher):
    def get_call_template(self, args: tuple, kws: dict) -> tuple:
        """Compile once for a type, not again for each constant that a caller passes."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _ForgivingCache(FunctionCache):
    def load_overload(self, sig: object, target_context: object) -> object:
        """Return the cached compiled function, or None if it is missing or damaged."""
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


@cache
def _cache_folder(source: Path) -> Path | None:
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    name = digest(code_digest(source), processor, sys.version)
    return cache_folder(name, preferred=os.environ.get(KERNEL_CACHE, numba.config.CACHE_DIR))
