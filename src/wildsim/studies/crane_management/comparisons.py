"""The scenarios' outcomes, and the value of information: the difference between two of them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wildsim.studies.crane_management import published
from wildsim.studies.crane_management.scenarios import ManagementScenario

OUTCOMES = ("p_objective", "mean_harvest")


def outcomes(summary: pd.DataFrame, scenarios: list[str]) -> pd.DataFrame:
    """Return a table of the outcomes, with a row for each scenario.

    Each outcome has three columns: its mean, its Monte Carlo standard error (`_mcse`), and the
    paper's value (`_published`).
    """
    means = summary[summary.measure == "mean"]
    table = pd.DataFrame(index=pd.Index(scenarios, name="scenario"))
    for k, outcome in enumerate(OUTCOMES):
        rows = means[means.estimand == outcome].set_index("scenario")
        table[outcome] = rows.value
        table[f"{outcome}_mcse"] = rows.mcse
        paper = {name: values[k] for name, values in published.OUTCOMES.items()}
        table[f"{outcome}_published"] = pd.Series(paper, dtype=float)
    return table


def value_of_information(
    table: pd.DataFrame, designs: Mapping[str, ManagementScenario]
) -> pd.DataFrame:
    """Return the change in each outcome between pairs of scenarios, with a row for each pair.

    The pairs are those of the paper's that ran. Any scenario outside them is compared with the
    first scenario that is in a pair or, if there are no pairs, with the first of all.
    """
    pairs = [pair for pair in published.CHANGES if set(pair) <= set(table.index)]
    paired = {name for pair in pairs for name in pair}
    first, *others = sorted(table.index, key=lambda name: name not in paired)
    pairs += [(first, name) for name in others if name not in paired]
    rows = []
    for before, after in pairs:
        row: dict[str, object] = {"from": before, "to": after}
        row["difference"] = _difference(designs[before], designs[after])
        paper = published.CHANGES.get((before, after), (np.nan, np.nan))
        if table.p_objective_published[[before, after]].isna().any():
            paper = (np.nan, np.nan)
        for outcome, change in zip(OUTCOMES, paper, strict=True):
            row[outcome] = table[outcome][after] - table[outcome][before]
            # Scenarios have separate random streams, so their errors are independent.
            row[f"{outcome}_mcse"] = np.hypot(*table[f"{outcome}_mcse"][[before, after]])
            row[f"{outcome}_published"] = change
        rows.append(row)
    return pd.DataFrame(rows)


def _difference(before: ManagementScenario, after: ManagementScenario) -> str:
    """Say in words what is new in the scenario `after`."""
    old = before.definition
    new = after.definition
    found = [f"{new.rule} rule"] if old.rule != new.rule else []
    if old.counts != new.counts:
        found.append(f"{new.counts} counts")
    if after.adaptive:
        if new.age_structure != (old.age_structure if before.adaptive else "assumed"):
            found.append(f"{new.age_structure} structure")
        if before.models != after.models and after.models == ["truth"]:
            found.append("known model")
        elif before.models != after.models and before.adaptive:
            found.append("other models")
    if before.settings != after.settings:
        found.append("other settings")
    return ", ".join(found) or "nothing"
