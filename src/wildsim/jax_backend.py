"""JAX as the samplers need it. Import it from here, so that these settings come first."""

import os

# Each chain that runs at once needs one thread of JAX's pool, and more only slow it. A job sets
# this to its cores.
os.environ.setdefault("PJRT_NPROC", "1")

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp

__all__ = ["compiled", "jax", "jnp"]

jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)

# These suit many small operations.
_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}


def compiled(function: Callable) -> Callable:
    """Return the function wrapped so that it is compiled once, however many threads call it.

    It is compiled for the shapes of its first call.
    """
    lock = threading.Lock()
    ready: list[Callable] = []

    def call(*arguments: Any) -> Any:
        with lock:
            if not ready:
                ready.append(jax.jit(function).lower(*arguments).compile(_known_options()))
        return ready[0](*arguments)

    return call


@cache
def _known_options() -> dict[str, Any]:
    """Return the options that this compiler accepts, since they come and go between versions."""
    known = {}
    for name, value in _OPTIONS.items():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: 0).lower().compile({name: value})
            known[name] = value
    return known
