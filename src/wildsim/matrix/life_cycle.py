"""What follows from a matrix's pattern of zeros alone, where nothing can underflow."""

import numpy as np


class LifeCycle:
    """The graph with an arrow from stage j to stage i wherever entry [i, j] is positive."""

    def __init__(self, entries: np.ndarray) -> None:
        self._arrows = entries > 0
        reaches = self._arrows | np.eye(len(entries), dtype=bool)
        for _ in range(len(entries).bit_length()):
            reaches = reaches @ reaches
        self.reaches = reaches  # [i, j]: a path, perhaps empty, leads from j to i
        first_member = (reaches & reaches.T).argmax(axis=0)
        # A class is a largest set of stages that all lead to one another.
        self.classes = [np.flatnonzero(first_member == first) for first in np.unique(first_member)]

    def reversed(self) -> "LifeCycle":
        return LifeCycle(self._arrows.T)

    def period(self, stage: int) -> int:
        """Return the greatest common divisor of the lengths of the loops through a stage.

        The result is 0 if no loop passes through it.
        """
        members = self.reaches[stage] & self.reaches[:, stage]
        arrows = self._arrows & np.outer(members, members)
        distance = np.full(len(arrows), -1)
        distance[stage] = 0
        for steps in range(members.sum() - 1):
            distance[arrows[:, distance == steps].any(axis=1) & (distance < 0)] = steps + 1
        heads, tails = arrows.nonzero()
        return int(np.gcd.reduce(distance[tails] + 1 - distance[heads]))
