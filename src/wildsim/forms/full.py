"""The full form of a study, `define_study(settings)`, defined again for each combination."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from wildsim.config import field_names, merge, run_keys, validate
from wildsim.errors import SettingsError
from wildsim.forms import crossing
from wildsim.forms.designs import Combination, nested
from wildsim.study import Scenario, Study


def define_study(
    module: ModuleType, values: Mapping[str, Any], search_path: Sequence[Path], settings: Any
) -> Study:
    """Return the study that the module defines, with its scenarios crossed with any factors."""
    study = module.define_study(settings)
    model = type(settings)
    if not (place := crossing.source(module, settings)):
        return study
    keep: Callable[[Any], object] = getattr(module, "keep", lambda _: True)
    shared = {key: value for key, value in values.items() if key != "scenario_table"}
    defined: dict[int, Study | None] = {}

    def make(one: Combination, stem: str) -> Scenario | None:
        if id(one) not in defined:
            changes = nested(one.values, field_names(model))
            for key in changes.keys() & {*run_keys(model), "trust"}:
                raise SettingsError(f"{key} belongs to the whole run, and cannot be a factor")
            merged = crossing.with_missing(merge([shared, changes]), one, model)
            changed = validate(model, merged, search_path)
            defined[id(one)] = module.define_study(changed) if keep(changed) else None
        variant = defined[id(one)]
        if not variant or stem not in variant.scenarios:
            return None
        return replace(variant.scenarios[stem], estimators=variant.estimators)

    with crossing.blaming(place):
        design = crossing.design_of(getattr(module, "FACTORS", None), settings)
        stems = list(study.scenarios)
        return replace(
            study, scenarios=crossing.cross_scenarios(design, stems, settings.scenarios, make)
        )
