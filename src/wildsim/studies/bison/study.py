"""The Yellowstone bison study: Bayesian fits, forecasts, and a simulation study of the fits."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from wildsim import Analysis, Cost, Estimator, Scenario, Study
from wildsim.config import KeyedError, merge, validate
from wildsim.errors import DataError, SettingsError
from wildsim.studies.bison.fits import PlannedFit, plan_fits
from wildsim.studies.bison.names import HERDS
from wildsim.studies.bison.options import BisonSettings
from wildsim.studies.bison.rows import DATA
from wildsim.studies.bison.settings import Sampling, Simulation
from wildsim.studies.bison.tables import read_snow

Settings = BisonSettings


def define_study(settings: BisonSettings) -> Study:
    """Return the study: the single fits and, unless it is turned off, the simulation study."""
    if missing := [name for name in ("numpyro", "arviz") if find_spec(name) is None]:
        raise SettingsError(
            f"the bison study needs {' and '.join(missing)}; install the extra `bayes`. "
            "In the project's folder: python -m pip install -e '.[bayes]'"
        )
    with KeyedError.within("study_sampling"):
        validate(Sampling, merge([settings.sampling.model_dump(), settings.study_sampling]))
    _snow(settings.simulation, "simulation")
    last_year = settings.simulation.last_year
    fits = plan_fits(settings)
    warnings = [text for fit in fits.values() if fit.data for text in fit.data.warnings]
    if any(
        f.options.tables and f.model.herds == HERDS and not f.model.joint for f in fits.values()
    ):
        warnings.append(
            "Herds named central and northern get Yellowstone's priors for survival, births and"
            " emigration, unless you give others. If yours are elsewhere, rename them."
        )
    study = Study(
        analyses={name: _analysis(settings, name, fit) for name, fit in fits.items()},
        remarks=list(dict.fromkeys(warnings)),
        cost=Cost(memory_mb=1300),
        report="wildsim.studies.bison.report:write_report",
    )
    if not settings.simulation_study:
        return study
    return replace(
        study,
        scenarios={name: _scenario(settings, name) for name in settings.scenario_definitions},
        estimators={name: _estimator(settings, name) for name in settings.estimator_definitions},
        headline=[("herd_total[northern]", last_year), ("boundary_total[north]", last_year - 1)],
        # Threads share one compilation, and JAX releases the GIL.
        cost=Cost(simulate_seconds=0.02, fit_seconds=35, memory_mb=1300, part_size=1),
        export="wildsim.studies.bison.export:write_tables",
    )


def _scenario(settings: BisonSettings, name: str) -> Scenario:
    design = settings.simulation_of(name)
    options = {"scales": settings.movement, "snow": _snow(design, "scenario_definitions", name)}
    return Scenario("wildsim.studies.bison.operating_model:data_set", design, options=options)


def _estimator(settings: BisonSettings, name: str) -> Estimator:
    method = settings.estimator_definitions[name]
    model = settings.model_of(method, None, "estimator_definitions", name)
    with KeyedError.within("estimator_definitions", name):
        options = {"model": model, "sampling": settings.sampling_of(method)}
    return Estimator("wildsim.studies.bison.inference:estimate", options=options)


def _analysis(settings: BisonSettings, name: str, plan: PlannedFit) -> Analysis:
    fit = plan.options
    is_simulated = plan.data is None
    data = settings.simulation if is_simulated else [list(fit.files), fit.first_year, fit.last_year]
    return Analysis(
        "wildsim.studies.bison.analysis:fit_and_save",
        options={"name": name, "plan": plan},
        files=[DATA / "snow.csv"] if is_simulated else list(fit.files.values()),
        depends_on=[settings.seed, plan.model, settings.sampling_of(fit), data],
        seconds=600 if fit.joint else 90,
    )


def _snow(design: Simulation, *key: str) -> np.ndarray:
    try:
        return read_snow(DATA / "snow.csv", design.years[:-1])
    except DataError as error:
        raise KeyedError(key, f"these years go beyond the record of snow: {error}") from None
