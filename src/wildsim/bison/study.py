"""The bison study, as the engine sees it."""

import hashlib
from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from wildsim.bison import operating_model
from wildsim.bison.options import BisonSettings, Fit
from wildsim.bison.records import Records
from wildsim.bison.rows import DATA
from wildsim.bison.settings import Sampling, Simulation
from wildsim.bison.tables import read_records, read_snow
from wildsim.engine.batches import Estimand, Fits, Observed, join_fits
from wildsim.engine.fingerprints import module_file
from wildsim.engine.layers import merge
from wildsim.engine.seeds import stream
from wildsim.engine.settings import KeyedError, validate
from wildsim.engine.study import Analysis, Cost, Estimator, Scenario, Streams, Study
from wildsim.errors import DataError, SettingsError

Settings = BisonSettings


def define(settings: Settings) -> Study:
    if missing := [name for name in ("numpyro", "arviz") if find_spec(name) is None]:
        raise SettingsError(
            f"the bison study needs {' and '.join(missing)}; install the extra `bayes`. "
            "In the project's folder: python -m pip install -e '.[bayes]'"
        )
    with KeyedError.within("study_sampling"):
        validate(Sampling, merge([settings.sampling.model_dump(), settings.study_sampling]))
    _snow(settings.simulation, "simulation")
    last_year = settings.simulation.last_year
    return Study(
        name="bison",
        settings=settings,
        scenarios={name: _scenario(settings, name) for name in settings.scenario_definitions},
        estimators={name: _estimator(settings, name) for name in settings.estimator_definitions},
        analyses={name: _analysis(settings, name) for name in settings.fits},
        headline=(
            Estimand("herd_total[northern]", last_year),
            Estimand("boundary_total[north]", last_year - 1),
        ),
        # Threads share one compilation, and JAX releases the GIL.
        cost=Cost(
            simulate_seconds=0.02, fit_seconds=35, memory_mb=2500, part_size=1, releases_gil=True
        ),
        report=_report,
        report_code=(module_file("wildsim.bison.report"),),
        export=_export,
        check=partial(_check_tables, settings),
    )


def _check_tables(settings: Settings) -> None:
    for fit in settings.fits.values():
        if fit.tables:
            _read(fit)


def _scenario(settings: Settings, name: str) -> Scenario:
    design = settings.simulation_of(name)
    snow = _snow(design, "scenario_definitions", name)
    simulate = partial(operating_model.simulate_batch, design, settings.movement, snow)
    described = [design.model_dump(), settings.movement.model_dump(), snow.tolist()]
    return Scenario(simulate, described, _code("operating_model"))


def _estimator(settings: Settings, name: str) -> Estimator:
    method = settings.estimator_definitions[name]
    with KeyedError.within("estimator_definitions", name):
        model, sampling = settings.model_of(method), settings.sampling_of(method)

    def fit(observed: Observed, streams: Streams) -> Fits:
        from wildsim.bison.inference import estimate

        rows = range(len(observed["years"]))
        records = [Records(**{key: array[row] for key, array in observed.items()}) for row in rows]
        return join_fits([estimate(model, sampling, records[row], streams(row)) for row in rows])

    return Estimator(fit, [model.model_dump(), sampling.model_dump()], _code("inference"))


def _analysis(settings: Settings, name: str) -> Analysis:
    fit = settings.fits[name]
    with KeyedError.within("fits", name):
        model, sampling = settings.model_of(fit), settings.sampling_of(fit)
        truth, records = (None, None) if fit.tables else _own_data(settings, fit)

    def run(folder: Path, threads: int) -> None:
        from wildsim.bison.analysis import fit_and_save

        stem, random = folder / "draws" / name, stream(settings.seed, "bison", "fit", 0, name)
        fit_and_save(stem, model, sampling, records or _read(fit), truth or {}, random, threads)

    code = (*_code("analysis"), module_file("wildsim.engine.seeds"))
    if records:
        data: object = [array.tolist() for array in records.present().values()]
        data = [data, settings.simulation.model_dump() if truth else None]
    else:  # Reading a user's files may take pandas, which is too slow to import here.
        data = [{t: _digest(path) for t, path in fit.files.items()}, fit.first_year, fit.last_year]
        code += _code("tables")
    described = [settings.seed, model.model_dump(), sampling.model_dump(), data]
    return Analysis(run, described, code, seconds=600 if fit.joint else 90)


def _own_data(settings: Settings, fit: Fit) -> tuple[dict[str, np.ndarray], Records]:
    """The truth, if there is one, and the records. All simulated fits share one data set."""
    if fit.data == "park_service":
        try:
            return {}, _read(fit)
        except DataError as error:
            raise KeyedError((), str(error)) from None
    design, random = settings.simulation, stream(settings.seed, "bison", "fit", 0)
    truth, records = operating_model.simulate(design, settings.movement, _snow(design), random)
    if fit.joint:
        return truth, records
    return truth | {"herd_total": truth["stages"].sum(axis=-1)}, records.summers_only()


def _read(fit: Fit) -> Records:
    return read_records(fit.files, fit.joint, fit.first_year, fit.last_year)


def _snow(design: Simulation, *key: str) -> np.ndarray:
    try:
        return read_snow(DATA / "snow.csv", design.years[:-1])
    except DataError as error:
        raise KeyedError(key, f"these years go beyond the record of snow: {error}") from None


def _code(*modules: str) -> tuple[Path, ...]:
    return tuple(module_file(f"wildsim.bison.{module}") for module in modules)


def _digest(path: Path) -> str:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from None


def _report(study: Study, results: Path, threads: int) -> None:
    from wildsim.bison.report import write_report

    write_report(study, results, threads)


def _export(observed: Mapping[str, Any], folder: Path) -> None:
    from wildsim.bison.export import write_tables

    write_tables(Records(**observed), folder)
