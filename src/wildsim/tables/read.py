"""Open a table in any format, and find its header."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.dataset

from wildsim.errors import DataError
from wildsim.tables import delimited, lowestoft, r_data, workbooks
from wildsim.tables.cells import Cell, is_summary, text
from wildsim.tables.numbers import is_number
from wildsim.tables.options import Notes, ReadOptions, listing
from wildsim.tables.table import Table

IsHeader = Callable[[Sequence[str]], bool]
_Row = tuple[int, Sequence[Cell]]
_HEADER_WITHIN = 200  # rows
_UNIT = re.compile(r"\(.*\)|\[.*\]|units?|-+", re.IGNORECASE)
_FOOTER_WITHIN = 10  # Only this many of the last rows can be a footer.


@dataclass(frozen=True, eq=False)
class NamedFrame:
    """A data frame that stands in for a file."""

    name: str
    frame: pd.DataFrame

    def __str__(self) -> str:
        return f"the frame {self.name}"


Origin = Path | NamedFrame


class NoHeaderError(DataError):
    """The error for a file in which no row is the wanted header."""


def read_table(
    path: Origin,
    is_header: IsHeader,
    wanted: str,
    options: ReadOptions,
    notes: Notes,
    suits: Callable[[Table], bool] = lambda _: True,
) -> Table:
    """Return the table under the first row that `is_header` accepts.

    `wanted` describes such a row, for the error if there is none. The format is told from the
    content, since files are often misnamed. Among several sheets or objects with such a header,
    `suits` may single one out.
    """
    if isinstance(path, NamedFrame):
        return replace(_from_frame(path, is_header, wanted, options), decimal=".", notes=notes)
    if not path.exists():
        raise DataError(f"{path}: no such file")
    if not path.is_file():
        if not any(path.rglob("*.parquet")):
            raise DataError(f"{path}: not a file, nor a folder of Parquet parts")
        signature = b"PAR1"
    else:
        with path.open("rb") as file:
            signature = file.read(4)
        if path.stat().st_size > options.max_megabytes * 10**6 and signature != b"PAR1":
            raise DataError(f"{path}: too large: the limit is {options.max_megabytes:,} MB")
    if signature in workbooks.SIGNATURES:
        table = _the_only(
            path, "sheet", *_from_workbook(path, is_header, wanted, options), suits, options, notes
        )
    elif signature != b"PAR1" and r_data.is_r_data(path):
        table = _the_only(
            path, "object", *_from_r(path, is_header, wanted, options), suits, options, notes
        )
    elif options.sheet is not None:
        raise DataError(f"{path}: not a workbook, so {options.sheet_option} does not apply")
    elif signature == b"PAR1":
        table = _from_parquet(path, is_header, wanted, options)
    else:
        table = _from_text(path, is_header, wanted, options, notes)
    if table.cells.empty:
        raise table.error("there are no rows below the header")
    return replace(table, decimal=options.decimal, notes=notes)


def without_margins(table: Table, keep_totals: bool = False) -> Table:
    """Return the table without any row of units at the top, or totals and remarks at the foot."""
    first = [cell for cell in table.cells[:1].to_numpy(object).ravel() if cell != ""]
    if first and all(isinstance(cell, str) and _UNIT.fullmatch(cell) for cell in first):
        table = table.without(table.cells.index == table.cells.index[0], "of units")
    footer = pd.Series(False, table.cells.index)
    for line in table.cells.index[::-1][:_FOOTER_WITHIN] if len(table.header) > 1 else []:
        filled = [
            (column, cell)
            for column, cell in table.cells.loc[line].items()
            if pd.notna(cell) and cell != ""
        ]
        if not filled:
            break
        column, label = filled[0]
        is_remark = len(filled) == 1 and not is_number(label)
        # A label that other rows share is a group's name.
        is_computed = is_summary(label) and not keep_totals
        if not (is_remark or is_computed) or (table.cells[column] == label).sum() > 1:
            break
        footer[line] = True
    return table.without(footer, "of totals or remarks")


def _from_text(
    path: Path, is_header: IsHeader, wanted: str, options: ReadOptions, notes: Notes
) -> Table:
    """Return the table in a text file, split by the delimiter that gives the widest header."""
    content = delimited.decode(path, options.encoding, notes)
    if catches := lowestoft.rows(path, content, notes):
        _, first_row = catches[0]
        if not is_header(first_row):
            raise _no_header(path, wanted, catches)
        return _build(str(path), "line", catches, 0, options)
    tops = {}
    errors = []
    for delimiter in delimited.DELIMITERS:
        try:
            tops[delimiter] = list(
                islice(delimited.split(path, content, delimiter), _HEADER_WITHIN)
            )
        except DataError as error:
            errors.append(error)
    positions = {delimiter: _find_header(top, is_header) for delimiter, top in tops.items()}
    headers = {
        delimiter: position for delimiter, position in positions.items() if position is not None
    }
    if errors and not set(headers) - {" "}:
        raise errors[0]
    if not headers:
        marked = [top for delimiter, top in tops.items() if delimiter != " "]
        raise _no_header(path, wanted, max(marked, key=lambda top: sum(len(r) for _, r in top)))
    # Spaces also separate the words of a title, so they are the last resort.
    delimiter = max(headers, key=lambda d: (d != " ", len(tops[d][headers[d]][1])))
    rows = delimited.split(path, content, delimiter)
    table = _build(str(path), "line", rows, headers[delimiter], options)
    return replace(table, delimiter=delimiter)


def _from_frame(given: NamedFrame, is_header: IsHeader, wanted: str, options: ReadOptions) -> Table:
    frame = given.frame
    if frame.size > options.max_cells:
        raise _too_many_cells(given, options)
    # An index that only numbers the rows does not become a column.
    is_numbering = frame.index.dtype.kind in "iu" and frame.index.names == [None]
    is_numbering = is_numbering and not (
        len(frame) and frame.index.min() > 1000 and not is_header(list(map(text, frame.columns)))
    )
    content = frame.to_csv(index=not is_numbering)
    rows = list(delimited.split(Path(given.name), content, ","))
    if (position := _find_header(rows, is_header)) is None:
        raise _no_header(given, wanted, rows)
    table = _build(str(given), "row", [(line - 1, row) for line, row in rows], position, options)
    if table.cells.empty:
        raise table.error("there are no rows")
    return table


def _from_workbook(
    path: Path, is_header: IsHeader, wanted: str, options: ReadOptions
) -> tuple[dict[str, Table], list[str]]:
    """Return the wanted table of each sheet that has one, and the names of non-empty sheets."""
    sheets = workbooks.read_sheets(path, options)
    tables = {}
    for name, rows in sheets.items():
        position = _find_header(rows, is_header)
        if position is not None:
            tables[name] = _build(f"{path}, sheet {name!r}", "row", rows, position, options)
    if not tables:
        raise _no_header(path, wanted, max(sheets.values(), key=len, default=[]))
    return tables, [name for name, rows in sheets.items() if rows]


def _from_r(
    path: Path, is_header: IsHeader, wanted: str, options: ReadOptions
) -> tuple[dict[str, Table], list[str]]:
    frames = r_data.read_frames(path, options)
    tables = {}
    headers = {name: list(map(str, frame.columns)) for name, frame in frames.items()}
    for name in (name for name, header in headers.items() if is_header(header)):
        if frames[name].size > options.max_cells:
            raise _too_many_cells(path, options)
        cells = frames[name].set_axis(range(len(headers[name])), axis=1)
        cells.index = pd.RangeIndex(1, len(cells) + 1, name="row")
        tables[name] = Table(
            f"{path}, object {name!r}" if name else str(path), headers[name], cells
        )
    if not tables:
        raise _no_header(path, wanted, [(1, header) for header in headers.values()])
    return tables, list(frames)


def _the_only(
    path: Path,
    kind: str,
    tables: dict[str, Table],
    present: list[str],
    suits: Callable[[Table], bool],
    options: ReadOptions,
    notes: Notes,
) -> Table:
    """Return the table of the one sheet or object that holds it, and note the others."""
    found = [name for name in tables if len(tables) > 1 and suits(tables[name])] or list(tables)
    if len(found) > 1:
        cause = f"the {kind}s {listing(map(repr, found))} each hold such a table"
        error = DataError(f"{path}: {cause}; choose one with {options.sheet_option} NAME")
        raise error.proposing(**{options.sheet_option[2:].replace("-", "_"): found[0]})
    (name,) = found
    if others := [other for other in present if other != name]:
        notes.facts.append(f"{path}: read the {kind} {name!r}, not {listing(map(repr, others))}.")
    return tables[name]


def _from_parquet(path: Path, is_header: IsHeader, wanted: str, options: ReadOptions) -> Table:
    try:
        dataset = pyarrow.dataset.dataset(path, format="parquet", partitioning="hive")
        header = dataset.schema.names
        if dataset.count_rows() * len(header) > options.max_cells:
            raise _too_many_cells(path, options)
        if not is_header(header):
            raise _no_header(path, wanted, [(1, header)])
        columns = dataset.to_table().columns
        cells = pd.DataFrame({k: _as_cells(column) for k, column in enumerate(columns)})
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{path}: not a readable Parquet file ({error})") from None
    return Table(str(path), header, cells.set_axis(pd.RangeIndex(1, len(cells) + 1, name="row")))


def _as_cells(column: pa.ChunkedArray) -> pd.Series:
    values = column.to_pandas()
    return values.map(str) if pa.types.is_nested(column.type) else values


def _find_header(rows: Sequence[_Row], is_header: IsHeader) -> int | None:
    for position, (_, row) in enumerate(rows[:_HEADER_WITHIN]):
        if not text(row[0]).startswith("# ") and is_header([text(cell) for cell in row]):
            return position
    return None


def _build(
    source: str, unit: str, rows: Iterable[_Row], position: int, options: ReadOptions
) -> Table:
    """Return the table whose header is the row at `position`.

    Comments and repeats of the header are skipped, and short rows are padded.
    """
    rows = iter(rows)
    *titles, (_, names) = islice(rows, position + 1)
    header = [text(name) for name in names]
    width = len(names)
    lines = []
    body = []
    for line, row in rows:
        is_comment = text(row[0]).startswith("#") and (
            text(row[0]).startswith("# ") or not any(row[1:])
        )
        if is_comment or row == names:
            continue
        if any(row[width:]):
            raise DataError(
                f"{source}, {unit} {line}: {len(row)} cells under a header of {width}. Name every"
                " column, and put quotation marks around any cell that holds the separator"
            )
        lines.append(line)
        body.append([*row[:width], *[""] * (width - len(row))])
        if len(body) * width > options.max_cells:
            raise _too_many_cells(source, options)
    cells = pd.DataFrame(body, pd.Index(lines, name=unit), range(width), dtype=object)
    _, last_title = titles[-1] if titles else (0, [])
    above = list(islice(chain(last_title, [""] * width), width))
    return Table(source, header, cells, above)


def _no_header(path: Origin, wanted: str, rows: Sequence[_Row]) -> DataError:
    if not rows:
        return DataError(f"{path}: the file is empty")
    _, likeliest = max(rows[:20], key=lambda row: sum(cell != "" for cell in row[1]))
    found = listing((repr(text(cell)) for cell in likeliest if cell != ""), 15)
    return NoHeaderError(f"{path}: no header row has {wanted}. The likeliest one holds {found}")


def _too_many_cells(source: object, options: ReadOptions) -> DataError:
    return DataError(f"{source}: too large: the limit is {options.max_cells:,} cells")
