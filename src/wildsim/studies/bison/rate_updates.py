"""Metropolis updates of the vital rates, given the July states.

Emigration trades off against survival in both herds. That ridge is straight on the rates' own
scale, but the published priors have spikes at its ends, which only the logit scale resolves. No
one set of coordinates suits NUTS. Given the states, though, the rates' density is so cheap that
hundreds of moves, some on each scale, cost less than one trajectory.
"""

from collections.abc import Callable

from wildsim.jax_backend import jax, jnp
from wildsim.studies.bison.densities import logit_beta
from wildsim.studies.bison.records import Array

_LOGIT_STEPS = (0.1, 10.0)  # from a well-measured rate's spread to the length of a spike
_RIDGE_STEP = 0.7  # near 2.38 / sqrt(8), the best random walk in Yellowstone's eight dimensions


def update_rates(
    key: Array, logits: Array, log_density: Callable[[Array], Array], scale: Array, updates: int
) -> Array:
    """Return the rates' logits after `updates` rounds of Metropolis moves.

    `log_density` is that of the logits, and `scale` is a square root of the rates' rough
    covariance.
    """
    size = len(logits)
    normal_key, uniform_key = jax.random.split(key)
    normal = jax.random.normal(normal_key, (updates, size + 1))
    uniform = jax.random.uniform(uniform_key, (updates, 3))
    least, most = _LOGIT_STEPS
    lengths = least * (most / least) ** uniform[:, 2] * normal[:, size]
    single = jax.nn.one_hot(jnp.arange(updates) % size, size) * lengths[:, None]
    along = _RIDGE_STEP * (8 / size) ** 0.5 * normal[:, :size] @ scale.T

    def decide(state: tuple, proposal: Array, threshold: Array) -> tuple:
        density = log_density(proposal)
        accept = density - state[1] > threshold  # A rate outside (0, 1) gives NaN, and so False.
        return jnp.where(accept, proposal, state[0]), jnp.where(accept, density, state[1])

    def update(state: tuple, moves: tuple) -> tuple[tuple, None]:
        single, along, thresholds = moves
        state = decide(state, state[0] + single, thresholds[0])
        now = state[0]
        proposal = jnp.log((jax.nn.sigmoid(now) + along) / (jax.nn.sigmoid(-now) - along))
        jacobian = (logit_beta(proposal, 1, 1) - logit_beta(now, 1, 1)).sum()
        return decide(state, proposal, thresholds[1] + jacobian), None

    moves = (single, along, jnp.log(uniform[:, :2]))
    return jax.lax.scan(update, (logits, log_density(logits)), moves)[0][0]
