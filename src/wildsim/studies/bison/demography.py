"""The herds' change from one July to the next.

The functions work on NumPy or JAX arrays, with any leading dimensions.
"""

from collections.abc import Mapping

import numpy as np

from wildsim.studies.bison.records import Array

_CLASS_OF_STAGE = np.array([0, 1, 1, 2, 2])
_STAGE_TO_CLASS = np.eye(3)[_CLASS_OF_STAGE]
# Removals bend smoothly away from emptying a stage, so that its logarithm stays finite.
_LEAST_LEFT = 0.01  # the least share of a stage that is left
_BEND = 0.02  # the width of the bend, as a share of the stage


def by_herd(removals: Array, northern_share: Array) -> Array:
    """Convert Yellowstone's `removals` (..., boundaries) to removals by herd, (..., herds).

    The northern herd bears `northern_share` (...) of those at the north boundary.
    """
    northern = northern_share * removals[..., 1]
    return northern.__array_namespace__().stack(
        [removals.sum(axis=-1) - northern, northern], axis=-1
    )


def after_removals(stages: Array, removals: Array, shares: Array) -> Array:
    """Return what the removals leave of `stages` (..., herds, stages).

    `removals` (..., herds) fall on the classes by `shares` (..., herds or 1, classes).
    """
    xp = stages.__array_namespace__()
    taken = removals[..., None] * shares / (stages @ _STAGE_TO_CLASS)
    left = _LEAST_LEFT + _BEND * xp.logaddexp(0, (1 - _LEAST_LEFT - taken) / _BEND)
    return stages * (left @ _STAGE_TO_CLASS.T)


def project(stages: Array, rates: Mapping[str, Array]) -> Array:
    """Return next July's median: the appendix's matrix B times `stages` (..., herds, stages)."""
    xp = stages.__array_namespace__()
    calves, young_females, females, young_males, males = (stages[..., k] for k in range(5))
    adult = rates["adult_survival"]
    male = rates["male_share"][..., None]
    yearlings = rates["calf_survival"] * calves
    produced = xp.stack(
        [
            adult * rates["birth_rate"] * females,
            yearlings * (1 - male),
            adult * (young_females + females),
            yearlings * male,
            adult * (young_males + males),
        ],
        axis=-1,
    )
    if "emigration" not in rates:
        return produced
    emigrants = rates["emigration"][..., None, None] * produced[..., :1, :]
    # Emigrants leave the first herd and join the second.
    first, second, *_ = np.eye(stages.shape[-2])[..., None]
    return produced + emigrants * (second - first)


def survey_shares(stages: Array, mixed_share: Array) -> dict[str, Array]:
    """Return the expected composition of each kind of summer survey, by its name in `Records`."""
    xp = stages.__array_namespace__()
    total = stages.sum(axis=-1)
    calves = stages[..., 0] / total
    bachelors = (1 - mixed_share) * stages[..., 4] / total
    mixed = xp.concat([stages[..., :4], (mixed_share * stages[..., 4])[..., None]], axis=-1)
    return {
        "calves": xp.stack([calves, 1 - calves], axis=-1),
        "bachelors": xp.stack([bachelors, 1 - bachelors], axis=-1),
        "ground": mixed / mixed.sum(axis=-1, keepdims=True),
    }


CONCENTRATIONS = {
    "calves": "calf_concentration",
    "bachelors": "bachelor_concentration",
    "ground": "ground_concentration",
}
