"""For `wildsim summarize`: truths that stand in rows of their own, as ss3sim writes them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from wildsim.tables import Notes, Table, folded, listing


class TruthRows(NamedTuple):
    """The rows that hold truths, which are those with `label` in `column`.

    An estimate shares the columns in `paired_by` with its truth.
    """

    column: str
    label: str
    paired_by: Sequence[str]

    def split(
        self, table: Table, where: Sequence[tuple[str, str]], values: int
    ) -> tuple[Table, Any]:
        """Return the rows of estimates that `where` keeps, and the truth of each.

        `values` is the position of the column that holds both the estimates and the truths.
        """
        column = table.require(self.column)
        keys = list(map(table.require, self.paired_by))
        labels = table.labels(column)
        is_truth = labels.map({k: folded(k) == folded(self.label) for k in labels.unique()})
        if is_truth.all() or not is_truth.any():
            cause = f"--truth-rows needs rows with {self.label!r} and rows without. It holds"
            raise table.error(f"{cause} {listing(map(repr, labels.unique()))}", column=column)
        estimates = replace(table, cells=table.cells[~is_truth]).where(where)
        truths = replace(table, cells=table.cells[is_truth], notes=Notes())
        # A condition may name something that only estimates have, such as their model.
        for position in {table.require(name) for name, _ in where} - {column}:
            kept = truths.labels(position).isin(estimates.labels(position).unique())
            truths = truths.without(~kept & kept.any(), "")
        given, wanted = (
            pd.MultiIndex.from_arrays(list(map(t.labels, keys))) for t in (truths, estimates)
        )
        true = pd.Series(truths.numbers([values])[:, 0], given)
        differs = (true.groupby(given).transform("nunique") > 1).to_numpy()
        shared = " and ".join(table.header[k] for k in keys)
        if differs.any():
            cause = f"another row has the same {shared} but another truth; add a --pair column"
            raise table.error(cause, truths.cells.index[differs.argmax()])
        if (alone := ~wanted.isin(given)).any():
            cause = f"no row with {self.label!r} has this row's {shared}"
            raise table.error(cause, estimates.cells.index[alone.argmax()])
        return estimates, true.groupby(given).first().reindex(list(wanted)).to_numpy()
