"""A user's yearly counts, harvests and juvenile shares."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from wildsim.config import require_known
from wildsim.management.adaptive import LEAST_COUNTS
from wildsim.tables import Notes, ReadOptions, Table, cells, listing, read_table, without_margins

MOST_YEARS = 300
_NAMES = {
    "year": r"years?|yr|season|jahr|année|año",
    "juvenile_share": r".*\b(juv\w*|young|recruitment)\b.*",
    "harvest": r".*\b(harvest\w*|bag|take|kill(ed)?|shot|offtake)\b.*",
    "count": r"n|.*\b(counts?|counted|population|abundance|index|total|estimate|number)\b.*",
}
_NOT_A_VALUE = re.compile(r"\b(se|sd|cv|ci|lcl|ucl|lower|upper|var|variance|error)\b")
_NOT_A_SHARE = re.compile(r"\b(ratio|per (?!cent)|adults?)\b|:")


def read_series(
    path: Path,
    columns: Mapping[str, str],
    where: Sequence[tuple[str, str]],
    harvest: float | None,
    options: ReadOptions,
    notes: Notes,
) -> pd.DataFrame:
    """Return the count, harvest and juvenile share of each year from the first count to the last.

    `harvest` stands in for any harvests that were not recorded.
    """
    require_known("role", columns, _NAMES)

    def is_header(row: Sequence[str]) -> bool:
        named = cells.words(columns.get("year", ""))
        years = (
            name == named if named else re.fullmatch(_NAMES["year"], name)
            for name in map(cells.words, row)
        )
        return any(years) and sum(map(bool, row)) > 1

    wanted = "the columns year, count, harvest and juvenile_share"
    table = without_margins(read_table(path, is_header, wanted, options, notes)).where(where)
    found = _find_columns(table, columns)
    years = _years(table, found.pop("year"))
    series = pd.DataFrame({role: _values(table, role, k) for role, k in found.items()}, years)
    notes.facts.append(
        f"{table.source}: "
        + ", ".join(f"{role} is {table.header[k]!r}" for role, k in found.items())
        + "."
    )
    counted = series.index[series["count"].notna()]
    if len(counted) < LEAST_COUNTS:
        cause = f"the models need at least {LEAST_COUNTS} counts to learn from, but there are"
        raise table.error(f"{cause} {len(counted)}")
    if counted.max() - counted.min() >= MOST_YEARS:
        raise table.error(
            f"{counted.min()} to {counted.max()} passes the limit of {MOST_YEARS} years"
        )
    if counted.max() < max(years):
        notes.warnings.append(
            f"The last count is of {counted.max()}, so the quota is for that year."
        )
    span = range(counted.min(), counted.max() + 1)
    series = series.reindex(span, columns=["count", "harvest", "juvenile_share"])
    _fill_harvests(series, harvest, table, notes)
    return series.rename_axis("year")


def _find_columns(table: Table, named: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each role: the one in `named`, or else the one whose header suits."""
    found = {role: table.require(name) for role, name in named.items()}
    for role, pattern in _NAMES.items():
        free = {
            k: cells.words(name) for k, name in enumerate(table.header) if k not in found.values()
        }
        exact = [k for k, name in free.items() if name == cells.words(role)]
        like = [
            k
            for k, name in free.items()
            if re.fullmatch(pattern, name) and not _NOT_A_VALUE.search(name)
            if role == "year" or table.is_numeric(k) or _has_percent_signs(table, k)
        ]
        if role in found:
            continue
        if len(choices := exact or like) > 1:
            cause = f"any of {listing(repr(table.header[k]) for k in choices)} could be the {role}"
            raise table.error(f"{cause}. Choose one with --column {role}=NAME")
        if (
            choices
            and role == "juvenile_share"
            and _NOT_A_SHARE.search(cells.folded(table.header[choices[0]]))
        ):
            cause = "this looks like young for each adult, but their share of all is needed"
            advice = "Give ratio / (1 + ratio), or confirm with --column juvenile_share=NAME"
            raise table.error(f"{cause}. {advice}", column=choices[0])
        if choices:
            found[role] = choices[0]
    if "count" not in found:
        cause = f"none of {listing(map(repr, table.header))} is named like a count"
        raise table.error(f"{cause}. Name it with --column count=NAME")
    return found


def _has_percent_signs(table: Table, column: int) -> bool:
    return bool(table.labels(column).str.endswith("%").any())


def _years(table: Table, column: int) -> list[int]:
    years: dict[int, None] = {}
    for line, label in table.labels(column).items():
        if (year := cells.year(label)) is None:
            raise table.error(f"{label[:40]!r} is not a year", line, column)
        if year in years:
            cause = f"a second row for {year}. Keep one population's rows with --where COL=VALUE"
            raise table.error(cause, line, column)
        years[year] = None
    return list(years)


def _values(table: Table, role: str, column: int) -> np.ndarray:
    """Return a column's numbers, with percentages as shares. Refuse any that is out of range."""
    is_percent = bool(re.search(r"%|per ?cent|pct", cells.folded(table.header[column])))
    if role == "juvenile_share" and _has_percent_signs(table, column):
        bare = table.cells.copy()
        bare[column] = table.labels(column).str.rstrip("% ")
        is_percent = True
        table = replace(table, cells=bare)
    values = table.numbers([column])[:, 0]
    most = 1e9
    if role == "juvenile_share":
        # A workbook stores 8% as 0.08, whatever its header says.
        values = values / (100 if is_percent and (values >= 1).any() else 1)
        most = 0.999
    for row in np.flatnonzero((values < (role == "count")) | (values > most)):
        cause = f"must be from {int(role == 'count')} to {most:,.10g}, but is {values[row]:g}"
        if role == "juvenile_share":
            cause += (
                ". It is the young's share of all counted; if it is in percent, put % in its header"
            )
        elif role == "count" and values[row] == 0:
            cause += ". Leave a year without a count blank"
        raise table.error(cause, table.cells.index[row], column)
    return values


def _fill_harvests(series: pd.DataFrame, harvest: float | None, table: Table, notes: Notes) -> None:
    missing = series.index[:-1][series["harvest"].iloc[:-1].isna()]
    if len(missing) and harvest is None:
        which = "any year" if len(missing) == len(series) - 1 else listing(missing)
        raise table.error(
            f"no harvest is given for {which}, and each forecast needs the one that followed its"
            " count. Add them in a column `harvest`, or assume a number with --harvest N"
        )
    if len(missing):
        series.loc[missing, "harvest"] = harvest
        notes.warnings.append(
            f"A harvest of {harvest:,.0f} is assumed in {len(missing)} of {len(series) - 1} years."
        )
    for year in series.index[series["harvest"] >= series["count"]]:
        raise table.error(
            f"the harvest of {year} is not below its count. The rule needs counts of the whole"
            " population before the hunt, in the same units as the harvest"
        )
