"""The bear study, as the engine sees it."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wildsim.bear.departures import DEPARTURES, Departure
from wildsim.bear.design import Design
from wildsim.bear.methods import METHODS, Method
from wildsim.bear.settings import Baseline, Fitting
from wildsim.engine.batches import DataSets, Estimand, Fits, Observed
from wildsim.engine.fingerprints import module_file
from wildsim.engine.layers import merge
from wildsim.engine.settings import KeyedError, StudySettings, unknown, validate
from wildsim.engine.study import Cost, Estimator, Scenario, Streams, Study

Options = dict[str, Any]


class Settings(StudySettings, Baseline):
    departures: dict[str, Options]
    scenario_definitions: dict[str, list[str | dict[str, Options]]]
    estimator_definitions: dict[str, Options]
    fitting: Fitting

    def departure(self, name: str, changes: Options | None = None) -> Departure:
        if name not in DEPARTURES:
            raise KeyedError((), unknown("departure", name, DEPARTURES))
        return validate(DEPARTURES[name], merge([self.departures.get(name, {}), changes or {}]))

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
            if (name := str(options.get("method", ""))) not in METHODS:
                raise KeyedError(("method",), unknown("method", name, METHODS))
            return validate(METHODS[name], options)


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
        report=_report,
        report_code=(module_file("wildsim.bear.report"),),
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
    described = [baseline, [[kind, one.model_dump(mode="json")] for kind, one in named]]
    return Scenario(simulate, described, (module_file("wildsim.bear.operating_model"),), check)


def _estimator(settings: Settings, name: str) -> Estimator:
    method = settings.method(name)

    def fit(observed: Observed, streams: Streams) -> Fits:
        return method.fit(Design.of(settings), settings.fitting, observed)

    def check() -> None:
        with KeyedError.within("estimator_definitions", name):
            method.check(Design.of(settings))

    described = [method.model_dump(mode="json"), settings.fitting.model_dump()]
    return Estimator(fit, described, (module_file(method.module),), check)


def _report(study: Study, results: Path, threads: int) -> None:
    from wildsim.bear.report import write_report

    write_report(study, results, threads)


def _export(settings: Settings, observed: Mapping[str, Any], folder: Path) -> None:
    from wildsim.bear.export import write_data_set

    write_data_set(settings, observed, folder)
