"""One fit, saved as draws that ArviZ opens and a summary of them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from wildsim.bison.inference import Draws, arviz, describe, diagnose, sample
from wildsim.bison.movement import REACHABLE
from wildsim.bison.names import DIMENSIONS, elements, label
from wildsim.bison.records import Records
from wildsim.bison.sampler import STATISTICS
from wildsim.bison.settings import Model, Sampling


def fit_and_save(
    stem: Path,
    model: Model,
    sampling: Sampling,
    records: Records,
    truth: Mapping[str, np.ndarray],
    random: np.random.Generator,
    threads: int,
) -> None:
    """Write <stem>.nc and <stem>.csv. `truth` is empty unless the records are simulated."""
    labels = records.labels

    def monitor(draws: Draws) -> tuple[list, np.ndarray]:
        """Every parameter and state, but for areas that no animal can yet have reached."""
        names, columns = [], []
        for name in filter(draws.__contains__, DIMENSIONS):
            free = np.broadcast_to(
                REACHABLE if name == "distribution" else True, draws[name].shape[2:]
            )
            pairs = zip(elements(name, labels), free.flat, strict=True)
            names += [label(name, element) for element, is_free in pairs if is_free]
            columns.append(draws[name][:, :, free])
        return names, np.concatenate(columns, axis=-1)

    found = sample(model, sampling, records, random, monitor, threads)
    names, values = found.names, found.values
    summary = {"r_hat": found.r_hat, "ess_bulk": diagnose(arviz.ess, values)}
    stem.parent.mkdir(exist_ok=True)
    table = pd.DataFrame({"parameter": names, **describe(values), **summary})
    table.to_csv(stem.with_suffix(".csv"), index=False)

    posterior = {name: found.draws[name] for name in DIMENSIONS if name in found.draws}
    if model.joint:  # It is most of the file.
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
