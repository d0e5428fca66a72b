"""The tables that hold a field programme's records, and the checks on each row."""

import csv
import datetime
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, field_validator, model_validator

from wildsim import Settings
from wildsim.config import KeyedError, unknown, validate
from wildsim.errors import DataError
from wildsim.studies.bison.names import MONTHS, RANGES
from wildsim.studies.bison.settings import Whole, Year

ONLY_HERD = "herd"  # the herd's name, in tables without a `herd` column
DATA = Path(__file__).with_name("data")
Cells = Iterator[tuple[str, str, dict[str, str]]]  # each row's place, layout, and text by column


def winter_and_month(date: datetime.date) -> tuple[int, int]:
    """Return the winter and the month of a date.

    A winter is named by the July before it, and months count from 0 in August.
    """
    return divmod(12 * date.year + date.month - 8, 12)


def _in_season(date: datetime.date) -> datetime.date:
    if winter_and_month(date)[1] >= len(MONTHS):
        raise ValueError("must be from August to April")
    return date


WinterDate = Annotated[datetime.date, AfterValidator(_in_season)]


class Row(Settings):
    place: str  # its file and line


class HerdRow(Row):
    herd: Annotated[str, Field(max_length=40)] = ONLY_HERD

    @field_validator("herd", mode="before")
    @classmethod
    def _any_case(cls, name: object) -> object:
        return name.lower() if isinstance(name, str) else name


class SummerCount(HerdRow):
    year: Year
    count: Whole


class CalfCount(HerdRow):
    year: Year
    calves: Whole
    others: Whole


class BachelorCount(HerdRow):
    year: Year
    bachelors: Whole
    mixed: Whole


class GroundSurvey(HerdRow):
    year: Year
    calves: Whole
    yearling_females: Whole
    adult_females: Whole
    yearling_males: Whole
    adult_males: Whole


class Fates(HerdRow):
    year: Year
    collared: Whole
    died: Whole

    @model_validator(mode="after")
    def _dead_were_collared(self) -> Self:
        if self.died > self.collared:
            raise KeyedError(("died",), f"{self.died} died of {self.collared} collared")
        return self


def _classified_were_removed(row: Any) -> Any:
    if (classified := row.calves + row.females + row.males) > row.removed:
        cause = f"with females and males, {classified} are classified of {row.removed} removed"
        raise KeyedError(("calves",), cause)
    return row


class Removals(Row):
    winter: Year
    west: Whole
    north: Whole
    calves: Whole
    females: Whole
    males: Whole

    _check = model_validator(mode="after")(_classified_were_removed)

    @property
    def removed(self) -> int:
        return self.west + self.north


class HerdRemovals(HerdRow):
    winter: Year
    removed: Whole
    calves: Whole
    females: Whole
    males: Whole

    _check = model_validator(mode="after")(_classified_were_removed)


class WinterCount(Row):
    date: WinterDate
    hayden: Whole | None
    firehole: Whole | None
    gibbon: Whole | None
    hebgen: Whole | None
    blacktail: Whole | None
    gardiner: Whole | None
    lamar: Whole | None
    lower_yellowstone: Whole | None


class Collars(HerdRow):
    date: WinterDate
    area: str
    collars: Whole

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if self.herd not in RANGES:
            raise KeyedError(("herd",), unknown("herd", self.herd, RANGES))
        if self.area not in RANGES[self.herd]:
            cause = unknown(f"area of the {self.herd} herd", self.area, RANGES[self.herd])
            raise KeyedError(("area",), cause)
        return self


class Snow(Row):
    winter: Year
    onset: datetime.date
    peak_mm: NonNegativeFloat

    @model_validator(mode="after")
    def _in_its_winter(self) -> Self:
        if winter_and_month(self.onset)[0] != self.winter:
            cause = f"must be from August {self.winter} to July {self.winter + 1}"
            raise KeyedError(("onset",), cause)
        return self


TABLES: dict[str, type[Row]] = {
    "summer_counts": SummerCount,
    "calves": CalfCount,
    "bachelors": BachelorCount,
    "ground": GroundSurvey,
    "removals": Removals,
    "winter_counts": WinterCount,
    "collars": Collars,
    "snow": Snow,
}
_OTHER_TABLES: dict[str, type[Row]] = {"survival": Fates, "herd_removals": HerdRemovals}


def columns(table: str) -> list[str]:
    names = [name for name in (TABLES | _OTHER_TABLES)[table].model_fields if name != "place"]
    return sorted(names, key=lambda name: name not in ("year", "date", "winter"))


def read_rows(table: str, path: Path) -> list:
    """Return the validated rows of `table`, read from `path`; raise DataError at a bad one."""
    rows = []
    read = _packaged_cells if path.parent == DATA else _users_cells
    layouts = [table, "herd_removals"] if table == "removals" else [table]
    for place, layout, cells in read(path, layouts):
        values = {name: cell or None for name, cell in cells.items()}
        try:
            rows.append(validate((TABLES | _OTHER_TABLES)[layout], {"place": place, **values}))
        except KeyedError as error:
            (column, *_), cause = error.problems[0]
            cause = "a value is required" if values[str(column)] is None else cause
            raise DataError(f"{place}, column {column!r}: {cause}") from None
    return rows


def _packaged_cells(path: Path, layouts: list[str]) -> Cells:
    """Yield the rows of a table that is shipped with wildsim.

    It does without pandas, since these files are read whenever the study is defined.
    """
    with path.open(encoding="utf-8", newline="") as file:
        for line, row in enumerate(csv.DictReader(file), start=2):
            yield f"{path}, line {line}", layouts[0], row


def _users_cells(path: Path, layouts: list[str]) -> Cells:
    from wildsim.tables import Notes, ReadOptions, is_not_recorded, read_table, words

    def fitting(row: Sequence[str]) -> list[str]:
        present = {"herd", *map(words, row)}
        return [name for name in layouts if set(map(words, columns(name))) <= present]

    options = ReadOptions(sheet_option="a separate file for the sheet")
    wanted = "; or ".join(f"the columns {', '.join(columns(name))}" for name in layouts)
    table = read_table(path, lambda row: bool(fitting(row)), wanted, options, Notes())
    layout = fitting(table.header)[0]
    names = [name for name in columns(layout) if name != "herd" or table.find(name) is not None]
    texts = {name: table.labels(table.require(name)) for name in names}
    for line in table.cells.index:
        cells = {name: "" if is_not_recorded(t[line]) else t[line] for name, t in texts.items()}
        yield table.place(line), layout, cells
