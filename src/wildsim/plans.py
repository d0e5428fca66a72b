"""Reopen, inside a job or its workers, the plan that Snakemake's main process wrote."""

import json
from functools import cache
from pathlib import Path

from wildsim.catalog import define
from wildsim.engine.receipts import Plan
from wildsim.engine.store import Store
from wildsim.errors import StoreError
from wildsim.paths import RESULTS


@cache
def open_plan(folder: Path) -> Plan:
    saved = json.loads((folder / "plan.json").read_text(encoding="utf-8"))
    study = define(saved["study"], saved["settings"], saved["file"] and Path(saved["file"]))
    plan = Plan(Store(study, RESULTS / study.name), saved["overrides"])
    if plan.id != folder.name:
        raise StoreError(
            "this job's code or package versions are not those that the run was planned with; "
            "run the same command again"
        )
    return plan


def open_store(folder: Path) -> Store:
    return open_plan(folder).store
