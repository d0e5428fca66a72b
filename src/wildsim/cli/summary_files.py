"""The reading, summarising and writing that `wildsim summarize` does.

It is kept apart from the command, so that `--help` loads none of it.
"""

import math
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from wildsim import __version__
from wildsim.cli.truth_rows import TruthRows
from wildsim.config import unknown
from wildsim.errors import DataError, SettingsError
from wildsim.files import write_csv
from wildsim.forms import names, r_file
from wildsim.measures import AlikeLabels, frames
from wildsim.store import parquet
from wildsim.study import load_module
from wildsim.tables import Notes, ReadOptions, numbers, read_table, without_margins, words
from wildsim.versions import FORMAT_VERSION

_DEFAULT_TARGETS = {"coverage": 0.01, "relative_bias": 0.01}
_MOST_GROUPS_LISTED = 24


def summarize_file(
    path: Path,
    columns: Mapping[str, str | None],
    truth: str | TruthRows | None,
    by: Sequence[str],
    where: Sequence[tuple[str, str]],
    options: ReadOptions,
    **scoring: Any,
) -> pd.DataFrame:
    """Read a table of estimates, print the notes on it, and return its performance measures.

    `columns` holds the user's names for estimate, se, lower, upper and p_value.
    """
    named = {role: name for role, name in columns.items() if name is not None}

    def is_header(row: Sequence[str]) -> bool:
        alone = len(named) == 1 and not by
        return words(named["estimate"]) in map(words, row) and (alone or sum(map(bool, row)) > 1)

    notes = Notes()
    table = read_table(path, is_header, f"a column {named['estimate']!r}", options, notes)
    table = without_margins(table)
    constant = None
    paired = None
    if isinstance(truth, TruthRows):
        table, paired = truth.split(table, where, table.require(named["estimate"]))
    else:
        table = table.where(where)
    if isinstance(truth, str):
        constant = numbers.parse(truth, ".")
        if constant is None:
            constant = numbers.parse(truth, ",")
        if constant is None or truth in table.header:
            named["truth"] = truth
    by = [part for name in by for part in ([name] if name in table.header else name.split(","))]
    measured = {role: table.require(name) for role, name in named.items()}
    groups = [table.require(name) for name in by]
    frame = pd.DataFrame(index=table.cells.index)
    for column in groups:
        cells = table.cells[column]
        # Parquet's whole numbers arrive as floats where some are null.
        typed = cells.convert_dtypes() if cells.dtype == float else cells
        frame[table.header[column]] = table.labels(column) if cells.dtype == object else typed
    for column in measured.values():
        frame[table.header[column]] = table.numbers([column])[:, 0]
    arguments: dict[str, Any] = {"truth": constant} | {
        role: table.header[k] for role, k in measured.items()
    }
    if paired is not None:
        arguments["truth"] = "the truths' rows"
        frame[arguments["truth"]] = paired
    try:
        with warnings.catch_warnings(record=True, action="always", category=AlikeLabels) as alike:
            summary = frames.summarize(
                frame, by=[table.header[k] for k in groups], **arguments, **scoring
            )
    except DataError as error:
        raise table.error(str(error)) from None

    if failed := frame[arguments["estimate"]].isna().sum():
        notes.facts.append(f"{failed:,} of {len(frame):,} rows have no estimate: failed fits.")
    if truth is None:
        notes.facts.append("Without --truth there is no bias or coverage.")
    if "se" in named and "p_value" not in named:
        notes.facts.append("rejection is that of a Wald test of 0; --p-value names your own test.")
    for name in sorted({table.header[k] for k in groups} & set(frames.COLUMNS)):
        notes.facts.append(f"The group column {name} is named by_{name} in the result.")
    for note in notes.facts:
        print(note, file=sys.stderr)
    for warning in [*notes.warnings, *(one.message for one in alike)]:
        print(f"WARNING: {warning}", file=sys.stderr)
    return summary


def read_measures(path: Path) -> dict[str, Any]:
    """Return the functions, by name, of MEASURES in a Python or R file."""
    if not path.is_file() or path.suffix.lower() not in (".py", ".r"):
        raise SettingsError(f"--measures {path}: no such .py or .R file")
    path = path.resolve()
    found = (
        r_file.functions(path, "MEASURES")
        if path.suffix != ".py"
        else getattr(load_module(path), "MEASURES", None)
    )
    if not found or not names.are_functions(found):
        raise SettingsError(f"--measures {path}: it needs MEASURES, with functions by name")
    return dict(found)


def read_targets(entries: Sequence[str] | None) -> dict[str, float]:
    """Return the Monte Carlo errors that --target-mcse asks for, by measure.

    A number alone is a target for the bias.
    """
    targets = {}
    for entry in entries or ():
        measure, _, value = entry.rpartition("=")
        error = numbers.parse(value, ".")
        if error is None or not 0 < error < math.inf:
            raise SettingsError(f"--target-mcse needs MEASURE=ERROR above 0, but is {entry!r}")
        targets[measure.strip() or "bias"] = error
    return targets


def advice(summary: pd.DataFrame, targets: Mapping[str, float]) -> str:
    """Return a table, as text, of how many replicates each group needs to meet the targets.

    If there are many groups, only those that need most are listed.
    """
    measures = summary["measure"].unique()
    for measure in targets:
        if measure not in measures:
            raise SettingsError(f"--target-mcse: {unknown('measure', measure, measures)}")
    targets = targets or {m: error for m, error in _DEFAULT_TARGETS.items() if m in measures}
    if not targets:
        return ""
    groups = summary[summary["measure"] == "convergence"].drop(columns=["measure", "value", "mcse"])
    needs = {}
    for measure, error in targets.items():
        needed = frames.replicates_needed(summary, measure, error)
        # A group's convergence is its last row, and some groups may lack the measure.
        needed.index = groups.index[groups.index.searchsorted(needed.index)]
        needs[f"{measure} {error:g}"] = needed
    shown = groups.rename(columns={"n": "so far"}).assign(**needs)
    title = "Replicates needed for these Monte Carlo standard errors"
    if len(shown) > _MOST_GROUPS_LISTED:
        title += f", in the {_MOST_GROUPS_LISTED} of {len(shown):,} groups that need most"
        shown = shown.loc[shown[list(needs)].max(axis=1).nlargest(_MOST_GROUPS_LISTED).index]
    formats = dict.fromkeys(needs, "{:.0f}".format)
    return f"\n{title}:\n{shown.to_string(index=False, formatters=formats, na_rep='-')}"


def write(path: Path, summary: pd.DataFrame) -> None:
    """Write the summary as Parquet if `path` ends in .parquet, and otherwise as CSV.

    The endings .xlsx, .xls and .tsv are refused.
    """
    if path.suffix.lower() == ".parquet":
        metadata = {"format_version": FORMAT_VERSION, "versions": {"wildsim": __version__}}
        parquet.write(path, pa.Table.from_pandas(summary, preserve_index=False), metadata)
    elif path.suffix.lower() in (".xlsx", ".xls", ".tsv"):
        raise SettingsError(f"--out {path}: the measures are written as .csv or .parquet")
    else:
        write_csv(path, summary)
