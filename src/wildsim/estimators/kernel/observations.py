"""Turn observed data sets into the kernel's Data, and the totals that they refer to."""

import numpy as np

from wildsim.estimators.kernel.lanes import padded
from wildsim.estimators.kernel.layout import Total, by_stratum
from wildsim.estimators.kernel.structures import Data, Layout
from wildsim.estimators.projection import aged_share
from wildsim.population import Design
from wildsim.study import Observed


def build_data(
    design: Design, model: Layout, observed: Observed, survey_weight: float, reporting: bool = False
) -> tuple[Data, list[Total]]:
    """Return a batch of data sets as the kernel's `Data`, with the totals that it refers to.

    Arrays have a leading axis of data sets, which must all lack the same strata.

    `harvest` is (years, sexes, ages), NaN where it was not recorded. Animals that are partly known
    may be given as `unaged` (years, sexes), `unsexed` (years, ages) and `unknown` (years,).
    """
    harvest = np.asarray(observed["harvest"], dtype=float)
    if (np.isnan(harvest) != np.isnan(harvest[0])).any():
        raise ValueError("data sets that lack different strata must be fitted apart")
    counted = design.hunted & ~np.isnan(harvest[0])
    count = np.where(counted, harvest, 0)
    surveyed = design.ages >= design.youngest_surveyed_age
    totals = [Total(design.years.index(year), surveyed) for year in design.survey_years]

    pooled = []
    for name, sets in _pools(design).items():
        for year in range(len(design.years)) if name in observed else []:
            animals = np.nan_to_num(np.asarray(observed[name])[:, year]).reshape(len(count), -1)
            for members, number in zip(sets & counted[year], animals.T, strict=True):
                if members.any():
                    totals.append(Total(year, members, of_harvest=True))
                    pooled.append(number)

    groups = _pools(design)["unaged" if "unaged" in observed else "unknown"]
    reported = []
    for year in range(len(design.years)) if reporting else []:
        for members in groups & counted[year]:
            if members.any():
                both = members, members & (design.ages == 1)
                totals += [Total(year, one, of_harvest=True) for one in both]
                reported.append([_sum_rows(count[:, year] * one) for one in both])

    with np.errstate(all="ignore"):
        precision = survey_weight / np.asarray(observed["survey_se"], dtype=float) ** 2
    data = Data(
        aged=by_stratum(count),
        counted=by_stratum(np.broadcast_to(counted, count.shape)),
        aged_share=by_stratum(aged_share(count, observed) * counted),
        survey=np.array(observed["survey"], dtype=float, order="C"),
        survey_precision=np.ascontiguousarray(precision),
        pooled=np.array(pooled, dtype=float).reshape(-1, len(count)).T.copy(),
        reported=np.array(reported, float).reshape(-1, 2, len(count)).transpose(2, 0, 1).copy(),
        penalty=np.zeros((len(count), padded(model.parameters))),
    )
    return data, totals


def _sum_rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1).sum(axis=1)


def _pools(design: Design) -> dict[str, np.ndarray]:
    """Return the classes that each kind of partly known animal may be in.

    Each kind has masks of shape (sets, sexes, ages).
    """
    _, sexes, ages = design.shape
    everyone = np.ones((1, sexes, ages), dtype=bool)
    return {
        "unaged": np.eye(sexes, dtype=bool)[:, :, None] & everyone,
        "unsexed": np.eye(ages, dtype=bool)[:, None, :] & everyone,
        "unknown": everyone,
    }
