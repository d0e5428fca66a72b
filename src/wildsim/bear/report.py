"""The bear study's report."""

from pathlib import Path

import pandas as pd

from wildsim.engine.parquet import provenance
from wildsim.engine.study import Study
from wildsim.report.page import Page


def write_report(study: Study, results: Path, threads: int) -> None:
    page = Page(results, "Black bears: can age-at-harvest estimators be trusted?")
    summary = pd.read_parquet(results / "summary.parquet")
    page.table(
        "convergence", summary[summary.measure == "convergence"], "Share of fits that are ok."
    )
    page.provenance(provenance(study))
    page.write(threads)
