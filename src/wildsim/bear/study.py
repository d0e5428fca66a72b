"""The bear study, as the engine sees it."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo, field_validator

from wildsim.bear.departures import DEPARTURES, Departure
from wildsim.bear.design import Design
from wildsim.bear.extensions import UserDeparture, UserMethod
from wildsim.bear.methods import METHODS, Method
from wildsim.bear.settings import Baseline, Fitting
from wildsim.engine.batches import DataSets, Estimand, Fits, Observed
from wildsim.engine.fingerprints import module_file
from wildsim.engine.layers import merge
from wildsim.engine.settings import KeyedError, StudySettings, Trust, find_file, unknown, validate
from wildsim.engine.study import Cost, Estimator, Scenario, Streams, Study

Options = dict[str, Any]
_METHODS: dict[str, type[Method]] = {**METHODS, "custom": UserMethod}


class Settings(StudySettings, Baseline):
    departures: dict[str, Options]
    scenario_definitions: dict[str, list[str | dict[str, Options]]]
    estimator_definitions: dict[str, Options]
    fitting: Fitting
    trust: Trust

    @field_validator("departures", "estimator_definitions")
    @classmethod
    def _find_files(
        cls, definitions: dict[str, Options], info: ValidationInfo
    ) -> dict[str, Options]:
        search_path = (info.context or {}).get("search_path", ())
        return {
            name: {**one, "file": str(find_file(str(one["file"]), search_path, name, "file"))}
            if "file" in one
            else one
            for name, one in definitions.items()
        }

    def departure(self, name: str, changes: Options | None = None) -> Departure:
        options = merge([self.departures.get(name, {}), changes or {}])
        if "file" in options:
            return validate(UserDeparture, options)
        if name not in DEPARTURES:
            own = [key for key, one in self.departures.items() if "file" in one]
            raise KeyedError((), unknown("departure", name, [*DEPARTURES, *own]))
        return validate(DEPARTURES[name], options)

    def departures_of(self, scenario: str) -> list[tuple[str, Departure]]:
        found = []
        for position, entry in enumerate(self.scenario_definitions[scenario]):
            for name, changes in ({entry: {}} if isinstance(entry, str) else entry).items():
                with KeyedError.within("scenario_definitions", scenario, position):
                    found.append((name, self.departure(name, changes)))
        return found

    def method(self, estimator: str) -> Method:
        options = self.estimator_definitions[estimator]
        with KeyedError.within("estimator_definitions", estimator):
            if (name := str(options.get("method", ""))) not in _METHODS:
                raise KeyedError(("method",), unknown("method", name, _METHODS))
            return validate(_METHODS[name], options)


def define(settings: Settings) -> Study:
    for name in settings.departures:
        with KeyedError.within("departures", name):
            settings.departure(name)
    return Study(
        name="bear",
        settings=settings,
        scenarios={name: _scenario(settings, name) for name in settings.scenario_definitions},
        estimators={name: _estimator(settings, name) for name in settings.estimator_definitions},
        headline=(Estimand("abundance", settings.population.last_year), Estimand("trend")),
        cost=Cost(simulate_seconds=3e-4, fit_seconds=1e-3, part_size=500, releases_gil=True),
        report=partial(_report, settings),
        report_code=(module_file("wildsim.bear.report.document"),),
        export=partial(_export, settings),
    )


def _scenario(settings: Settings, name: str) -> Scenario:
    named = settings.departures_of(name)

    def check() -> None:
        for kind, departure in named:
            with KeyedError.within("departures", kind):
                departure.check(settings)

    def simulate(streams: Sequence[np.random.Generator]) -> DataSets:
        from wildsim.bear import operating_model

        return operating_model.simulate(settings, [departure for _, departure in named], streams)

    baseline = settings.model_dump(mode="json", include=set(Baseline.model_fields))
    described = [baseline, [[kind, _describe(one)] for kind, one in named]]
    code = module_file("wildsim.bear.operating_model"), *(f for _, one in named for f in one.code)
    return Scenario(simulate, described, code, check)


def _estimator(settings: Settings, name: str) -> Estimator:
    method = settings.method(name)

    def fit(observed: Observed, streams: Streams) -> Fits:
        return method.fit(Design.of(settings), settings.fitting, observed)

    def check() -> None:
        with KeyedError.within("estimator_definitions", name):
            method.check(Design.of(settings))

    described = [_describe(method), settings.fitting.model_dump()]
    return Estimator(fit, described, method.code, check)


def _describe(options: Departure | Method) -> Options:
    """A user's file counts by its text and not by its place, so that results can be moved."""
    return options.model_dump(mode="json", exclude={"file"})


def _report(settings: Settings, study: Study, results: Path, threads: int) -> None:
    from wildsim.bear.report.document import write_report

    write_report(settings, study, results, threads)


def _export(settings: Settings, observed: Mapping[str, Any], folder: Path) -> None:
    from wildsim.bear.export import write_data_set

    write_data_set(settings, observed, folder)
