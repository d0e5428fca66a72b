"""The Lowestoft format, in which ICES working groups keep catch at age."""

import re
from pathlib import Path

from wildsim.errors import DataError
from wildsim.tables.options import Notes

_START = re.compile(r"\d \d{1,2}\n(\d{4}) (\d{4})\n(\d{1,2}) (\d{1,2})\n([1-5])")
_WHOLE_TABLE = "1"
_MOST_TITLE_LINES = 4
_MISSING = re.compile(r"-1(\.0*)?")  # as the assessment programs of ICES mark a gap
# The second number of line 2 says what a file holds. These are the codes of FLR's `writeVPA`.
_NUMBERS_CAUGHT = (2, 25)
_OTHER_CONTENTS = {
    "a total catch by weight": (1, 21, 24),
    "weights": (3, 4, 23, 26),
    "natural mortality": (5,),
    "maturity": (6,),
    "shares of mortality before spawning": (7, 8),
    "fishing mortality": (12, 27),
    "numbers in the stock": (13, 28),
    "discards alone": (22,),
}


def rows(path: Path, content: str, notes: Notes) -> list[tuple[int, list[str]]] | None:
    """Return a header and a row for each year, each with its line, or None for another format."""
    numbered = enumerate(map(_fields, content.splitlines()), 1)
    lines = [(n, fields) for n, fields in numbered if fields and n > 1]
    # The title should be one line, but some files run it over several.
    for _ in range(_MOST_TITLE_LINES - 1):
        if lines and not lines[0][1][0].isdecimal():
            del lines[0]
    match = _START.fullmatch("\n".join(" ".join(fields[:2]) for _, fields in lines[:4]))
    if not match:
        return None
    first, last, youngest, oldest = map(int, match.groups()[:4])
    _check_contents(f"{path}, line {lines[0][0]}", int(lines[0][1][1]), notes)
    if match[5] != _WHOLE_TABLE:
        raise DataError(
            f"{path}, line {lines[3][0]}: this ICES (Lowestoft) file has {match[5]} here, but a"
            " table with a number for each year and age has 1"
        )
    years = range(first, last + 1)
    ages = range(youngest, oldest + 1)
    body = lines[4:]
    if len(body) < len(years):
        raise DataError(
            f"{path}: the ICES header has {len(years)} years, but {len(body)} rows follow"
        )
    for line, fields in body[: len(years)]:
        if len(fields) != len(ages):
            cause = f"the ICES header has {len(ages)} ages, but this row has {len(fields)} numbers"
            raise DataError(f"{path}, line {line}: {cause}")
    notes.warnings.append(
        f"{path} is in the ICES (Lowestoft) format, whose catches are usually in thousands."
        " Abundance is in the same unit."
    )
    table = [
        (line, [str(year), *("NA" if _MISSING.fullmatch(one) else one for one in fields)])
        for year, (line, fields) in zip(years, body, strict=False)
    ]
    if any("NA" in fields for _, fields in table):
        notes.facts.append(f"{path}: took -1 to mark a missing count.")
    return [(lines[2][0], ["year", *map(str, ages)]), *table]


def _check_contents(place: str, code: int, notes: Notes) -> None:
    """Refuse a file whose code says that it holds something other than catch numbers.

    Other programs ignore the code, so one that has no known meaning gets only a warning.
    """
    for contents, codes in _OTHER_CONTENTS.items():
        if code in codes:
            raise DataError(
                f"{place}: the code {code} marks this ICES (Lowestoft) file as holding {contents}."
                " Catch numbers have 2 or 25"
            )
    if code not in _NUMBERS_CAUGHT:
        notes.warnings.append(
            f"{place}: catch numbers have the code 2 or 25, but this file has {code}. It was read"
            " as catch numbers."
        )


def _fields(line: str) -> list[str]:
    return line.partition("#")[0].replace(",", " ").split()
