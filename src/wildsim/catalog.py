"""From config files to studies: the one place that knows which studies there are."""

import importlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from wildsim.custom.loading import load_module
from wildsim.engine.layers import Layer, merge, naming_sources, read_layer
from wildsim.engine.settings import (
    Count,
    KeyedError,
    Names,
    Replicates,
    Seed,
    Settings,
    find_file,
    require_known,
    unknown,
    validate,
)
from wildsim.engine.study import Study
from wildsim.paths import WORKFLOW_ROOT

# Each module has a `Settings` class and `define(settings) -> Study`.
BUILT_IN = {
    "bear": "wildsim.bear.study",
    "crane_transients": "wildsim.crane.transients.study",
    "crane_management": "wildsim.crane.management.study",
    "bison": "wildsim.bison.study",
}
_WITHOUT_ESTIMATORS = ("crane_transients", "crane_management")
MAX_CHUNKS = 10_000
_INHERITED = ("seed", "replicates", "chunk_size")


class RunSettings(Settings):
    """The top level of the config."""

    studies: Names
    seed: Seed
    replicates: Replicates
    chunk_size: Count
    threads: Count
    scenarios: Names | None = None
    estimators: Names | None = None


@dataclass(frozen=True)
class Config:
    """The config files, and after them what the command line adds."""

    files: list[Layer]
    overrides: list[Layer]
    run: RunSettings
    user_files: dict[str, Path]  # a user's studies, by name
    search_path: Sequence[Path]  # where the files that settings name are looked for

    @property
    def default_studies(self) -> list[str]:
        return list(dict.fromkeys(_study_name(entry) for entry in self.run.studies))

    @property
    def all_studies(self) -> list[str]:
        return [*BUILT_IN, *self.user_files]

    @property
    def outcome_studies(self) -> list[str]:
        """Those without estimators, found without the cost of defining every study."""
        files = self.user_files.items()
        own = [name for name, file in files if not getattr(load_module(file), "ESTIMATORS", None)]
        return [*_WITHOUT_ESTIMATORS, *own]

    def studies(self, names: Iterable[str], check_names: bool = True) -> dict[str, Study]:
        """Define the studies, with the top level's choice of scenarios and estimators."""
        with naming_sources(self.files + self.overrides):
            studies = {name: self.define(name) for name in names}
            for kind in ("scenarios", "estimators"):
                chosen = getattr(self.run, kind) or []
                defined = [one for study in studies.values() for one in getattr(study, kind)]
                _refuse_unknown(kind, chosen if check_names else [], defined)
                for name, study in studies.items():
                    if own := [one for one in chosen if one in getattr(study, kind)]:
                        settings = study.settings.model_copy(update={kind: own})
                        studies[name] = replace(study, settings=settings)
            for name, study in studies.items():
                with KeyedError.within(name):
                    study.check()
                    for scenario in study.chosen_scenarios:
                        study.scenarios[scenario].check()
                    for estimator in study.chosen_estimators:
                        study.estimators[estimator].check()
        return studies

    def define(self, name: str) -> Study:
        """The study as its own section has it."""
        require_known("study", [name], self.all_studies)
        # Within the files, or within one override, a study's section beats the top level.
        sections = []
        for layers in [self.files, *([layer] for layer in self.overrides)]:
            top = merge(layer.values for layer in layers)
            sections.append({key: top[key] for key in _INHERITED if key in top})
            sections += [layer.values.get(name) or {} for layer in layers]
        return define(name, merge(sections), self.user_files.get(name), self.search_path)


def load_config(
    directory: Path = Path(),
    overrides: Sequence[Layer] = (),
    defaults: Path = WORKFLOW_ROOT,
) -> Config:
    """Read the shipped config/*.yaml, then the working folder's, then `overrides`."""
    folders = dict.fromkeys(root.resolve() / "config" for root in (defaults, directory))
    files = [read_layer(path) for folder in folders for path in sorted(folder.glob("*.yaml"))]
    layers = [*files, *overrides]
    search_path = [directory.resolve(), defaults.resolve()]
    with naming_sources(layers):
        values = merge(layer.values for layer in layers)
        run = validate(RunSettings, {k: values[k] for k in RunSettings.model_fields if k in values})
        user_files = _user_files(run.studies, search_path)
        # A user's study keeps its section when `--config studies=` leaves it out.
        listed = [layer.values.get("studies") for layer in files]
        idle = [_study_name(str(e)) for entry in listed if isinstance(entry, list) for e in entry]
        sections = [*BUILT_IN, *user_files, *idle]
        valid = list(dict.fromkeys([*RunSettings.model_fields, *sections]))
        for key, value in (item for layer in layers for item in layer.values.items()):
            if key not in valid:
                raise KeyedError((key,), unknown("key", key, valid))
            if key in sections and not isinstance(value, Mapping | None):
                raise KeyedError((key,), "must hold `key: value` settings")
    return Config(files, list(overrides), run, user_files, search_path)


def define(
    name: str, values: Mapping[str, Any], file: Path | None = None, search_path: Sequence[Path] = ()
) -> Study:
    """Check a study's section of the config, and define the study from it."""
    with KeyedError.within(name):
        if file:
            from wildsim.custom.study import define_from_file

            study = define_from_file(name, file, values)
        else:
            module = importlib.import_module(BUILT_IN[name])
            study = module.define(validate(module.Settings, values, search_path=search_path))
        for kind in ("scenarios", "estimators"):
            _refuse_unknown(kind, getattr(study.settings, kind) or [], getattr(study, kind))
    replicates, chunk_size = study.settings.replicates, study.settings.chunk_size
    if replicates > MAX_CHUNKS * chunk_size:
        cause = f"{replicates:,} replicates in chunks of {chunk_size:,} pass the limit of"
        least = -(-replicates // MAX_CHUNKS)
        raise KeyedError(("chunk_size",), f"{cause} {MAX_CHUNKS:,} chunks; use {least} or more")
    return study


def _refuse_unknown(kind: str, chosen: Iterable[str], defined: Iterable[str]) -> None:
    require_known(kind.removesuffix("s"), chosen, defined, kind)


def _study_name(entry: str) -> str:
    return Path(entry).stem if entry.endswith(".py") else entry


def _user_files(entries: Sequence[str], search_path: Sequence[Path]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    reserved = [*BUILT_IN, *RunSettings.model_fields, "all", "simulate", "fit", "analyse"]
    reserved += ["collect", "collect_outcomes", "draw_report"]
    for entry in entries:
        name = _study_name(entry)
        if name == entry:
            if name not in BUILT_IN:
                cause = f"{unknown('study', name, BUILT_IN)}, or the path of a .py file"
                raise KeyedError(("studies",), cause)
            continue
        file = find_file(entry, search_path, "studies")
        if files.setdefault(name, file) != file or name in reserved:
            raise KeyedError(("studies",), f"{entry}: the name {name!r} is taken; rename the file")
        if not (name.isidentifier() and name.isascii()):
            cause = "a study is named after its file, so use only letters, digits and _ in that"
            raise KeyedError(("studies",), f"{entry}: {cause}")
    return files
