"""Dates in place of years, and the season that each falls in."""

import calendar
import re
from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from wildsim.tables import Table, folded

_MONTHS = {name.lower()[:3]: k for k, name in enumerate(calendar.month_name) if name}
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{4}|\d{1,2})([ t]\d\d?:\d\d.*)?"
)
_USUALLY_OUTSIDE = 0.1  # the share of a season's rows whose absence marks it as partial


def parse_month(label: str) -> int | None:
    label = folded(label)
    number = int(label) if label.isdecimal() else _MONTHS.get(label[:3])
    return number if number in range(1, 13) else None


def parse_date(label: str, order: str) -> date | None:
    """Return the date that the label gives, or None if it is not a date.

    `order` is dmy or mdy, and decides only where the label does not.
    """
    if not (match := _DATE.fullmatch(folded(label))):
        return None
    first, second, third = match.groups()[:3]
    if first.isdecimal() and len(first) == 4:
        year = first
        month = second
        day = third
    elif first.isalpha() or (order == "mdy" and not second.isalpha()):
        month = first
        day = second
        year = third
    else:
        day = first
        month = second
        year = third
    try:
        if len(year) == 4:
            century = 0
        elif int(year) <= date.today().year % 100:
            century = 2000
        else:
            century = 1900
        return date(century + int(year), parse_month(month) or 0, int(day))
    except ValueError:
        return None


def read_dates(table: Table, column: int, labels: pd.Series, order: str | None) -> pd.Series:
    """Return the date of each label that is one.

    Unless `order` is given, day and month are taken in the order that reads the most labels.
    """
    readings = {
        one: {label: found for label in labels.unique() if (found := parse_date(label, one))}
        for one in ([order] if order else ["dmy", "mdy"])
    }
    best, *other = sorted(readings.values(), key=len, reverse=True)
    if other and len(other[0]) == len(best) and other[0] != best:
        label = next(label for label in best if best[label] != other[0].get(label))
        cause = f"{label!r} may have its day or its month first. Give --date-order dmy or mdy"
        raise table.error(cause, (labels == label).idxmax(), column).proposing(date_order="dmy")
    return labels.map(best).dropna()


def seasons(
    table: Table, column: int, years: pd.Series, months: pd.Series, start: int | None
) -> pd.Series:
    """Return the year in which each row's season began."""
    present = set(months)
    if start is None and present & {11, 12} and present & {1, 2}:
        rows = np.bincount(months.astype(int) - 1, minlength=12)
        quietest = int((np.roll(rows, 1) + np.roll(rows, 2)).argmin()) + 1
        cause = "the dates run across the new year. Give the month in which a season starts, as in"
        raise table.error(f"{cause} --season-start {quietest}", column=column).proposing(
            season_start=quietest
        )
    return years - (months < (start or 1))


def partial_seasons(dates: pd.Series, season: pd.Series, start: int | None) -> Iterator[str]:
    """Yield a warning if the first season's dates start late, or the last season's stop early.

    Each is judged by the dates on which the other seasons were going on.
    """
    days = dates.map(lambda day: (day.month - (start or 1)) % 12 * 31 + day.day)
    is_first = season == season.min()
    is_last = season == season.max()
    if (days[~is_first] < days[is_first].min() - 3).mean() > _USUALLY_OUTSIDE:
        yield f"the first season looks partial, since its dates start late, on {dates.min()}"
    if (days[~is_last] > days[is_last].max() + 3).mean() > _USUALLY_OUTSIDE:
        yield f"the last season looks partial, since its dates stop early, on {dates.max()}"
