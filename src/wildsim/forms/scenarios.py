"""The settings of each scenario in the short form of a study."""

from collections.abc import Iterable
from types import ModuleType
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, PydanticUserError, create_model

from wildsim.config import KeyedError, Settings, field_names, merge, require_known, typed, validate
from wildsim.errors import SettingsError
from wildsim.forms import crossing
from wildsim.forms.designs import BASELINE, Combination, nested
from wildsim.forms.names import is_read
from wildsim.study import Scenario


def scenario_settings(module: ModuleType, run: Any) -> tuple[dict[str, Scenario], list[str]]:
    """Return the scenarios, which lack only their function, and a list of any warnings."""
    in_file = getattr(module, "FACTORS", None)
    try:
        return _Scenarios(module, run).crossed(in_file), []
    except SettingsError as error:
        # With release 0.1.0, a file may have built its own SCENARIOS from something of this name.
        if in_file is None or not (hasattr(module, "SCENARIOS") and is_read(module, "FACTORS")):
            raise
        return _Scenarios(module, run).crossed(None), [f"FACTORS is not used. {error}"]


class _Scenarios:
    def __init__(self, module: ModuleType, run: Any) -> None:
        self._module = module
        self._run = run
        self._model = getattr(module, "Settings", Settings)
        self._in_file = getattr(module, "SCENARIOS", {BASELINE: {}})

    def crossed(self, in_file: Any) -> dict[str, Scenario]:
        """Return the scenarios by name, crossed with any factors or table of scenarios."""
        run = self._run
        place = crossing.source(self._module, self._run)
        stems = list(dict.fromkeys([*self._in_file, *run.scenario_definitions]))
        if in_file is None and not (run.factors or run.scenario_table):
            require_known("key", run.settings, field_names(self._model), "settings")
            return {stem: Scenario("", self._checked(stem, self._values(stem))) for stem in stems}
        with crossing.blaming(place):
            design = crossing.design_of(in_file, run)
            if in_file is not None and not hasattr(self._module, "Settings"):
                own = crossing.design_of(in_file, type(run)())
                self._model = _any_values(key for one in own for key in one.values)
            require_known("key", run.settings, field_names(self._model), "settings")
            return crossing.cross_scenarios(design, stems, run.scenarios, self._combined)

    def _combined(self, one: Combination, stem: str) -> Scenario | None:
        fields = field_names(self._model)
        values = self._values(stem)
        changes = nested(one.values, fields)
        require_known("setting", changes, fields)
        for key in one.values:
            if _holds(values, [key] if key in fields else key.split(".")):
                where = "settings" if key in self._run.settings else f"the scenario {stem}"
                raise SettingsError(f"{key} is a factor, but is also set by {where}")
        values = merge([values, changes], keep_nulls=True)
        values = crossing.with_missing(values, one, self._model)
        keep = getattr(self._module, "keep", lambda _: True)
        try:
            settings = self._validated(values)
        except KeyedError:
            if keep(self._model.model_construct(**typed(values))):
                raise
            return None
        return Scenario("", settings) if keep(settings) else None

    def _values(self, stem: str) -> dict:
        values = _changed({}, self._run.settings, self._model)
        values = _changed(values, self._in_file.get(stem, {}), None)
        return _changed(values, self._run.scenario_definitions.get(stem, {}), self._model)

    def _checked(self, stem: str, values: dict) -> BaseModel:
        try:
            return self._validated(values)
        except KeyedError as error:
            key = error.problems[0][0][:1]
            own = {**self._in_file.get(stem, {}), **self._run.scenario_definitions.get(stem, {})}
            is_shared = key and key[0] in self._run.settings and key[0] not in own
            raise error.under(
                *["settings"] if is_shared else ["scenario_definitions", stem]
            ) from None

    def _validated(self, values: dict) -> BaseModel:
        try:
            return validate(self._model, values)
        except PydanticUserError as error:
            cause = "settings must be numbers, text, lists and dicts; give an array as a list"
            detail = str(error).partition(". ")[0]
            raise SettingsError(f"{self._module.__file__}: {cause} ({detail})") from None


def _any_values(names: Iterable[str]) -> type[Settings]:
    fields: dict[str, Any] = dict.fromkeys(names, (Annotated[Any, BeforeValidator(typed)], None))
    return create_model("Settings", __base__=Settings, **fields)


def _holds(values: Any, path: list[str]) -> bool:
    return not path or (
        isinstance(values, dict) and path[0] in values and _holds(values[path[0]], path[1:])
    )


def _changed(values: dict, changes: dict, model: type[BaseModel] | None) -> dict:
    """Return `values` with the changes merged in.

    Without a `model`, None is Python's, and is a value. With one, it is a config's null: a value
    where the setting can be None, and elsewhere the removal of a key.
    """
    if model is None:
        return merge([values, changes], keep_nulls=True)
    values = dict(values)
    fields = field_names(model)
    for key, value in changes.items():
        kind = fields[key].annotation if key in fields else None
        if isinstance(value, dict):
            inner: Any = next(
                (k for k in (kind, *get_args(kind)) if hasattr(k, "model_fields")), None
            )
            earlier = values.get(key)
            value = _changed(earlier if isinstance(earlier, dict) else {}, value, inner or Settings)
        values[key] = value
        if value is None and kind is not Any and type(None) not in get_args(kind):
            del values[key]
    return values
