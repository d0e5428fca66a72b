"""Find again what a run planned: inside its jobs, or afterwards from the command line."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from wildsim.catalog import Config, define, load_config
from wildsim.engine.layers import Layer, parse_overrides, read_layer
from wildsim.engine.receipts import Plan
from wildsim.engine.store import Store
from wildsim.errors import StoreError
from wildsim.paths import LAST_RUN, RESULTS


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


def last_run_config(directory: Path, study: str, overrides: Sequence[str] = ()) -> Config:
    """The config files as they are now, and what the study's last run added on its command line.

    `overrides` are further KEY=VALUE settings.
    """
    layers = []
    record = directory / RESULTS / study / "store" / LAST_RUN
    if record.exists():
        values = read_layer(record).values
        # A choice that was made for another study of that run does not apply.
        chosen: dict[str, object] = {
            kind: values.pop(kind) for kind in ("scenarios", "estimators") if kind in values
        }
        layers.append(Layer(str(record), values))
        if chosen:
            config = load_config(directory, [*layers, Layer(str(record), chosen)])
            settings = config.studies([study], check_names=False)[study].settings
            own = settings.model_dump(include=set(chosen), exclude_none=True)
            layers.append(Layer(str(record), {study: own}))
    return load_config(directory, [*layers, Layer("--config", parse_overrides(overrides))])


def stores_in(directory: Path, names: Sequence[str], overrides: Sequence[str] = ()) -> list[Store]:
    """The named studies; by default those that have results, or else those in the config."""
    if not directory.is_dir():
        raise StoreError(f"{directory}: no such folder")
    found = sorted(path.parent.name for path in (directory / RESULTS).glob("*/store"))
    stores = []
    for name in names or found or load_config(directory).default_studies:
        study = last_run_config(directory, name, overrides).studies([name])[name]
        stores.append(Store(study, directory / RESULTS / name))
    return stores
