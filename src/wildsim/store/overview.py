"""The short table that ends a run. It fits one screen."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from wildsim.store.parquet import numbers
from wildsim.study import Estimand, Study

WARNING = "WARNING: "
_MOST_ROWS = 16
_MOST_WARNINGS = 4
_SIZE = "type-I error"
_TARGETS = {"relative_bias": 0, "bias": 0, "coverage": 1, _SIZE: 0, "convergence": 1}
_SHOWN = (*_TARGETS, "rejection", "mean")

Row = dict[str, Any]  # of the summary
Groups = dict[tuple[str, str], dict[Any, Row]]  # by scenario and estimator, and then by measure


def overview(
    study: Study,
    summary: pa.Table,
    mishaps: Mapping[str, int],
    remarks: Sequence[str],
    is_null: Mapping[str, bool],
) -> str:
    """Return the text that ends a run: the table of the headline, and then any warnings."""
    if not len(summary):
        return f"{study.name}: {', '.join(study.analyses)}\n"
    rows = _rows(summary)
    first = next((Estimand(r["estimand"], r["year"]) for r in rows if r["estimand"]), None)
    headline = study.headline_estimands or [first or Estimand("any estimand")]
    groups = _by_group(rows, headline[:1] if study.estimators else headline)
    if len(groups) > _MOST_ROWS:
        # The scenarios are then shown together, and one range would hide a bad type-I error.
        for (scenario, _), found in groups.items():
            if scenario in is_null and "rejection" in found:
                found[_SIZE if is_null[scenario] else "power"] = found.pop("rejection")
    if study.estimators:
        lines = _estimation_table(study.name, groups, headline[0])
    else:
        lines = _outcome_table(study.name, groups, headline)
    warnings = [*remarks, *_dead_groups(groups)]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS - 1 :] = [
            f"{len(warnings) - _MOST_WARNINGS + 1} more; see the report."
        ]
    lines += [WARNING + text for text in warnings]
    if counts := [f"{count:,} {what}" for what, count in mishaps.items() if count]:
        lines.append(f"NOTE: {'; '.join(counts[:4])}. `wildsim status` says more.")
    return "\n".join(lines) + "\n"


def tabulate(rows: Sequence[Sequence[str]], text_columns: int) -> list[str]:
    """Return the rows as lines of text, the first `text_columns` flush left and the rest right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def digits_for(mcse: float) -> int:
    """Return the number of decimal places that show two digits of a Monte Carlo error."""
    return min(max(1 - math.floor(math.log10(mcse)), 0), 8) if 0 < mcse < math.inf else 3


