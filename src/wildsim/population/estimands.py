"""The quantities that the study scores, named once for the truth and for every estimator."""

import numpy as np

from wildsim.study import Estimand


def abundance_estimands(years: range) -> list[Estimand]:
    """Return the estimand of each column that `from_abundance` gives."""
    return [*by_year("abundance", years), *by_year("growth", years[:-1]), Estimand("trend")]


@np.errstate(all="ignore")
def from_abundance(abundance: np.ndarray) -> np.ndarray:
    """Return columns of abundance, of growth into the next year, and of mean log growth.

    `abundance` is (replicates, years), and the result has a row for each replicate.
    """
    trend = np.log(abundance[:, -1] / abundance[:, 0]) / (abundance.shape[1] - 1)
    return np.column_stack([abundance, abundance[:, 1:] / abundance[:, :-1], trend])


def by_year(name: str, years: range | list[int]) -> list[Estimand]:
    """Return an estimand of this name for each year."""
    return [Estimand(name, year) for year in years]
