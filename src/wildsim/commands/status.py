"""`wildsim status`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wildsim.commands.options import Directory, Overrides, Studies

if TYPE_CHECKING:
    from wildsim.engine.store import Store

_MOST_REASONS = 3  # for each cell


def status(
    studies: Studies = None,
    directory: Directory = Path(),
    summary: Annotated[
        bool, typer.Option("--summary", help="Summarise what has finished so far.")
    ] = False,
    config: Overrides = None,
) -> None:
    """Show done, missing and failed work, by scenario and estimator."""
    from wildsim.plans import stores_in

    for store in stores_in(directory, studies or [], config or []):
        _print_progress(store)
        if summary:
            _summarise_so_far(store)


def _print_progress(store: "Store") -> None:
    from wildsim.engine.overview import tabulate
    from wildsim.engine.status import progress

    study, cells = store.study, progress(store)
    rows = [["scenario", "estimator", "done", "missing", "failed"]]
    for cell in cells:
        counts = cell.done, cell.missing, cell.failures.total()
        rows.append([cell.scenario, cell.estimator or "(simulation)", *map(str, counts)])
    print(f"{study.name}: {study.settings.replicates} replicates, seed {study.settings.seed}\n")
    print(*tabulate(rows, text_columns=2), "", sep="\n")
    for name in study.analyses:
        print(f"Analysis {name}: {'done' if store.analysis_is_done(name) else 'missing'}")
    elsewhere = store.results.parents[1] != Path()
    for cell in cells:
        for path in cell.damaged:
            print(f"Damaged: {path}")
        for reason, count in cell.failures.most_common(_MOST_REASONS):
            replay = ["wildsim", "replay", study.name, cell.scenario, cell.first_failure[reason]]
            replay += ["--estimator", cell.estimator] if cell.estimator else []
            replay += ["--directory", store.results.parents[1]] if elsewhere else []
            print(f"{count} failed: {reason}\n    {shlex.join(map(str, replay))}")
    counted = [cell for cell in cells if cell.estimator or not study.estimators]
    done, missing = sum(cell.done for cell in counted), sum(cell.missing for cell in counted)
    what = "fits" if study.estimators else "replicates"
    print(f"{done:,} {what} done, {missing:,} missing.\n")


def _summarise_so_far(store: "Store") -> None:
    import numpy as np
    import pyarrow as pa

    from wildsim.engine.collect import finished_cells, write_csv
    from wildsim.engine.overview import overview

    summaries = [tables["summary"] for tables in finished_cells(store, partial=True)]
    if not summaries:
        print("Nothing has finished yet.")
        return
    summary, path = pa.concat_tables(summaries), store.results / "partial_summary.csv"
    write_csv(path, summary.append_column("partial", pa.array(np.ones(len(summary), dtype=bool))))
    print(f"PARTIAL: from the replicates finished so far. All measures are in {path}\n")
    print(overview(store.study, summary))
