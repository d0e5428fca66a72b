"""Where the results differ from the paper's, and the readings of it that close each gap."""

import numpy as np
import pandas as pd

from wildsim import Page
from wildsim.config import validate
from wildsim.matrix import stabilising_change
from wildsim.studies.crane_transients.all_structures import project_grid
from wildsim.studies.crane_transients.models import NamedMatrix, TransientSettings, build_models
from wildsim.studies.crane_transients.results import TransientTables, span

_CLOSE = 0.005
_NEARLY_ALL = 0.95
_SPLIT_YEAR = 6


def explain(page: Page, results: TransientTables) -> None:
    """Add the section on why the paper differs, if any of its matrices was run."""
    settings = results.settings
    published = results.settings.published
    if not (models := _in_paper(settings)):
        return
    page.heading("Why the paper differs")
    page.text(
        "No one set of rates gives all of the paper's tables. The defaults are the rates that it"
        " prints. The other readings are our guesses at what its authors ran; list any under"
        " `readings` to use it throughout."
        + (f" This run uses {', '.join(settings.readings)}." if settings.readings else "")
    )
    items = []
    if other := _read_as(settings, "no_parent_survival"):
        ours, cells = _close_changes(settings)
        theirs, _ = _close_changes(other)
        text = (
            f"{ours} of its {cells} changes are matched within {_CLOSE} here, and {theirs} with the"
            " reading no_parent_survival, in which fecundity omits the parents' survival."
        )
        items.append(("Table A1.", text))
    if other := _read_as(settings, "rounded_survival", "no_empty_stages"):
        grids = [project_grid(m.matrix, other.projection, other.grid) for m in _in_paper(other)]
        shares = results.table("grid_shares")
        own = [shares[shares["matrix"] == model.name] for model in models]
        paper = " and ".join(f"{low} to {high}" for low, high in published.years_to_95_percent)
        text = (
            f"The paper has {paper} years for the two thresholds. Here it is {_years(own)}, and"
            f" {_years([grid['grid_shares'] for grid in grids])} with the readings"
            " rounded_survival and no_empty_stages."
        )
        items.append(("Recovery of 95% of structures.", text))
    first = results.table("matrices").set_index("matrix").loc[[model.name for model in models]]
    text = "The paper has 7 years for PPM1 and 15 for the rest. It counts as popdemo does, which"
    text += f" here gives {', '.join(f'{v:.0f} for {name}' for name, v in first['convt'].items())}."
    items.append(("Time to converge.", text))
    if settings.harvest and "PPM1" in first.index:
        splits = results.table("harvest_splits").query("quantity == 'keyfitz_delta'")
        as_in_paper = (splits["matrix"] == "PPM1") & (splits["year"] == _SPLIT_YEAR)
        for row in splits[as_in_paper].itertuples():
            low, mean, high = published.split_delta
            text = (
                f"In year {_SPLIT_YEAR}, the paper's Δ runs from {low} to {high}, with a mean of"
                f" {mean}. Here it runs from {row.lowest:.3f} to {row.highest:.3f}, with a mean of"
                f" {row.mean:.3f}. We project the mean harvest without chance. The cause of the gap"
                " is not known."
            )
            items.append(("Harvest splits of PPM1.", text))
    page.items(items)


def _in_paper(settings: TransientSettings) -> list[NamedMatrix]:
    printed = {name for name, one in settings.matrices.items() if one.breeding}
    return [
        m for m in build_models(settings) if m.name in printed & settings.published.matrices.keys()
    ]


def _read_as(settings: TransientSettings, *readings: str) -> TransientSettings | None:
    """Return the settings under these readings, or None if one of them is not defined."""
    if not set(readings) <= settings.reading_definitions.keys():
        return None
    return validate(TransientSettings, settings.model_dump() | {"readings": list(readings)})


def _close_changes(settings: TransientSettings) -> tuple[int, int]:
    """Return how many of the paper's stabilising changes are matched, and out of how many."""
    gaps = []
    for model in _in_paper(settings):
        paper = settings.published.of(model.name).stabilising_changes
        gaps += [
            stabilising_change(model.matrix, rate.entry) - paper[rate.name]
            for rate in model.staged.rates
            if rate.name in paper
        ]
    return int((np.abs(gaps) <= _CLOSE).sum()), len(gaps)


def _years(shares_by_matrix: list[pd.DataFrame]) -> str:
    """Say, for each threshold, in which years nearly all structures first reach it."""
    firsts = pd.DataFrame(
        rows[rows["share"] >= _NEARLY_ALL].groupby("threshold")["year"].min()
        for rows in shares_by_matrix
    )
    return " and ".join(span(firsts[threshold], ".0f") for threshold in firsts) or "never"
