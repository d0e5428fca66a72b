"""The quantities that the simulation study scores."""

from collections.abc import Mapping

import numpy as np

from wildsim.studies.bison.names import PARAMETERS, Coordinates, elements, label
from wildsim.study import Estimand

SCORED = (*PARAMETERS, "herd_total", "boundary_total")


def estimands(
    quantities: Mapping[str, np.ndarray], labels: Coordinates, leading: int = 0
) -> tuple[list[Estimand], np.ndarray]:
    """Return the estimands and their values.

    The first `leading` axes of the quantities are kept, and the values lie along the next.
    """
    names = []
    columns = []
    for name in filter(quantities.__contains__, SCORED):
        for element in elements(name, labels):
            year, rest = (None, element) if name in PARAMETERS else (element[0], element[1:])
            names.append(Estimand(label(name, rest), year))
        columns.append(quantities[name].reshape(*quantities[name].shape[:leading], -1))
    return names, np.concatenate(columns, axis=-1)
