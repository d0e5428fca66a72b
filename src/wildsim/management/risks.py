"""Small measures of what a harvest rule risks. The first axis of each array is the year."""

import numpy as np

from wildsim.management.projection import Trajectory

_FILLED = 0.99  # of the kill that hunters tried for


def declined(trajectory: Trajectory, start: np.ndarray | float) -> np.ndarray:
    """Return whether each year's abundance is below `start`."""
    return trajectory.abundance < start


def ever_below(trajectory: Trajectory, limit: float) -> np.ndarray:
    """Return whether abundance has been below `limit` in each year or an earlier one."""
    return np.minimum.accumulate(trajectory.abundance) < limit


def ever_unfilled(trajectory: Trajectory) -> np.ndarray:
    """Return whether too few were left to fill the quota in each year or an earlier one.

    The year after the last hunt has a row too, so that the rows match those of abundance.
    """
    enough = _FILLED * trajectory.wanted
    unfilled = np.array(
        [kill < least for kill, least in zip(trajectory.killed, enough, strict=True)]
    )
    so_far = np.logical_or.accumulate(unfilled)
    return np.concatenate([so_far, so_far[-1:]])


def is_within(abundance: np.ndarray, lower: float, upper: float) -> np.ndarray:
    """Return whether each abundance lies within the objective, whose ends are part of it."""
    return (lower <= abundance) & (abundance <= upper)


def chance_within(trajectory: Trajectory, lower: float, upper: float) -> np.ndarray:
    """Return the chance that the last abundance, which is normal, is within the objective."""
    from scipy.special import ndtr  # The simulations that share this module do not need SciPy.

    mean = trajectory.abundance[-1]
    sd = trajectory.spread[-1]
    return ndtr((upper - mean) / sd) - ndtr((lower - mean) / sd)


def quota_change(trajectory: Trajectory) -> float:
    """Return the mean change in the quota from one year to the next, as a share of the quota."""
    return np.abs(np.diff(trajectory.quotas)).sum() / max(trajectory.quotas[1:].sum(), 1)


def chance(happened: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of draws (the last axis) in which an event happened, and its MCSE."""
    share = happened.mean(axis=-1)
    return share, np.sqrt(share * (1 - share) / happened.shape[-1])
