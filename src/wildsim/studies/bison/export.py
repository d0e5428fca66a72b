"""Write a data set as the tables that a fit reads."""

import csv
from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from wildsim.files import atomically
from wildsim.studies.bison.names import AREAS, HERDS
from wildsim.studies.bison.records import MID_MONTH, Records
from wildsim.studies.bison.rows import columns


def write_tables(study: object, observed: dict, folder: Path) -> None:
    """Write one simulated data set to `folder`, with a CSV file for each table that has rows."""
    records = Records(**observed)
    years = records.years
    labels = records.labels()

    def when(winter: int, day: float) -> date:
        return date(years[winter], 7, MID_MONTH) + timedelta(day)

    counted = np.argwhere(~np.isnan(records.summer_counts))
    tables: dict[str, Iterable] = {
        "summer_counts": [
            (years[year], HERDS[herd], records.summer_counts[year, herd, k])
            for year, herd, k in counted
        ],
        "removals": np.column_stack(
            [labels["removal_winter"], records.removals, records.removal_classes]
        ),
        "winter_counts": [
            (when(winter, records.days[winter, month]), *records.winter_counts[winter, month])
            for winter, month in np.argwhere(~np.isnan(records.winter_counts).all(axis=-1))
        ],
        "collars": [
            (
                when(winter, records.days[winter, month]),
                *AREAS[area],
                records.collars[winter, month, area],
            )
            for winter, month, area in np.argwhere(records.collars)
        ],
        "snow": [
            (years[winter], when(winter, day), peak)
            for winter, (day, peak) in enumerate(records.snow)
        ],
    }
    for name in ("calves", "bachelors", "ground"):
        counts = getattr(records, name)
        made = np.argwhere(counts.any(axis=-1))
        tables[name] = [
            (labels["stage_year"][year], HERDS[herd], *counts[year, herd, k])
            for year, herd, k in made
        ]
    for name, table in tables.items():
        if rows := [[_text(cell) for cell in row] for row in table]:
            with atomically(folder / f"{name}.csv") as draft, draft.open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([columns(name), *rows])


def _text(cell: object) -> str:
    return f"{cell:.15g}".replace("nan", "NA") if isinstance(cell, float) else str(cell)
