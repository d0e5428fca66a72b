"""Numbers written with either decimal mark, and with or without marks between thousands."""

import re
from collections.abc import Iterable
from functools import cache

from wildsim.tables.cells import folded

_OTHER = {".": ",", ",": "."}


def parse(label: str, decimal: str) -> float | None:
    """Return the number that `label` is with this decimal mark, or None if it is not one."""
    label = folded(label)
    if not _pattern(decimal).fullmatch(label):
        return None
    return float(re.sub(f"[ '\u2019{_OTHER[decimal]}]", "", label).replace(",", "."))


def is_number(cell: object) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return isinstance(cell, float) or any(parse(str(cell), mark) is not None for mark in _OTHER)


def is_ambiguous(label: str) -> bool:
    """Return whether a label's mark could be a decimal mark or a mark between thousands.

    1.234 and 1,234 are each about one in some countries, and over a thousand in others.
    """
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", folded(label)))


def decimal_marks(labels: Iterable[object]) -> set[str]:
    """Return each decimal mark that is the only one with which some label can be read."""
    marks: set[str] = set()
    for label in labels:
        if isinstance(label, str) and ("." in label or "," in label):
            readable = [mark for mark in _OTHER if parse(label, mark) is not None]
            marks.update(readable if len(readable) == 1 else ())
    return marks


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([ '\u2019{_OTHER[decimal]}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?|[-+]?inf")
