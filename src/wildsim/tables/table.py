"""A user's table, which can say where each of its cells came from."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from wildsim.config import unknown
from wildsim.errors import DataError
from wildsim.tables import numbers
from wildsim.tables.cells import Cell, folded, is_blank, is_not_recorded, text, words
from wildsim.tables.options import Notes, counted, listing


@dataclass(frozen=True)
class Table:
    """The header and the cells of a user's table, with the place that each row came from."""

    source: str  # the file, and the sheet if it has any
    header: list[str]
    # Columns count from 0. The index holds line or row numbers, and its name says which.
    cells: pd.DataFrame
    above: Sequence[Cell] = ()  # the row before the header
    delimiter: str | None = None
    decimal: str | None = None
    notes: Notes = field(default_factory=Notes)

    def place(self, line: int) -> str:
        """Return the source and the line or row, as a message names them."""
        return f"{self.source}, {self.cells.index.name} {line}"

    def error(self, cause: str, line: int | None = None, column: int | None = None) -> DataError:
        """Return an error that gives the `cause`, after the source and any line and column."""
        place = self.source if line is None else self.place(line)
        if column is not None:
            place += f", column {self.header[column] or column + 1!r}"
        return DataError(f"{place}: {cause}")

    def find(self, name: str) -> int | None:
        """Return the position of the column of this name, or None if there is none.

        The name is sought as it is spelt, and then in any case or punctuation.
        """
        for form in (str, folded, words):
            found = [k for k, own in enumerate(self.header) if form(own) == form(name) != ""]
            if len(found) > 1:
                raise self.error(f"more than one column is named {name!r}; rename the others")
            if found:
                return found[0]
        return None

    def require(self, name: str) -> int:
        """Return the position of the column of this name, or raise an error if there is none."""
        if (column := self.find(name)) is None:
            raise self.error(unknown("column", name, filter(None, self.header)))
        return column

    def labels(self, column: int) -> pd.Series:
        """Return a column as text, which is empty where the cell is empty."""
        codes, distinct = pd.factorize(self.cells[column])
        labels = np.array([*map(text, distinct), ""], dtype=object)[codes]
        return pd.Series(labels, self.cells.index, dtype=object)

    def is_numeric(self, column: int) -> bool:
        """Return whether most of what the column holds is numbers, in its first 1,000 rows."""
        filled = [c for c in self.labels(column)[:1000] if not (is_blank(c) or is_not_recorded(c))]
        return 2 * sum(map(numbers.is_number, filled)) > len(filled)

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Return the columns' numbers as (rows, columns), with NaN where blank or not recorded.

        The columns share one decimal mark.
        """
        block = self.cells[list(columns)]
        if all(map(pd.api.types.is_numeric_dtype, block.dtypes)):
            return block.to_numpy(float, na_value=np.nan, copy=True)
        codes, distinct = pd.factorize(block.to_numpy(object).ravel())

        def error_at(label: object, cause: str) -> DataError:
            row, column = divmod(int((codes == list(distinct).index(label)).argmax()), len(columns))
            return self.error(f"{str(label)[:40]!r} {cause}", block.index[row], columns[column])

        ambiguous = [c for c in distinct if isinstance(c, str) and numbers.is_ambiguous(c)]
        decimal = self.decimal or self._decimal_mark(distinct, ambiguous)
        if decimal is None:
            cause = "may have a decimal mark or a mark between thousands"
            error = error_at(ambiguous[0], f"{cause}. Name the decimal mark: --decimal . or ,")
            # Beside whole numbers, the mark most likely stands between thousands.
            beside_whole = any(isinstance(c, str) and c.isdigit() for c in distinct)
            raise error.proposing(decimal="," if ("." in ambiguous[0]) == beside_whole else ".")
        values = np.full(len(distinct) + 1, np.nan)
        for k, cell in enumerate(distinct):
            value = cell if isinstance(cell, float) else numbers.parse(str(cell), decimal)
            if value is not None:
                values[k] = value
            elif numbers.is_number(cell):
                raise error_at(cell, f"is not a number with {decimal!r} as its decimal mark")
            elif not (is_blank(cell) or is_not_recorded(cell)):
                raise error_at(cell, "is not a number. Write NA where a value is missing")
        return values[codes].reshape(block.shape)

    def without(self, unwanted: Collection[bool], why: str) -> "Table":
        """Return the table without the `unwanted` rows, and note which were set aside and `why`."""
        mask = np.asarray(unwanted, dtype=bool)
        if not mask.any():
            return self
        lines = f"{self.cells.index.name} {listing(self.cells.index[mask], 5)}"
        self.notes.facts.append(
            f"{self.source}: set aside {counted(mask.sum(), 'row')} {why} ({lines})."
        )
        return replace(self, cells=self.cells[~mask])

    def where(self, conditions: Iterable[tuple[str, str]]) -> "Table":
        """Return the rows that have, in each named column, one of the values given for it."""
        wanted: dict[int, list[str]] = {}
        for name, value in conditions:
            wanted.setdefault(self.require(name), []).append(value)
        table = self
        for column, values in wanted.items():
            labels = table.labels(column)
            present = {label: folded(label) for label in labels.unique()}
            for value in values:
                if folded(value) not in present.values():
                    cause = f"no row has {value!r}, which --where asks for. It holds"
                    raise self.error(f"{cause} {listing(map(repr, present))}", column=column)
            chosen = labels.map(present).isin(list(map(folded, values)))
            why = f"whose {self.header[column]} is not {' or '.join(values)}"
            table = table.without(~chosen, why)
        return table

    def _decimal_mark(self, cells: Sequence[Cell], ambiguous: Sequence[str]) -> str | None:
        marks = numbers.decimal_marks(cells)
        if marks or not ambiguous:
            return "," if marks == {","} else "."
        marks = numbers.decimal_marks(pd.unique(self.cells[:1000].to_numpy(object).ravel()))
        if len(marks) == 1:
            return marks.pop()
        if all("," in cell for cell in ambiguous):
            return "." if self.delimiter == "," else None
        # Beside 987, 1.234 may well be over a thousand.
        beside_hundreds = any(isinstance(c, str) and c.isdigit() and len(c) > 1 for c in cells)
        return "." if self.delimiter == "," and not beside_hundreds else None
