"""Animals known only to be in a set of classes, for estimators that can and cannot take that."""

import numpy as np

from wildsim.assessment.reading.records import HarvestRecords
from wildsim.estimators.integrated import Observations
from wildsim.population import describe
from wildsim.tables import Notes, counted, listing


def as_sets(harvest: HarvestRecords, notes: Notes) -> Observations:
    """Return every count as an observation of a set of classes, for `integrated`.

    A set leaves out the classes that have no record that year.
    """
    recorded = ~np.isnan(harvest.aged)
    year, member = np.nonzero(recorded.reshape(len(recorded), -1))
    each = np.eye(recorded[0].size, dtype=bool).reshape(-1, *recorded.shape[1:])
    rows = Observations.of(year, each[member], harvest.aged[recorded][:, None])
    for classes, animals in harvest.partly_known():
        if (years := np.flatnonzero(animals)).size:
            rows += Observations.of(years, classes & recorded[years], animals[years, None])
    return nested(rows, notes)


def nested(rows: Observations, notes: Notes) -> Observations:
    """Return the rows, divided so that no two sets counted at one time overlap only in part.

    Where two sets do, the smaller count is divided along the other's border.
    """
    is_wide = (rows.classes.sum(axis=(1, 2)) > 1) & (rows.values[:, 0] > 0)
    weights = np.tensordot(rows.values[~is_wide, 0], rows.classes[~is_wide], 1) + 1e-9
    waiting = [rows[[k]] for k in np.flatnonzero(is_wide)[rows.values[is_wide, 0].argsort()]]
    kept: dict[tuple, list[Observations]] = {}
    divided = 0.0
    while waiting:
        row = waiting.pop()
        others = kept.setdefault((row.year[0], row.is_after[0]), [])
        own = row.classes[0]
        border = next((one.classes[0] for one in others if _cross(own, one.classes[0])), None)
        if border is None:
            others.append(row)
            continue
        divided += row.values.item()
        for part in (own & border, own & ~border):
            share = weights[part].sum() / weights[own].sum()
            waiting.append(Observations.of(row.year, part, row.values * share, row.is_after))
    if divided:
        notes.warnings.append(
            f"Divided {counted(divided, 'partly known animal')} among overlapping sets of classes,"
            " in the proportions of the fully known ones."
        )
    return sum((row for found in kept.values() for row in found), rows[~is_wide])


def share_out(harvest: HarvestRecords, notes: Notes) -> list[str]:
    """Empty `harvest.grouped` into `harvest.aged`, for the estimators that need single classes.

    Return the names of the sets that have no classed animal to go by.
    """
    inseparable = []
    weights = np.nansum(harvest.aged, axis=0) + 1e-9
    names = []
    for age in np.flatnonzero(harvest.is_never_sexed):
        harvest.aged[:, :, age] += harvest.unsexed[:, age, None] / len(harvest.sexes)
        harvest.unsexed[:, age] = 0
        notes.facts.append(f"No animal of age {age} has a sex, so half were taken as female.")
    for key in sorted(harvest.grouped, key=lambda key: harvest.members(*key).sum()):
        classes = harvest.members(*key)
        animals = harvest.grouped.pop(key)
        if animals.any() and classes.sum() > 1 and weights[classes].sum() < 1e-3:
            inseparable.append(describe(classes, harvest.sexes))
        # The shares follow that year's classed animals, or those of all years if it has few.
        own = (np.nan_to_num(harvest.aged) + weights / weights[classes].sum()) * classes
        own *= ~np.isnan(harvest.aged)
        total = own.sum(axis=(1, 2), keepdims=True)
        harvest.aged += animals[:, None, None] * np.divide(own, total, own * 0, where=total > 0)
        if animals.any():
            names.append(describe(classes, harvest.sexes))
    if names and not inseparable:
        notes.warnings.append(
            f"Animals counted as {listing(map(repr, names))} were shared among those classes like"
            " the classed ones, so intervals are too narrow. `integrated` needs no such sharing."
        )
    return inseparable


def _cross(one: np.ndarray, other: np.ndarray) -> bool:
    return bool((one & other).any() and (one & ~other).any() and (other & ~one).any())
