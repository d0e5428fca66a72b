"""Run every check on one fit."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildsim.assessment.trust import assumed, refits
from wildsim.assessment.trust.profile import Profile, profiled
from wildsim.estimators.integrated import FLOOR, Mode, estimates
from wildsim.population import describe
from wildsim.study import OK


@dataclass(frozen=True)
class Checks:
    mode: Mode
    abundance: pd.DataFrame  # estimate, lower and upper, by year
    priors: pd.DataFrame
    profile: Profile
    without: pd.DataFrame
    peels: pd.DataFrame
    residuals: pd.DataFrame
    further: pd.DataFrame
    # These say how the last year's log abundance and the trend respond to looser priors.
    widening: np.ndarray  # the ratio of the standard errors
    shift: np.ndarray  # in standard errors of the fit itself

    @property
    def mohns_rho(self) -> float:
        return refits.mohns_rho(self.peels, self.abundance["estimate"])

    @property
    def is_at_floor(self) -> bool:
        return any(b.name == FLOOR and b.rows.values.max() >= 5 for b in self.mode.point.blocks)


@np.errstate(all="ignore")
def run_checks(mode: Mode) -> Checks:
    """Run every check and return the results, which are of a better mode if one is found."""
    mode, profile = profiled(mode)
    value, se = refits.spreads(mode)
    loose = refits.loosened(mode)
    loose_value, loose_se = refits.spreads(loose) if loose.status == OK else (value, se * np.inf)
    abundance = estimates.abundance(mode)[[0, 2, 3]].T
    return Checks(
        mode,
        pd.DataFrame(abundance, mode.model.design.years, ["estimate", "lower", "upper"]),
        assumed.compare(mode),
        profile,
        refits.without_each(mode),
        refits.retrospective(mode),
        residuals(mode),
        refits.further_data(mode),
        loose_se / se,
        (loose_value - value) / se,
    )


def residuals(mode: Mode) -> pd.DataFrame:
    """Return a table of each observation, with its expected value and its residual."""
    design = mode.model.design
    frames = []
    for block in mode.point.blocks:
        if block.name not in (FLOOR, "first_year_ages", "young_year"):
            kinds, kind = np.unique(block.rows.classes, axis=0, return_inverse=True)
            labels = np.array([describe(one, design.sexes) for one in kinds[::-1]])[::-1]
            where = {"year": block.rows.year + design.years[0], "classes": labels[kind.ravel()]}
            values = block.compare(mode.point.scales)._asdict()
            frames.append(
                pd.DataFrame({"source": block.name, **where, "outcome": block.rows.name, **values})
            )
    return pd.concat(frames, ignore_index=True)


def runs_p_value(residuals: np.ndarray) -> float:
    """Return the exact chance of so few runs of one sign, were the residuals in random order."""
    signs = residuals > 0
    above = signs.sum()
    below = (~signs).sum()
    runs = 1 + (signs[1:] != signs[:-1]).sum()
    if not (above and below):
        return 1.0

    def ways(ups: int, downs: int) -> int:
        return math.comb(above - 1, ups - 1) * math.comb(below - 1, downs - 1)

    orders = sum(ways(r // 2, r - r // 2) + ways(r - r // 2, r // 2) for r in range(2, runs + 1))
    return orders / math.comb(len(signs), above)
