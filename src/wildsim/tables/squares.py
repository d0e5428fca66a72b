"""The square blocks of numbers in a text file, a workbook or an R data file."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wildsim.errors import DataError
from wildsim.tables import delimited, r_data, workbooks
from wildsim.tables.cells import Cell, folded, is_blank, is_not_recorded, is_total, text
from wildsim.tables.numbers import is_number
from wildsim.tables.options import Notes, ReadOptions, counted
from wildsim.tables.table import Table
from wildsim.tables.workbooks import Rows

_LETTERED = re.compile(r"(?:mat)?([AUFC])[._ ]?\d+")  # COMADRE's sheets: A1, A2, ..., U1, ...
_PLACEHOLDER = re.compile(r"v\d+|x\d+|\[,?\d+,?\]|")  # what R calls a row or column without a name
_ROWS_SCORED = 300  # A separator is judged on this many of the first rows.


class MissingEntryError(DataError):
    """A matrix has an entry that was not recorded."""


class Square(NamedTuple):
    """A square matrix that has been read, with its source and any names of its stages."""

    source: str
    values: np.ndarray
    names: list[str] | None


class NumberBlock(NamedTuple):
    """A block of cells that may hold a matrix.

    Its numbers are not read until `square` is called, so that a fault in a block that is not wanted
    stops nothing.
    """

    source: str
    unit: str
    header: list[Cell]
    body: Rows
    delimiter: str | None = None

    def square(self, options: ReadOptions) -> Square:
        """Return the block as a square matrix, without its labels and totals."""
        header = self.header
        body = self.body
        if not header and _is_numbered_header(body):
            header = body[0][1]
            body = body[1:]
        body = [(line, row) for line, row in body if not is_total(next(filter(None, row), ""))]
        most = max((len(row) for _, row in body), default=0)
        for line, row in (one for one in body if len(one[1]) < most):
            # Between spaces, or at the end of a line, a lost cell cannot be told from a blank.
            raise DataError(
                f"{self.source}, line {line}: {len(row)} cells, but other rows have {most}"
            )
        cells = pd.DataFrame([row for _, row in body], dtype=object).fillna("NA")
        cells.index = pd.Index([line for line, _ in body], name=self.unit)
        titles = [text(cell) for cell in header if cell != ""]
        size = len(body)
        if titles and is_total(titles[-1]):
            cells = cells.iloc[:, :-1]
            titles = titles[:-1]
        has_labels = [_holds_labels(cells[k]) for k in cells]
        first = max((k + 1 for k in cells if has_labels[k] and k < cells.shape[1] - 1), default=0)
        filled = [k for k in cells if (cells[k] != "").any() or any(header[k : k + 1])] or [0]
        first = max(first, filled[0])
        stop = filled[-1] + 1
        if stop - first == size + 1 and not any(has_labels) and _counts_up(cells[first]):
            first += 1
        if stop - first != size or len(titles) not in (0, *range(size, size + first + 2)):
            width = stop - first if stop - first != size else len(titles)
            raise DataError(
                f"{self.source}, from {self.unit} {self.body[0][0]}: a projection matrix is square,"
                f" but this has {counted(size, 'row')} and {counted(width, 'column')}"
            )
        titles = titles[-size:]
        table = Table(
            self.source,
            titles or [""] * size,
            cells.iloc[:, first:stop].set_axis(range(size), axis=1),
            delimiter=self.delimiter,
            decimal=options.decimal,
        )
        labels = list(map(text, cells[first - 1])) if first else []
        return _named(self.source, _numbers(table), labels, titles)


def read_blocks(path: Path, options: ReadOptions, notes: Notes) -> dict[str, NumberBlock]:
    """Return the blocks of numbers in a file, by name.

    A name is that of the sheet or object. Where a sheet has several blocks, `$` and any title above
    the block follow.
    """
    if not path.is_file():
        raise DataError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size > options.max_megabytes * 10**6:
        raise DataError(f"{path}: too large: the limit is {options.max_megabytes:,} MB")
    with path.open("rb") as file:
        signature = file.read(4)
    found: dict[str, NumberBlock] = {}
    if signature in workbooks.SIGNATURES:
        for name, rows in workbooks.read_sheets(path, options).items():
            found |= _blocks(f"{path}, sheet {name!r}", "row", name, rows)
    elif signature == b"PAR1":
        raise DataError(f"{path}: a matrix cannot be read from Parquet; save it as CSV")
    elif r_data.is_r_data(path):
        for name, frame in r_data.read_frames(path, options, every_matrix=True).items():
            rows = [(k, list(row)) for k, row in enumerate(frame.to_numpy(object).tolist(), 1)]
            if frame.shape[1] - frame.shape[0] in (0, 1) and len(rows) > 1:
                source = f"{path}, object {name!r}" if name else str(path)
                found[name] = NumberBlock(source, "row", list(frame.columns), rows)
    else:
        found = _from_text(path, delimited.decode(path, options.encoding, notes))
    if not found:
        raise DataError(f"{path}: no block of numbers with two or more rows and columns was found")
    return found


def _from_text(path: Path, content: str) -> dict[str, NumberBlock]:
    """Return the blocks of numbers in the text by name, split by the delimiter that suits best."""
    if re.search(r"<-|\bmatrix\s*\(\s*c\(", content) and path.suffix.lower() == ".r":
        raise DataError(f"{path}: R code is not run; save the matrix with saveRDS or write.csv")
    if matlab := re.fullmatch(r"\s*\[([^][]*)\]\s*;?\s*", content):
        content = matlab[1].replace(";", "\n")
    splits = {}
    for delimiter in delimited.DELIMITERS:
        try:
            splits[delimiter] = list(delimited.split(path, content, delimiter))
        except DataError:
            if delimiter == ",":
                raise

    def merit(delimiter: str) -> float:
        """Score a separator. A wrong one leaves cells that hold digits but are not numbers."""
        cells = [cell for _, row in splits[delimiter][:_ROWS_SCORED] for cell in row[1:]]
        return sum(1 if is_number(cell) else -2 * bool(re.match(r"\d", cell)) for cell in cells)

    best = max(splits, key=merit)
    blocks = _blocks(str(path), "line", "", splits[best])  # type: ignore[arg-type]
    return {name: block._replace(delimiter=best) for name, block in blocks.items()}


def _blocks(source: str, unit: str, sheet: str, rows: Rows) -> dict[str, NumberBlock]:
    found = {}
    for title, header, body in _runs(rows):
        for letter, block in _side_by_side(NumberBlock(source, unit, header, body)).items():
            found[letter or title or f"{unit} {body[0][0]}"] = block
    if len(found) == 1:
        return {sheet: next(iter(found.values()))}
    return {f"{sheet}${name}".removeprefix("$"): block for name, block in found.items()}


def _runs(rows: Rows) -> Iterator[tuple[str, list[Cell], Rows]]:
    """Yield the title, the header and the rows of each run of rows of numbers."""
    title = ""
    header: list[Cell] = []
    body = Rows()
    end: Rows = [(0, [""])]
    for line, row in rows + end:
        filled = [cell for cell in row if cell != ""]
        if text(row[0]).startswith("#") and not is_not_recorded(row[0]):
            continue
        # A row of zeros may be left blank, but for its label.
        is_stage = len(filled) == 1 and filled[0] in header[1:] and len(body) < len(header)
        numbers = sum(is_number(cell) or _is_missing(cell, header) for cell in filled)
        if is_stage or (numbers and (body or header or 2 * numbers >= len(filled))):
            if body or len(filled) > 1 or header:
                body.append((line, list(row)))
            continue
        if len(body) > 1:
            yield title, header, body
        if body:
            title = ""
            header = []
            body = []
        if len(filled) == 1:
            title = text(filled[0]).rstrip(":")
            header = []
        elif filled:
            header = list(row)


def _is_missing(cell: Cell, header: list[Cell]) -> bool:
    """Return whether a cell marks a missing value, and is not a name in the header.

    A stage may be named "none", or "NA".
    """
    return is_not_recorded(cell) and cell not in header


def _side_by_side(block: NumberBlock) -> dict[str, NumberBlock]:
    letters = [found and found[1] for found in map(_LETTERED.fullmatch, map(text, block.header))]
    if not {"U", "F"} <= set(letters):
        return {"": block}
    names = [k for k, name in enumerate(block.header) if folded(name) == "matrixclassauthor"]
    found = {}
    for letter in dict.fromkeys(filter(None, letters)):
        columns = names + [k for k, own in enumerate(letters) if own == letter]
        body = [(at, [[*row, *[""] * k][k] for k in columns]) for at, row in block.body]
        found[letter] = block._replace(header=[block.header[k] for k in columns], body=body)
    return found


def _is_numbered_header(body: Rows) -> bool:
    """Return whether the first row is a header of numbers.

    Ages as stage names make a header that looks like a row of the matrix.
    """
    top = [text(cell) for cell in body[0][1] if is_number(text(cell).rstrip("+"))]
    sides = [text(next(filter(lambda cell: cell != "", row))) for _, row in body[1:]]
    return len(top) == len(sides) > 1 and (top == sides or _counts_up(top))


def _counts_up(cells: Sequence[Cell]) -> bool:
    labels = [text(cell).rstrip("+") for cell in cells]
    return any(labels == [str(first + k) for k in range(len(labels))] for first in (0, 1))


def _holds_labels(column: pd.Series) -> bool:
    filled = [cell for cell in column if not (is_blank(cell) or is_not_recorded(cell))]
    words = sum(not is_number(cell) for cell in filled)
    # One word among numbers is a typing slip, unless it is a plus group below other ages.
    return 2 * words > len(filled) or bool(words and text(filled[-1]).endswith("+"))


def _numbers(table: Table) -> np.ndarray:
    values = table.numbers(range(len(table.header)))
    is_zero = table.cells.map(is_blank).to_numpy()
    for row, column in np.argwhere(~(np.isfinite(values) & (values >= 0) | is_zero)).tolist():
        cell = table.cells.iloc[row, column]
        cause = f"{text(cell)!r} must be a number, 0 or more"
        error = table.error(cause, table.cells.index[row], column)
        raise MissingEntryError(str(error)) if is_not_recorded(cell) else error
    return np.where(is_zero, 0, values)


def _named(source: str, values: np.ndarray, rows: list[str], columns: list[str]) -> Square:
    if len(set(rows)) == len(rows) > 0 and sorted(rows) == sorted(columns):
        return Square(source, values[:, [columns.index(name) for name in rows]], rows)
    usable = [
        n for n in (rows, columns) if n and not any(map(_PLACEHOLDER.fullmatch, map(folded, n)))
    ]
    usable.sort(key=lambda names: all(map(is_number, names)))
    return Square(source, values, next((n for n in usable if len(set(n)) == len(n)), None))
