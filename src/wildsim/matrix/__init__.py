"""The mathematics of population projection matrices, free of any species.

Entry [i, j] is what one individual of stage j adds to stage i a year later. Stages count from 0.
Inside wildsim, import from the modules: fingerprints do not look through this file.
"""

from wildsim.matrix.perturbation import stabilising_change, transfer_function
from wildsim.matrix.projection import ProjectionMatrix, UndefinedError
from wildsim.matrix.transients import convergence_time, inertia, size_extremes

__all__ = [
    "ProjectionMatrix",
    "UndefinedError",
    "convergence_time",
    "inertia",
    "size_extremes",
    "stabilising_change",
    "transfer_function",
]
