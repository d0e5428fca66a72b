"""Data frames in the forms that a report's HTML page needs."""

import base64
import gzip
import re
from typing import Any

import numpy as np
import pandas as pd

_NUMBER = re.compile(r"[-+\d.,e±?%() \N{EN DASH}]{1,28}")
_PAGE_WIDTH = 118  # in digits
_PADDING = 2.5
_LEAST_TEXT = 16
_MOST_UNBROKEN = 26


def cell_text(value: Any) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:z.4g}"
    return str(value)


def pieces(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table as pieces that each fit the page's width, with their columns and rows.

    A table too wide for the page goes on below, with its first columns again.
    """
    names = list(map(str, table.columns))
    cells = [list(map(cell_text, table.iloc[:, k].tolist())) for k in range(len(names))]
    is_number = [all(map(_NUMBER.fullmatch, column)) for column in cells]
    widths = []
    kinds = []
    for name, column, unbroken in zip(names, cells, is_number, strict=True):
        longest = max(map(len, column), default=0)
        unbroken = unbroken or longest <= _MOST_UNBROKEN
        kinds.append("unbroken" if unbroken else "long")
        heading = min(max(map(len, re.split(r"[\s_]", name))) + 1, _LEAST_TEXT)
        widths.append(_PADDING + max(heading, longest if unbroken else _LEAST_TEXT))
    # Every piece repeats the columns before the first one of numbers: at least one, at most three.
    keys = list(range(max([*is_number[:3], True].index(True), 1)))
    room = _PAGE_WIDTH - sum(widths[: len(keys)])
    groups: list[list[int]] = [[]]
    others = range(len(keys), len(names))
    even = sum(widths[len(keys) :]) / max(np.ceil(sum(widths[len(keys) :]) / room), 1)
    for k in others:
        used = sum(widths[other] for other in groups[-1])
        if groups[-1] and (used + widths[k] > room or used >= even):
            groups.append([])
        groups[-1].append(k)
    return [
        {
            "columns": [names[k] for k in shown],
            "rows": [[(cells[k][r], kinds[k]) for k in shown] for r in range(len(table))],
        }
        for shown in ([*keys[: len(names)], *group] for group in groups)
    ]


def packed(table: pd.DataFrame) -> dict[str, Any]:
    """Return a table in the form that sortable.js reads.

    That is the labels of each text column, and every column as compressed doubles.
    """
    labels = []
    columns = []
    for _, column in table.items():
        codes, names = (column, None) if column.dtype.kind in "iuf" else pd.factorize(column)
        labels.append(None if names is None else list(map(str, names)))
        columns.append(pd.Series(codes).to_numpy(float, na_value=np.nan))
    # The last bytes hold no digit that is shown, and would not compress.
    bits = (np.array(columns, "<f8").view("<u8") + np.uint64(1 << 23)) >> np.uint64(24)
    data = gzip.compress((bits << np.uint64(24)).astype("<u8").tobytes(), 2, mtime=0)
    return {
        "columns": list(table.columns),
        "labels": labels,
        "data": base64.b64encode(data).decode(),
    }
