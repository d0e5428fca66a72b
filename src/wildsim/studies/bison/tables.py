"""Gather the rows of tables into the arrays that the model takes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wildsim.config import unknown
from wildsim.errors import DataError
from wildsim.studies.bison.names import AREAS, HERDS, MONTHS, PLACES
from wildsim.studies.bison.records import Records, day_of_winter, step_days
from wildsim.studies.bison.rows import Removals, columns, read_rows, winter_and_month

LEAST_YEARS = 3
MAX_HERDS = 12
_SURVEYS = ("summer_counts", "ground", "calves", "bachelors", "survival")


class FieldData(NamedTuple):
    records: Records
    herds: tuple[str, ...]
    fates: np.ndarray  # (herds, 2): the years that collared animals survived, and their deaths
    warnings: list[str]


def read_field_data(
    files: Mapping[str, Path],
    joint: bool,
    first_year: int | None = None,
    last_year: int | None = None,
    first_herds: Sequence[str] = (),
) -> FieldData:
    """Read and check the tables in `files`, and return them as the model's arrays.

    Rows outside the years are left out. Stages are followed from the first ground survey.
    """
    rows = defaultdict(list, {table: read_rows(table, path) for table, path in files.items()})
    counted = [row.year for row in rows["summer_counts"]]
    for year in (first_year, last_year):
        if year and not min(counted) <= year <= max(counted):
            cause = f"the counts run from {min(counted)} to {max(counted)}, so cannot fit {year}"
            raise DataError(f"{files['summer_counts']}: {cause}")
    years = range(first_year or min(counted), (last_year or max(counted)) + 1)
    surveyed = [row.year for row in rows["ground"] if row.year in years]
    staged = range(min(surveyed, default=years.stop), years.stop)
    if len(staged) < LEAST_YEARS:
        cause = f"a fit needs {LEAST_YEARS} Julys from its first ground survey to its last year"
        raise DataError(f"{files['ground']}: {cause}, but has {len(staged)}")

    herds = _herds(rows, files, staged, first_herds)
    warnings: list[str] = []
    if joint and (herds != HERDS or not isinstance(rows["removals"][0], Removals)):
        cause = "the movement model is of Yellowstone: it needs the herds central and northern"
        raise DataError(f"{files['summer_counts']}: {cause}, and removals by boundary")
    removals, classes = _removals(rows["removals"], staged[:-1], herds, files["removals"], warnings)
    if not last_year and (later := [r for r in rows["removals"] if r.winter == years[-1]]):
        total = sum(r.west + r.north if isinstance(r, Removals) else r.removed for r in later)
        if total:
            warnings.append(
                f"{files['removals'].name} has {total:,} removals in the winter of {years[-1]},"
                " which follows the last count, so no fit uses them. To forecast with them, set"
                f" `forecast: {{removals: [{total}]}}`."
            )
    records = Records(
        years=np.array(years),
        summer_counts=_by_herd(rows, "summer_counts", years, herds, np.nan)[..., 0],
        calves=_by_herd(rows, "calves", staged, herds, 0),
        bachelors=_by_herd(rows, "bachelors", staged, herds, 0),
        ground=_by_herd(rows, "ground", staged, herds, 0),
        removals=removals,
        removal_classes=classes,
    )
    collared, died = _by_herd(rows, "survival", years[:-1], herds, 0).sum(axis=(0, 2)).T
    if joint:
        days, counts = _flights(rows["winter_counts"], years[:-1])
        records = records._replace(
            days=days,
            snow=read_snow(files["snow"], years[:-1]),
            winter_counts=counts,
            collars=_collars(rows["collars"], years[:-1]),
        )
    records = records if joint else records.summers_only()
    return FieldData(records, herds, np.column_stack([collared - died, died]), warnings)


def _herds(
    rows: Mapping[str, list], files: Mapping[str, Path], years: range, first: Sequence[str]
) -> tuple[str, ...]:
    """Return the names of the herds that were counted, beginning with those in `first`.

    A herd without a count and a ground survey of its own is refused.
    """
    named = dict.fromkeys(row.herd for row in rows["summer_counts"])
    for row in (row for table in (*_SURVEYS, "removals") for row in rows[table]):
        if not isinstance(row, Removals) and row.herd not in named:
            cause = unknown("herd", row.herd, named)
            raise DataError(f"{row.place}, column 'herd': with no summer count, this is an {cause}")
    for herd in first:
        if herd not in named:
            raise DataError(
                f"{files['summer_counts']}: emigration names an {unknown('herd', herd, named)}"
            )
    if len(named) > MAX_HERDS:
        raise DataError(
            f"{files['summer_counts']}: {len(named)} herds pass the limit of {MAX_HERDS}"
        )
    for table in ("summer_counts", "ground"):
        for herd in sorted(named.keys() - {row.herd for row in rows[table] if row.year in years}):
            place = next(row.place for row in rows["summer_counts"] if row.herd == herd)
            cause = f"{files[table].name} has no row for {herd!r} from {years[0]} to {years[-1]}"
            raise DataError(f"{place}, column 'herd': {cause}; every herd needs some")
    is_yellowstone = named.keys() == set(HERDS)
    return tuple(dict.fromkeys([*first, *(HERDS if is_yellowstone else named)]))


def _removals(
    rows: Sequence, winters: range, herds: Sequence[str], path: Path, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(rows[0], Removals):
        by_herd = [_each_winter([r for r in rows if r.herd == h], winters, path, h) for h in herds]
    elif len(herds) == 1:
        by_herd = [_each_winter(rows, winters, path)]
        warnings.append(
            f"{path.name} has removals by boundary, and all are taken from {herds[0]}, the only"
            " herd. If some were another herd's, the fit overstates this one's growth."
        )
    elif herds == HERDS:
        chosen = _each_winter(rows, winters, path)
        classes = [(row.calves, row.females, row.males) for row in chosen]
        return np.array([(row.west, row.north) for row in chosen], float), np.array(classes, float)
    else:
        cause = "west and north are Yellowstone's boundaries. For other herds, give the columns"
        raise DataError(f"{path}: {cause} {', '.join(columns('herd_removals'))}")
    table = [[(row.removed, row.calves, row.females, row.males) for row in own] for own in by_herd]
    counts = np.array(table, float).swapaxes(0, 1)
    return counts[..., 0], counts[..., 1:]


def read_snow(path: Path, winters: range) -> np.ndarray:
    rows = _each_winter(read_rows("snow", path), winters, path)
    return np.array([(day_of_winter(row.winter, row.onset), row.peak_mm) for row in rows], float)


def _each_winter(rows: Sequence, winters: range, path: Path, herd: str = "") -> list:
    found: dict = {}
    for row in rows:
        if found.setdefault(row.winter, row) is not row:
            raise DataError(f"{row.place}: a second row for the winter of {row.winter}")
    if missing := [winter for winter in winters if winter not in found]:
        need = f"every winter from {winters[0]} to {winters[-1]} needs one"
        in_herd = f" in {herd!r}" if herd else ""
        raise DataError(f"{path}: no row for the winter of {missing[0]}{in_herd}; {need}")
    return [found[winter] for winter in winters]


def _by_herd(
    rows: Mapping[str, list], table: str, years: range, herds: Sequence[str], blank: float
) -> np.ndarray:
    """Return a table as (years, herds, repeated surveys, columns), padded with `blank`."""
    names = columns(table)[2:]
    surveys = defaultdict(list)
    for row in rows[table]:
        if row.year in years:
            at = years.index(row.year), herds.index(row.herd)
            surveys[at].append([getattr(row, name) for name in names])
    most = max(map(len, surveys.values()), default=1)
    array = np.full((len(years), len(herds), most, len(names)), blank, float)
    for at, repeats in surveys.items():
        array[at][: len(repeats)] = repeats
    return array


def _flights(rows: Sequence, winters: range) -> tuple[np.ndarray, np.ndarray]:
    days = np.array([step_days(winter) for winter in winters], float)
    counts = np.full((*days.shape, len(PLACES)), np.nan)
    flown = set()
    for row in rows:
        winter, month = winter_and_month(row.date)
        if winter in winters:
            if (at := (winters.index(winter), month)) in flown:
                raise DataError(f"{row.place}: a second flight in {row.date:%B %Y}; keep one")
            flown.add(at)
            days[at] = day_of_winter(winter, row.date)
            counts[at] = np.array([getattr(row, place) for place in PLACES], float)
    return days, counts


def _collars(rows: Sequence, winters: range) -> np.ndarray:
    collars = np.zeros((len(winters), len(MONTHS), len(AREAS)))
    for row in rows:
        winter, month = winter_and_month(row.date)
        if winter in winters:
            collars[winters.index(winter), month, AREAS.index((row.herd, row.area))] += row.collars
    return collars
