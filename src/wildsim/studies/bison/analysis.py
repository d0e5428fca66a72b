"""One fit, saved as draws that ArviZ opens and a summary of them."""

from pathlib import Path

import numpy as np
import pandas as pd

from wildsim import Study, stream
from wildsim.arviz_backend import arviz
from wildsim.studies.bison.fits import PlannedFit
from wildsim.studies.bison.inference import Draws, describe, diagnose, sample
from wildsim.studies.bison.movement import REACHABLE
from wildsim.studies.bison.names import DIMENSIONS, elements, label
from wildsim.studies.bison.operating_model import simulate
from wildsim.studies.bison.options import BisonSettings
from wildsim.studies.bison.records import Records
from wildsim.studies.bison.rows import DATA
from wildsim.studies.bison.sampler import STATISTICS
from wildsim.studies.bison.tables import read_snow


def fit_and_save(study: Study, folder: Path, threads: int, name: str, plan: PlannedFit) -> None:
    """Make one fit, and write its draws to draws/<name>.nc and a summary to draws/<name>.csv."""
    settings: BisonSettings = study.settings
    model = plan.model
    sampling = settings.sampling_of(plan.options)
    stem = folder / "draws" / name
    truth, records = ({}, plan.data.records) if plan.data else _simulated(study, model.joint)
    random = stream(settings.seed, study.name, "fit", 0, name)
    labels = records.labels(model.herds)

    def monitor(draws: Draws) -> tuple[list, np.ndarray]:
        """Return the names and the draws of every parameter and state.

        Areas that no animal can yet have reached are left out.
        """
        names = []
        columns = []
        for name in filter(draws.__contains__, DIMENSIONS):
            free = np.broadcast_to(
                REACHABLE if name == "distribution" else True, draws[name].shape[2:]
            )
            pairs = zip(elements(name, labels), free.flat, strict=True)
            names += [label(name, element) for element, is_free in pairs if is_free]
            columns.append(draws[name][:, :, free])
        return names, np.concatenate(columns, axis=-1)

    found = sample(model, sampling, records, random, monitor, threads)
    names = found.names
    values = found.values
    summary = {"r_hat": found.r_hat, "ess_bulk": diagnose(arviz.ess, values)}
    stem.parent.mkdir(exist_ok=True)
    table = pd.DataFrame({"parameter": names, **describe(values), **summary})
    table.to_csv(stem.with_suffix(".csv"), index=False)

    posterior = {name: found.draws[name] for name in DIMENSIONS if name in found.draws}
    if model.joint:  # The distribution is most of the file, so it is saved less precisely.
        posterior["distribution"] = posterior["distribution"].astype(np.float32)
    saved = arviz.from_dict(
        posterior=posterior,
        sample_stats={name: found.draws[name] for name in STATISTICS},
        observed_data=records.present(),
        constant_data={f"true_{name}": value for name, value in truth.items()} or None,
        coords={dimension: list(values) for dimension, values in labels.items()},
        dims={name: list(dimensions) for name, dimensions in DIMENSIONS.items()},
    )
    saved.posterior.attrs |= {"status": found.status, "reason": found.reason or ""}
    saved.to_netcdf(str(stem.with_suffix(".nc")), compress=False)


def _simulated(study: Study, joint: bool) -> tuple[dict[str, np.ndarray], Records]:
    """Return a simulated truth and its records. All simulated fits share this one data set."""
    design = study.settings.simulation
    random = stream(study.settings.seed, study.name, "fit", 0)
    snow = read_snow(DATA / "snow.csv", design.years[:-1])
    truth, records = simulate(design, study.settings.movement, snow, random)
    if joint:
        return truth, records
    return truth | {"herd_total": truth["stages"].sum(axis=-1)}, records.summers_only()
