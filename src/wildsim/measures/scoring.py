"""Every measure of a group's rows: the built-in ones, and a user's own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wildsim.errors import SettingsError
from wildsim.measures import performance as built_in
from wildsim.measures.performance import Measure
from wildsim.study import Used, Work, keeping_warnings, load, refusing, watch

RESAMPLES = 200
Values = Mapping[str, np.ndarray]  # (replicates, estimands), by column: truth, estimate and so on


@dataclass
class Scorer:
    """The measures to compute for a group: the built-in ones, and the user's in `own`."""

    alpha: float = 0.05
    own: Mapping[str, Work] = field(default_factory=dict)
    used: Used = field(default_factory=lambda: Used({}, set()))  # by the user's measures

    def __post_init__(self) -> None:
        for name in self.own.keys() & set(built_in.NAMES):
            raise SettingsError(f"MEASURES: {name} is a built-in measure; choose another name")

    def score(
        self, values: Values, replicates: np.ndarray, only: Any = None
    ) -> Iterator[tuple[np.ndarray, dict[str, Measure]]]:
        """Yield the positions of some estimands, with the set of measures that applies to them.

        An outcome has just the column `value`. `only` may name the user's measures that are wanted.
        """
        if "value" in values:
            everything = np.arange(values["value"].shape[1])
            yield everything, built_in.distribution(values["value"])
        else:
            everything = np.arange(values["truth"].shape[1])
            has_truth = ~np.isnan(values["truth"]).all(axis=0)
            given = ~np.isnan(values["estimate"]).all(axis=0)
            scored = np.flatnonzero(has_truth | ~given)
            columns = [values[k][:, scored] for k in ("truth", "estimate", "se", "lower", "upper")]
            yield scored, built_in.performance(*columns)
            if len(bare := np.flatnonzero(given & ~has_truth)):
                yield bare, built_in.distribution(values["estimate"][:, bare])
            if len(tested := np.flatnonzero(~np.isnan(values["p_value"]).all(axis=0))):
                p_values = values["p_value"][:, tested]
                yield tested, {"rejection": built_in.rejection(p_values, self.alpha)}
        for name in self.own:
            if len(everything) and (only is None or name in only):
                found = [self._resampled(name, values, replicates, k) for k in everything.tolist()]
                yield everything, {name: Measure(*map(np.array, zip(*found, strict=True)))}

    def _resampled(
        self, name: str, values: Values, replicates: np.ndarray, column: int
    ) -> tuple[float, float, int]:
        """Return a user's measure of one estimand, its Monte Carlo error and the number of rows.

        The error is the standard deviation over bootstrap samples of the replicates.
        """
        import pandas as pd

        rows = pd.DataFrame({k: matrix[:, column] for k, matrix in values.items()})
        rows.insert(0, "replicate", replicates)
        rows = rows.dropna(subset="value" if "value" in rows else "estimate", ignore_index=True)
        if not (n := len(rows)):
            return np.nan, np.nan, 0
        work = self.own[name]
        rng = np.random.default_rng(n)
        with refusing(f"the measure {name} failed"), keeping_warnings(), watch(self.used):
            if work.bridge:
                value, *others = work.bridge.resampled(rows, rng, RESAMPLES)
            else:
                value = _number(load(work.function)(rows.copy()))
                others = []
                for _ in range(RESAMPLES if np.isfinite(value) else 0):
                    sample = rows.take(rng.integers(n, size=n))
                    sample.index = rows.index
                    others.append(_number(load(work.function)(sample)))
        if not np.isfinite(value):
            return np.nan, np.nan, 0
        # If some samples give no number, the rest would understate the error.
        has_error = n > 1 and np.isfinite(others).all()
        mcse = float(np.std(others, ddof=1)) if has_error else np.nan
        return value, mcse, n


def _number(result: Any) -> float:
    if np.size(result) != 1 or isinstance(result, str):
        raise TypeError(f"a measure must return one number, not {type(result).__name__}")
    return np.nan if result is None else float(np.asarray(result).item())
