"""The CSV files that the analyses write and the report reads."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from wildsim.files import as_text_cell

_USERS_TEXT = ("matrix", "structure", "name", "from_stage", "to_stage")


def write_table(folder: Path, name: str, by_matrix: dict[str, pd.DataFrame]) -> None:
    table = pd.concat(by_matrix, names=["matrix"]).reset_index(level="matrix")
    for column in table.columns.intersection(_USERS_TEXT):
        table[column] = table[column].map(as_text_cell)
    table.to_csv(folder / f"{name}.csv", index=False, float_format="%.12g")


def read_table(folder: Path, name: str, users_names: Iterable[str]) -> pd.DataFrame:
    """Read a table that `write_table` wrote.

    The names in `users_names` come back as they were given, even "NA", "01" or "=x".
    """
    as_text = dict.fromkeys((*_USERS_TEXT, "majority_stage"), str)
    table = pd.read_csv(folder / f"{name}.csv", dtype=as_text, keep_default_na=False, na_values="")
    original = {as_text_cell(text): text for text in users_names}
    for column in table.columns.intersection(_USERS_TEXT):
        table[column] = table[column].map(lambda cell: original.get(cell, cell))
    return table
