"""Numbers written with either decimal mark, and with or without marks between thousands."""

import re
from collections.abc import Iterable
from functools import cache

from wildsim.tables.cells import folded

_OTHER = {".": ",", ",": "."}


def parse(label: str, decimal: str) -> float | None:
    label = folded(label)
    if not _pattern(decimal).fullmatch(label):
        return None
    return float(re.sub(f"[ '\u2019{_OTHER[decimal]}]", "", label).replace(",", "."))


def is_number(cell: object) -> bool:
    return isinstance(cell, float) or any(parse(str(cell), mark) is not None for mark in _OTHER)


def is_ambiguous(label: str) -> bool:
    """1.234 and 1,234 are each about one in some countries, and over a thousand in others."""
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", folded(label)))


def decimal_marks(labels: Iterable[object]) -> set[str]:
    """The decimal marks that some label can only be read with."""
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
