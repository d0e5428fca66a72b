"""One replicate of a harvest rule that rests on an estimator: assess, set the quota, hunt.

A quota here counts the kills that are reported, since those are all that a manager can count.
"""

import math
from functools import partial

import numpy as np
from pydantic import Field

# The assessors are loaded by name. Importing them makes an edit to one redo this study.
import wildsim.estimators.downing
import wildsim.estimators.integrated.estimator
import wildsim.estimators.robust  # noqa: F401
from wildsim.config import Probability
from wildsim.errors import FatalError
from wildsim.estimators import HarvestSettings, WorldSettings
from wildsim.management import risks
from wildsim.management.projection import Estimated, project, unassessed
from wildsim.management.rules import Rule
from wildsim.population import Amount, ManagedPopulation, count_older
from wildsim.study import DataSet

PERFECT = "perfect"  # the assessor that knows the truth
_RECENT_YEARS = 3


class ClosedLoopSettings(WorldSettings):
    """What one replicate depends on, besides its rule and its assessor."""

    years: int = Field(ge=2, le=100)
    limit: Probability
    implementation_cv: Amount
    survey_every: int = Field(ge=0)
    survey_cv: float = Field(gt=0, le=1)
    effort: str | None = None
    noise: bool


def manage(
    settings: ClosedLoopSettings, rng: np.random.Generator, rule: Rule, assessor: str | None
) -> DataSet:
    """Return one replicate's outcomes, as the truth of a data set that has no observations."""
    of_population, of_hunters, of_fits = rng.spawn(3)
    population = ManagedPopulation(
        settings.baseline,
        [settings.world],
        of_population,
        years=settings.years,
        survey_every=settings.survey_every,
        survey_cv=settings.survey_cv,
        effort=settings.effort,
        noise=settings.noise,
    )
    hunters_sd = settings.implementation_cv if settings.noise else 0
    errors = iter(of_hunters.normal(0, hunters_sd, settings.years))
    start = count_older(population.abundance[-1])
    first_kill = np.sum(population.killed[-_RECENT_YEARS:]) / _RECENT_YEARS

    def kill_for(quota: float) -> float:
        """Add the kills that go unreported, and the error by which hunters miss the quota."""
        return quota / population.share_registered * max(1 + next(errors), 0)

    trajectory = project(
        population,
        rule,
        settings.years,
        assess=partial(assess, population, settings.baseline, assessor, of_fits),
        kill_for=kill_for,
        first_harvest=float(population.reported[-_RECENT_YEARS:].mean()),
    )
    abundance = trajectory.abundance
    outcomes = {
        "below_limit": float(risks.ever_below(trajectory, settings.limit * start)[-1]),
        "mean_harvest": trajectory.killed.mean(),
        "relative_harvest": trajectory.killed.mean() / first_kill,
        "quota_change": risks.quota_change(trajectory),
        "final_abundance": abundance[-1],
        "relative_final_abundance": abundance[-1] / start,
        "failed_fits": trajectory.failed_assessments / settings.years,
    }
    by_year = {
        ("relative_abundance", year): size / start
        for year, size in enumerate(abundance, trajectory.first_year)
    }
    return DataSet({}, {**outcomes, **by_year})


def assess(
    population: ManagedPopulation,
    baseline: HarvestSettings,
    assessor: str | None,
    rng: np.random.Generator,
) -> Estimated | None:
    """Return the assessor's latest estimate of abundance, or None if its fit failed."""
    if assessor is None:
        return unassessed()
    if assessor == PERFECT:
        truth = float(population.size)
        return Estimated(truth, truth, truth)
    method = baseline.method(assessor)
    observed, design = population.known()
    if method.obstacle(design):
        # Some estimators cannot use a survey of the young until a harvest has shown them.
        observed, design = population.known(last_survey=False)
    try:
        fits = method.estimator(design, baseline.fitting).fit(observed, [rng])
    except FatalError:
        raise
    except Exception:  # A user's estimator may raise anything.
        return None
    if not fits.ok[0]:
        return None
    latest = max(k for k, one in enumerate(fits.estimands) if one.name == "abundance")
    estimate = fits.estimate[0, latest]
    if not math.isfinite(estimate):
        return None
    lower, upper = np.nan_to_num([fits.lower[0, latest], fits.upper[0, latest]], nan=estimate)
    return Estimated(estimate, lower, upper)
