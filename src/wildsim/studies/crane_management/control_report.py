"""The report's section on partial controllability."""

from functools import partial
from pathlib import Path

import pandas as pd
from scipy.special import chdtrc

from wildsim import Page
from wildsim.studies.crane_management import figures
from wildsim.studies.crane_management.control import INSTALL, PartialControl
from wildsim.studies.crane_management.harvest_table import read_records
from wildsim.tables import Notes

_MAX_R_HAT = 1.01
_MIN_EFFECTIVE_DRAWS = 400
_OVERDISPERSION_LEVEL = 0.01


def add_partial_control(page: Page, control: PartialControl, results: Path | None) -> None:
    """Add the section on how fully hunters take their allocations.

    `results` is None if the regression could not be run.
    """
    page.heading("Partial controllability")
    if results is None:
        page.warning(
            "The regression of harvest on allocation was not run, because it needs NumPyro. To add "
            f"it, {INSTALL}, and run the same command again. Nothing is simulated twice."
        )
        return
    rates = pd.read_parquet(results / "harvest_rates.parquet")
    records = pd.read_parquet(results / "harvest_records.parquet")
    used = records[records.used]
    states = rates.set_index("state").loc[used.state.unique()].reset_index()
    overall = rates[rates.parameter == "overall_rate"].iloc[0]
    if control.table is None:
        states["true_rate"] = control.example.rates
        page.warning(
            "These states and their harvests are simulated, not agency data. To fit your own, set "
            "partial_control.table."
        )
    page.text(
        f"In {control.table.name if control.table else 'the example'}, hunters take "
        f"{overall['mean']:.3f} of their allocation overall (95% interval {overall.lower:.3f} to "
        f"{overall.upper:.3f}); the states' rates run from {states['mean'].min():.2f} to "
        f"{states['mean'].max():.2f}. This is from a Poisson regression of {len(used):,} harvests, "
        "with the allocation as an offset and a random effect for the state. "
        + (
            "Each replicate above draws one overall rate from this posterior."
            if control.apply
            else "The scenarios above take each quota exactly; partial_control.apply changes that."
        )
    )
    if left_out := len(records) - len(used):
        page.text(f"Rows left out for want of an allocation or a recorded harvest: {left_out:,}.")
    notes = Notes()
    if control.table:
        read_records(control.table, control, notes)
    for fact in notes.facts:
        page.text(fact)
    for warning in [*notes.warnings, *_warnings(rates, used)]:
        page.warning(warning)
    simulated = "" if control.table else ", in simulated data"
    page.figure(
        "harvest_rates",
        partial(figures.harvest_rates, states, used),
        f"How fully each state takes its allocation{simulated}. At the dashed line the harvest "
        "equals the allocation.",
    )
    page.table(
        "harvest_rates",
        rates.drop(columns="divergences"),
        f"The posterior{simulated}, with 95% intervals. r_hat should be close to 1.",
        folded=True,
    )


def _warnings(rates: pd.DataFrame, records: pd.DataFrame) -> list[str]:
    """Return any warnings that the sampler did not converge, or that harvests are overdispersed."""
    found = []
    r_hat = rates.r_hat.max()
    effective = rates.effective_draws.min()
    divergences = rates.divergences.iloc[0]
    if divergences or not (r_hat <= _MAX_R_HAT and effective >= _MIN_EFFECTIVE_DRAWS):
        found.append(
            f"The sampler may not have converged: r_hat up to {r_hat:.3f}, as few as "
            f"{effective:,.0f} effective draws, and {divergences} divergences. Raise `draws`, "
            "`warmup` or `target_acceptance` under partial_control.regression."
        )
    totals = records.groupby("state")[["harvest", "allocation"]].transform("sum")
    expected = records.allocation * totals.harvest / totals.allocation
    pearson = ((records.harvest - expected) ** 2 / expected).sum()
    freedom = (expected > 0).sum() - records.state[expected > 0].nunique()
    if freedom and chdtrc(freedom, pearson) < _OVERDISPERSION_LEVEL:
        found.append(
            f"Harvests vary between years {pearson / freedom:.1f} times as much as Poisson counts "
            "would, in variance. The intervals are therefore too narrow."
        )
    return found
