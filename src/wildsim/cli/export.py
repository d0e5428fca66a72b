"""The `wildsim export` command."""

from pathlib import Path
from typing import Annotated

import typer

from wildsim.cli.options import Directory


def export(
    study: Annotated[str, typer.Argument(help="Its name.")],
    tables: Annotated[list[str] | None, typer.Argument(help="By default, all of them.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, results/STUDY/export.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Write CSV in place of .rds.")] = False,
    directory: Directory = Path(),
) -> None:
    """Write a study's result tables as .rds files, which R's readRDS opens."""
    from wildsim.api import load_results
    from wildsim.cli.export_files import write_rds
    from wildsim.files import write_csv
    from wildsim.paths import EXPORT, RESULTS

    folder = directory / RESULTS / study
    found = sorted(path.stem for path in folder.glob("*.parquet"))
    for name in tables or found or ["summary"]:
        frame = load_results(study, name, directory=directory)
        path = (out or folder / EXPORT) / f"{name}.{'csv' if csv else 'rds'}"
        if csv:
            write_csv(path, frame)
        else:
            labels = frame.select_dtypes(exclude=["number", "bool"]).columns
            write_rds(path, frame.astype(dict.fromkeys(labels, "category")))
        print(f"Wrote {path}")
