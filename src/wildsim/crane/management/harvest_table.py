"""Allocations and harvests by state and year: a user's table, or the simulated example."""

import csv
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wildsim.crane.management.control import Example
from wildsim.errors import DataError

COLUMNS = ("state", "year", "allocation", "harvest")
_LARGEST = 10**9


class Record(NamedTuple):
    state: str
    year: int
    allocation: float
    harvest: float  # NaN if it was not recorded

    @property
    def is_informative(self) -> bool:
        return self.allocation > 0 and not math.isnan(self.harvest)


def read_records(path: Path) -> list[Record]:
    """Every row, checked; those without an allocation or a harvest as well."""
    records: dict[tuple[str, int], Record] = {}
    spellings: dict[str, str] = {}
    for place, state, year, allocation, harvest in _rows(path):
        if not state:
            raise DataError(f"{place}: the state is blank")
        if math.isnan(year):
            raise DataError(f"{place}: the year is blank")
        for name, value in zip(COLUMNS[1:], (year, allocation, harvest), strict=True):
            if value < 0 or value > _LARGEST:
                raise DataError(
                    f"{place}: the {name} must be from 0 to {_LARGEST:,}, not {value:g}"
                )
            if name != "allocation" and value % 1 > 0:
                raise DataError(f"{place}: the {name} must be a whole number, not {value:g}")
        if allocation == 0 and harvest > 0:
            raise DataError(
                f"{place}: a harvest of {harvest:g} from an allocation of 0 has no rate"
            )
        state = spellings.setdefault(state.casefold(), state)
        if (state, int(year)) in records:
            raise DataError(f"{place}: a second row for {state!r} in {year:.0f}")
        records[state, int(year)] = Record(state, int(year), allocation, harvest)
    if not any(record.is_informative for record in records.values()):
        raise DataError(f"{path}: no row has both a harvest and an allocation above 0")
    return list(records.values())


def simulate_records(example: Example, stream: np.random.Generator) -> list[Record]:
    records, spread = [], example.allocation_log_sd
    for k, (rate, mean) in enumerate(zip(example.rates, example.allocations, strict=True)):
        for year in range(example.first_year, example.last_year + 1):
            allocation = max(round(mean * stream.lognormal(-(spread**2) / 2, spread)), 1)
            harvest = stream.poisson(rate * allocation)
            records.append(Record(f"Simulated state {k + 1}", year, allocation, harvest))
    return records


def _rows(path: Path) -> Iterator[tuple[str, str, float, float, float]]:
    """Each row's place in the file, and its values in the order of COLUMNS; NaN where blank."""
    try:
        reader = csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig")), strict=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except (UnicodeDecodeError, csv.Error) as error:
        raise DataError(f"{path}: not CSV text in UTF-8 ({error})") from None
    rows = [(line, row) for line, row in rows if any(row) and not row[0].startswith("#")]
    header = [name.lower() for name in rows[0][1]] if rows else []
    if lacking := [name for name in COLUMNS if header.count(name) != 1]:
        raise DataError(f"{path}: the header needs one column named {lacking[0]!r}")
    for line, row in rows[1:]:
        place = f"{path}, line {line}"
        if len(row) != len(header):
            raise DataError(f"{place}: {len(row)} cells under a header of {len(header)}")
        state, *cells = (row[header.index(name)] for name in COLUMNS)
        numbers = []
        for name, cell in zip(COLUMNS[1:], cells, strict=True):
            try:
                numbers.append(math.nan if cell in ("", "NA") else float(cell))
            except ValueError:
                raise DataError(f"{place}, column {name!r}: {cell!r} is not a number") from None
        yield place, state, numbers[0], numbers[1], numbers[2]
