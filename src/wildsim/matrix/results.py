"""The tables of one matrix's results. A result that does not exist is NaN, and is explained."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wildsim.matrix.perturbation import stabilising_change, transfer_function
from wildsim.matrix.projection import UndefinedError
from wildsim.matrix.transients import convergence_time, inertia, size_extremes
from wildsim.matrix.vital_rates import Perturbation, StagedMatrix

NOT_FEASIBLE = "not feasible"


def matrix_tables(
    model: StagedMatrix,
    structures: Mapping[str, np.ndarray],
    tolerance: float,
    perturbation: Perturbation,
) -> dict[str, pd.DataFrame]:
    """Return the tables of the matrix's results, by name.

    `structures` are the starting shares, by name. Growth within `tolerance` of λ has converged.
    """
    results = _Results(model, structures, tolerance)
    tables = {
        "indices": results.indices(),
        "matrices": results.description(),
        "stages": results.stages(),
        "sensitivities": results.sensitivities(),
        "stabilising_changes": results.stabilising_changes(),
        "structures": results.structures(),
        "stage_paths": results.stage_paths(),
        **results.transfer_functions(perturbation),
    }
    undefined = pd.DataFrame(list(results.undefined.items()), columns=["result", "reason"])
    return {**tables, "undefined": undefined}


class _Results:
    def __init__(
        self, model: StagedMatrix, structures: Mapping[str, np.ndarray], tolerance: float
    ) -> None:
        self.model = model
        self.matrix = model.matrix
        self.tolerance = tolerance
        self.start_names = list(structures)
        self.starts = np.array(list(structures.values()))
        self.undefined: dict[str, str] = {}
        matrix = self.matrix
        stages = len(self.matrix)
        square = (stages, stages)
        self.sensitivity = self._attempt("sensitivities", lambda: matrix.sensitivities, square)
        self.elasticity = self._attempt("elasticities", lambda: matrix.elasticities, square)
        self.by_stage = self._transients(np.eye(stages))

    def indices(self) -> pd.DataFrame:
        """Return a table of λ and the extremes of the transient indices over all stages."""
        by_stage = self.by_stage
        values = {
            "lambda": self.matrix.growth_rate,
            "reactivity": by_stage["first_step"].max(),
            "first_step_attenuation": by_stage["first_step"].min(),
            "max_amplification": by_stage["highest"].max(),
            "max_attenuation": by_stage["lowest"].min(),
            "inertia_upper": by_stage["inertia"].max(),
            "inertia_lower": by_stage["inertia"].min(),
        }
        return pd.DataFrame({"index": list(values), "value": list(values.values())})

    def description(self) -> pd.DataFrame:
        """Return one row that describes the matrix's form, and how fast it converges."""
        damping = float(self._attempt("damping ratio", lambda: self.matrix.damping_ratio))
        fading = -math.log(self.tolerance)
        row = {
            "stages": len(self.matrix),
            "irreducible": self.matrix.is_irreducible,
            "primitive": self.matrix.is_primitive,
            "damping_ratio": damping,
            "damping_years": fading / math.log(damping) if damping > 1 else np.nan,
            "convergence_years": self.by_stage["convergence_years"].max(),
            # popdemo's convt is the first year within the tolerance, not the last one outside it.
            "convt": self.by_stage["convergence_years"].max() + 1,
        }
        return pd.DataFrame([row])

    def stages(self) -> pd.DataFrame:
        """Return a table of each stage's stable share, reproductive value and transients."""
        matrix = self.matrix
        stable = self._attempt("stable structure", lambda: matrix.stable_structure, len(matrix))
        value = self._attempt("reproductive value", lambda: matrix.reproductive_value, len(matrix))
        never = np.isnan(self.by_stage["convergence_years"])
        if never.any():
            stages = ", ".join(self.model.stages[stage] for stage in np.flatnonzero(never))
            reason = f"a population wholly in stage {stages} never comes to grow at λ"
            result = "time to converge"
            if result not in self.undefined:
                self.undefined[f"{result} from every start"] = reason
        columns = {"stable_structure": stable, "reproductive_value": value, **self.by_stage}
        numbers = np.arange(len(matrix)) + 1
        return pd.DataFrame({"stage": numbers, **columns, "name": self.model.stages})

    def stage_paths(self) -> pd.DataFrame:
        """Return the relative size from each stage alone, until well after growth converges."""
        converged = np.nan_to_num(self.by_stage["convergence_years"], nan=15).max()
        years = int(np.clip(1.5 * converged, 10, 200))
        sizes = np.ones((years + 1, len(self.matrix)))
        for year in range(years):
            sizes[year + 1] = (
                sizes[year] @ self.matrix.entries / (self.matrix.growth_rate or np.nan)
            )
        when, stage = np.indices(sizes.shape).reshape(2, -1)
        return pd.DataFrame({"stage": stage + 1, "year": when, "relative_size": sizes.ravel()})

    def sensitivities(self) -> pd.DataFrame:
        """Return a table of each entry's value, sensitivity and elasticity."""
        names = {rate.entry: rate.name.removesuffix(f"_{rate.kind}") for rate in self.model.rates}
        entries = list(np.ndindex(self.matrix.entries.shape))
        return pd.DataFrame(
            {
                "row": [row + 1 for row, _ in entries],
                "column": [column + 1 for _, column in entries],
                "rate": [names.get((row, column)) for row, column in entries],
                "value": self.matrix.entries.ravel(),
                "sensitivity": self.sensitivity.ravel(),
                "elasticity": self.elasticity.ravel(),
            }
        )

    def stabilising_changes(self) -> pd.DataFrame:
        """Return a table of the change in each rate alone that makes λ = 1, where feasible."""
        rows = []
        for rate in self.model.rates:
            most = self.matrix.entries[rate.entry] + rate.room
            change = stabilising_change(self.matrix, rate.entry, most)
            change = change if change >= -rate.value * (1 + 1e-9) else np.nan
            status = NOT_FEASIBLE if np.isnan(change) else "feasible"
            to, source = (self.model.stages[k] for k in rate.entry)
            rows.append((rate.name, rate.value, change, status, rate.kind, source, to))
        columns = ["rate", "value", "change", "status", "kind", "from_stage", "to_stage"]
        return pd.DataFrame(rows, columns=columns)

    def structures(self) -> pd.DataFrame:
        return pd.DataFrame({"structure": self.start_names, **self._transients(self.starts)})

    def transfer_functions(self, options: Perturbation) -> dict[str, pd.DataFrame]:
        """Return tables of λ and of inertia, as each of the most elastic rates changes."""
        rates = self.model.rates
        most_elastic = np.argsort([-self.elasticity[rate.entry] for rate in rates], kind="stable")
        growth = []
        inertias = []
        for rate in (rates[k] for k in sorted(most_elastic[: options.max_rates])):
            rise = min(rate.room, options.largest_rise * rate.value)
            changes = np.union1d(np.linspace(-rate.value, rise, options.points).round(12), 0)
            # No change may make the entry negative. Adding 0.0 turns any -0 into 0.
            changes = changes.clip(min=-min(rate.value, self.matrix.entries[rate.entry])) + 0.0
            exact = transfer_function(self.matrix, rate.entry, changes, self.starts)
            linear = self.matrix.growth_rate + changes * self.sensitivity[rate.entry]
            for k, change in enumerate(changes):
                growth.append((rate.name, change, exact.growth_rate[k], linear[k]))
                pairs = zip(self.start_names, exact.inertia[k], strict=True)
                inertias += [(rate.name, change, *pair) for pair in pairs]
        columns = ["rate", "change"]
        return {
            "transfer_lambda": pd.DataFrame(growth, columns=[*columns, "exact", "linear"]),
            "transfer_inertia": pd.DataFrame(inertias, columns=[*columns, "structure", "inertia"]),
        }

    def _transients(self, starts: np.ndarray) -> dict[str, np.ndarray]:
        """Return each transient index by name, with a value for each starting structure."""
        matrix = self.matrix
        tolerance = self.tolerance
        count = len(starts)
        first_step = self._attempt(
            "reactivity, first-step attenuation",
            lambda: starts @ matrix.standardised.sum(axis=0),
            count,
        )
        lowest, highest = self._attempt(
            "maximum amplification and attenuation",
            lambda: size_extremes(matrix, starts),
            (2, count),
        )
        return {
            "first_step": first_step,
            "lowest": lowest,
            "highest": highest,
            "inertia": self._attempt("inertia", lambda: inertia(matrix, starts), count),
            "convergence_years": self._attempt(
                "time to converge", lambda: convergence_time(matrix, starts, tolerance), count
            ),
        }

    def _attempt(
        self, result: str, compute: Callable[[], ArrayLike], shape: int | tuple[int, ...] = ()
    ) -> np.ndarray:
        try:
            return np.asarray(compute())
        except UndefinedError as error:
            self.undefined[result] = str(error)
            return np.full(shape, np.nan)
