"""JAX as the sampler needs it. Import it from here, so that these settings come first."""

import os

# The arrays are small, so JAX's own threads cost more than they save. Chains take the cores.
os.environ.setdefault("PJRT_NPROC", "1")

import jax
import jax.numpy as jnp

jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)

__all__ = ["jax", "jnp"]
