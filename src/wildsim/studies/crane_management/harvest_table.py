"""Allocations and harvests by state and year: a user's table, or the simulated example."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wildsim.errors import DataError
from wildsim.studies.crane_management.control import Example, PartialControl
from wildsim.tables import Notes, ReadOptions, is_total, read_table, without_margins, words

COLUMNS = ("state", "year", "allocation", "harvest")
_LARGEST = 10**9


class StateHarvest(NamedTuple):
    state: str
    year: int
    allocation: float
    harvest: float  # NaN if it was not recorded

    @property
    def is_informative(self) -> bool:
        return self.allocation > 0 and not math.isnan(self.harvest)


def read_records(
    path: Path, control: PartialControl, notes: Notes | None = None
) -> list[StateHarvest]:
    """Check and return every row of the table, even one without an allocation or a harvest."""
    records: dict[tuple[str, int], StateHarvest] = {}
    spellings: dict[str, str] = {}
    for place, state, year, allocation, harvest in _rows(path, control, notes or Notes()):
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
        records[state, int(year)] = StateHarvest(state, int(year), allocation, harvest)
    if not any(record.is_informative for record in records.values()):
        raise DataError(f"{path}: no row has both a harvest and an allocation above 0")
    return list(records.values())


def simulate_records(example: Example, stream: np.random.Generator) -> list[StateHarvest]:
    """Return made-up records by state and year: lognormal allocations, and Poisson harvests."""
    records = []
    spread = example.allocation_log_sd
    for k, (rate, mean) in enumerate(zip(example.rates, example.allocations, strict=True)):
        for year in range(example.first_year, example.last_year + 1):
            allocation = max(round(mean * stream.lognormal(-(spread**2) / 2, spread)), 1)
            harvest = stream.poisson(rate * allocation)
            records.append(StateHarvest(f"Simulated state {k + 1}", year, allocation, harvest))
    return records


def _rows(
    path: Path, control: PartialControl, notes: Notes
) -> Iterator[tuple[str, str, float, float, float]]:
    """Yield each row's place in the file, and then its values in the order of COLUMNS.

    A blank number is NaN.
    """

    def is_header(row: Sequence[str]) -> bool:
        return set(COLUMNS) <= set(map(words, row))

    options = ReadOptions(control.sheet, "partial_control.sheet:", decimal=control.decimal)
    wanted = f"the columns {', '.join(COLUMNS)}"
    table = without_margins(read_table(path, is_header, wanted, options, notes))
    state, *numeric = map(table.require, COLUMNS)
    table = table.without(table.labels(state).map(is_total), "of totals")
    try:
        numbers = table.numbers(numeric)
    except DataError as error:
        raise DataError(str(error).replace("--decimal", "partial_control.decimal:")) from None
    for (line, name), values in zip(table.labels(state).items(), numbers.tolist(), strict=True):
        year, allocation, harvest = values
        yield table.place(line), name, year, allocation, harvest
