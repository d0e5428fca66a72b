"""A study from one Python file. docs/own-study.md describes what the file holds."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, PydanticUserError
from pydantic_core import PydanticSerializationError, to_jsonable_python

from wildsim.custom.adapters import fit_each, simulate_each
from wildsim.custom.loading import check_call, load_module, source_files, takes_rng
from wildsim.engine.batches import Estimand, Fits, Observed
from wildsim.engine.fingerprints import module_file
from wildsim.engine.layers import merge
from wildsim.engine.settings import (
    KeyedError,
    Settings,
    StudySettings,
    Trust,
    require_known,
    validate,
)
from wildsim.engine.study import Cost, Estimator, Scenario, Streams, Study
from wildsim.errors import SettingsError


class FileSettings(StudySettings):
    settings: dict[str, Any] = Field(default_factory=dict)
    scenario_definitions: dict[str, dict[str, Any]] = Field(default_factory=dict)
    trust: Trust = Trust()
    seconds_per_fit: float = Field(default=0.1, gt=0)
    memory_mb: int = Field(default=600, gt=0)


def define_from_file(name: str, file: Path, values: Mapping[str, Any]) -> Study:
    run, module = validate(FileSettings, values), load_module(file)
    model = getattr(module, "Settings", Settings)
    simulate: Any = getattr(module, "simulate", None)
    estimators = getattr(module, "ESTIMATORS", {})
    scenarios = getattr(module, "SCENARIOS", {"baseline": {}})
    headline = getattr(module, "HEADLINE", None)
    _check_file(file, model, simulate, estimators, scenarios, headline)
    require_known("key", run.settings, model.model_fields, "settings")

    code = (*source_files(file), module_file("wildsim.custom.adapters"))
    defined = {}
    for scenario in dict.fromkeys([*scenarios, *run.scenario_definitions]):
        changes = [one.get(scenario, {}) for one in (scenarios, run.scenario_definitions)]
        settings, described = _scenario_settings(file, model, scenario, run.settings, *changes)
        draw = partial(simulate_each, partial(simulate, settings))
        defined[scenario] = Scenario(draw, described, code)
    return Study(
        name,
        run,
        scenarios=defined,
        estimators={key: Estimator(partial(_fit, f), None, code) for key, f in estimators.items()},
        headline=(Estimand(*[headline] if isinstance(headline, str) else headline),)
        if headline
        else (),
        cost=Cost(
            simulate_seconds=run.seconds_per_fit / (10 if estimators else 1),
            fit_seconds=run.seconds_per_fit,
            memory_mb=run.memory_mb,
            part_size=min(max(round(20 / run.seconds_per_fit), 1), 500),
        ),
        report=partial(_report, inspect.getdoc(module), run.trust),
        report_code=(module_file("wildsim.report.general"), file),
        file=file,
    )


def _scenario_settings(
    file: Path, model: type[BaseModel], scenario: str, shared: dict, in_file: dict, in_config: dict
) -> tuple[BaseModel, object]:
    """The settings, and a JSON form of them that is the same in every process."""
    # In Python, None is a value; in the config, null removes a key.
    values = {
        **merge([shared, in_file, in_config]),
        **{k: v for k, v in in_file.items() if v is None and k not in in_config},
    }
    try:
        settings = validate(model, values)
        return settings, to_jsonable_python(
            _sort_sets(settings.model_dump()), inf_nan_mode="strings"
        )
    except KeyedError as error:
        key = error.problems[0][0][:1]
        is_shared = key and key[0] in shared and key[0] not in {**in_file, **in_config}
        raise error.under(
            *["settings"] if is_shared else ["scenario_definitions", scenario]
        ) from None
    except (PydanticUserError, PydanticSerializationError) as error:
        cause = "settings must be numbers, text, lists and dicts; give an array as a list"
        raise SettingsError(f"{file}: {cause} ({str(error).partition('. ')[0]})") from None


def _sort_sets(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _sort_sets(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    return [_sort_sets(item) for item in value] if isinstance(value, list | tuple) else value


def _check_file(
    file: Path, model: Any, simulate: Any, estimators: Any, scenarios: Any, headline: Any
) -> None:
    def is_dict_of(found: Any, valid: Callable[[Any], bool]) -> bool:
        return isinstance(found, dict) and all(
            isinstance(key, str) and key and valid(value) for key, value in found.items()
        )

    needs = {
        "a function simulate(settings, rng)": callable(simulate),
        "Settings to be a subclass of wildsim.Settings": isinstance(model, type)
        and issubclass(model, BaseModel),
        "ESTIMATORS to be a dict of functions by name": is_dict_of(estimators, callable),
        "SCENARIOS to be a dict, by name, of dicts of settings": bool(scenarios)
        and is_dict_of(scenarios, lambda changes: isinstance(changes, dict)),
        "HEADLINE to be a name or a (name, year)": isinstance(headline, str | None)
        or (isinstance(headline, tuple) and list(map(type, headline)) == [str, int]),
    }
    for need, is_met in needs.items():
        if not is_met:
            raise SettingsError(f"{file}: a study needs {need}")
    try:
        check_call(simulate, 2, {})
        for function in estimators.values():
            check_call(function, 1, {"rng": None} if takes_rng(function) else {})
    except KeyedError as error:
        forms = "the forms are simulate(settings, rng) and estimator(observed)"
        raise SettingsError(f"{file}: {error.problems[0][1]}; {forms}") from None


def _fit(function: Callable[..., object], observed: Observed, streams: Streams) -> Fits:
    if not observed:
        raise ValueError("simulate returned nothing as observed")
    if takes_rng(function):
        return fit_each(lambda data, row: function(data, rng=streams(row)), observed)
    return fit_each(lambda data, row: function(data), observed)


def _report(
    description: str | None, trust: Trust, study: Study, results: Path, threads: int
) -> None:
    from wildsim.report.general import write_report

    write_report(study, results, threads, description=description, trust=trust)