def _rows(summary: pa.Table) -> list[Row]:
    measures = summary["measure"].cast(pa.string()).to_pylist()
    shown = summary.take(numbers(np.flatnonzero([name in _SHOWN for name in measures])))
    columns = {
        name: (one.cast(pa.string()) if pa.types.is_dictionary(one.type) else one).to_pylist()
        for name, one in zip(shown.column_names[:8], shown.columns, strict=False)
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _by_group(rows: list[Row], headline: Sequence[Estimand]) -> Groups:
    """Return each group's rows for the headline, and its row for convergence.

    An estimator that stops short of the headline's year is shown at its last year.
    """
    groups: Groups = {}
    for row in rows:
        found = groups.setdefault((row["scenario"], row["estimator"]), {})
        year = row["year"]
        if row["measure"] == "convergence":
            found["convergence"] = row
        for wanted in headline:
            until = wanted.year
            key = row["measure"] if row["estimator"] else wanted
            is_in_time = year == until or (year and until and year < until)
            is_later = key not in found or (year or 0) > (found[key]["year"] or 0)
            if row["estimand"] == wanted.name and is_in_time and is_later:
                found[key] = row
    return groups


def _estimation_table(study: str, groups: Groups, headline: Estimand) -> list[str]:
    """Return the lines of a table of the headline's measures, by scenario and estimator.

    If that would be too long, each estimator has one row, which gives the worst value or the range
    of each measure over the scenarios.
    """

    def have(measure: str) -> list[int]:
        return [found.get(measure, {}).get("n", 0) for found in groups.values()]

    # A truth of 0 has no relative bias.
    bias = "relative_bias" if have("relative_bias") == have("bias") else "bias"
    measures = [k for k in (bias, "mean", "coverage", "rejection", _SIZE, "power") if any(have(k))]
    measures.append("convergence")
    header = [k.replace("_", " ") + ("" if k in ("bias", "mean") else " %") for k in measures]

    def name(estimator: str, found: dict[str, Row]) -> str:
        year = found.get(bias, {}).get("year", headline.year)
        return estimator if year == headline.year else f"{estimator} ({year})"

    def cell(row: Row | None, found: dict[str, Row]) -> str:
        """Format a figure. One that rests on fewer fits than were ok says on how many."""
        if not row or not row["n"]:
            return "-"
        fits = found["convergence"]
        is_partial = row is not fits and row["n"] < round(fits["value"] * fits["n"])
        scale = 1 if row["measure"] in ("bias", "mean") else 100
        return _show(row, scale) + (f" (of {row['n']})" if is_partial else "")

    def cells(found: dict[str, Row]) -> list[str]:
        return [cell(found.get(measure), found) for measure in measures]

    title = f"{study}: {headline}, +- Monte Carlo standard error"
    if len(groups) <= _MOST_ROWS:
        table = [
            [scenario, name(estimator, found), *cells(found), str(found["convergence"]["n"])]
            for (scenario, estimator), found in groups.items()
        ]
        return [title, "", *tabulate([["scenario", "estimator", *header, "fits"], *table], 2)]

    by_estimator: dict[str, list[dict[str, Row]]] = {}
    for (_, estimator), found in groups.items():
        by_estimator.setdefault(estimator, []).append(found)
    table = []
    for estimator, own in by_estimator.items():
        shown = []
        for measure in measures:
            valued = [found for found in own if found.get(measure, {}).get("value") is not None]
            values = [found[measure]["value"] for found in valued]
            if not valued:
                shown.append("-")
            elif measure in _TARGETS:
                worst = valued[np.argmax(np.abs(np.subtract(values, _TARGETS[measure])))]
                shown.append(cell(worst[measure], worst))
            else:
                ends = valued[np.argmin(values)], valued[np.argmax(values)]
                shown.append(" to ".join(cell(found[measure], found) for found in ends))
        fits = sum(found["convergence"]["n"] for found in own)
        table.append([name(estimator, own[0]), *shown, str(fits)])
    count = len(groups) // len(by_estimator)
    if count > 1:
        title += f"; the worst of {count:,} scenarios for each measure"
    return [title, "", *_first_rows(["estimator", *header, "fits"], table, "estimators")]


def _outcome_table(study: str, groups: Groups, headline: Sequence[Estimand]) -> list[str]:
    table = [
        [scenario, *(_show(found.get(one)) for one in headline), str(found["convergence"]["n"])]
        for (scenario, _), found in groups.items()
    ]
    rows = _first_rows(["scenario", *map(str, headline), "replicates"], table, "scenarios")
    return [f"{study}: means +- Monte Carlo standard error", "", *rows]


def _first_rows(header: list[str], table: list[list[str]], what: str) -> list[str]:
    more = len(table) - _MOST_ROWS
    lines = tabulate([header, *table[:_MOST_ROWS]], 1)
    if more > 0:
        lines.append(f"and {more:,} more {what}")
    return lines


def _dead_groups(groups: Groups) -> list[str]:
    found: dict[tuple[str, str], list[str]] = {}
    reasons = ". `wildsim status` gives the reasons."
    for (scenario, estimator), measures in groups.items():
        if measures["convergence"]["value"] == 0:
            what = f"EVERY FIT FAILED: {estimator} in" if estimator else "EVERY REPLICATE FAILED:"
            found.setdefault((what, reasons), []).append(scenario)
        elif not measures["convergence"]["n"]:
            text = "EVERY SIMULATION FAILED:", f", so {estimator} has no fit."
            found.setdefault(text, []).append(scenario)
    lines = []
    for (start, end), names in found.items():
        places = names if len(names) < 3 else [f"{names[0]} and {len(names) - 1:,} more scenarios"]
        lines += [f"{start} {place}{end}" for place in places]
    return lines


def _show(row: Row | None, scale: int = 1) -> str:
    if row is None or row["value"] is None:
        return "-"
    value = row["value"] * scale
    mcse = (row["mcse"] or 0) * scale
    digits = 1 if scale > 1 else digits_for(mcse)
    error = "?" if row["mcse"] is None else f"{mcse:.{digits}f}"
    return f"{value:z.{digits}f} +- {error}"
