"""What `wildsim matrix` writes and prints."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from wildsim.files import write_csv
from wildsim.matrix import figures
from wildsim.matrix.results import NOT_FEASIBLE, matrix_tables
from wildsim.matrix.vital_rates import Perturbation, StagedMatrix
from wildsim.report import Page
from wildsim.tables import Notes

TABLES = (
    "indices",
    "stages",
    "sensitivities",
    "stabilising_changes",
    "structures",
    "transfer_lambda",
    "transfer_inertia",
)
_TOLERANCE = 0.01
_PERTURBATION = Perturbation(points=41, largest_rise=1, max_rates=10)
_MEANINGS = {
    "growth_rate": "λ: yearly growth in the long run",
    "damping_ratio": "λ over the next eigenvalue's modulus; the larger, the sooner transients fade",
    "reactivity": "largest relative size after one year",
    "first_step_attenuation": "smallest relative size after one year",
    "max_amplification": "largest relative size in any year",
    "max_attenuation": "smallest relative size in any year",
    "inertia_upper": "largest relative size in the long run",
    "inertia_lower": "smallest relative size in the long run",
    "convergence_years": "the last year in which growth from any start misses λ by more than 1%",
    "convt": "the same as popdemo counts it: the first year from which none does",
}
_STEADY = 5e-4  # A λ this close to 1 is a yearly change that would print as 0.0%.


def write_results(
    model: StagedMatrix, own: Mapping[str, np.ndarray], notes: Notes, title: str, out: Path
) -> list[str]:
    """Write the tables and the report in `out`, and return the findings as sentences.

    `own` holds further starting structures, by name. Any warnings are added to `notes`.
    """
    tables = matrix_tables(model, model.starts() | dict(own), _TOLERANCE, _PERTURBATION)
    values = tables["matrices"].iloc[0].to_dict() | dict(tables["indices"].to_numpy())
    values["growth_rate"] = values.pop("lambda")
    tables["indices"] = pd.DataFrame(
        [(k, values[k]) for k in _MEANINGS], columns=["index", "value"]
    )
    for name in TABLES:
        write_csv(out / f"{name}.csv", tables[name])
    notes.warnings += model.doubts()
    for reason, names in tables["undefined"].groupby("reason", sort=False)["result"]:
        notes.warnings.append(f"Not given: {', '.join(names)}. This is because {reason}.")
    findings = _findings(model, values, tables, list(own))

    page = Page(out, f"The projection matrix in {title}", "A year is one step of the matrix.")
    page.items(findings)
    for warning in notes.warnings:
        page.warning(warning)
    _add_long_run(page, model, tables)
    _add_transients(page, tables)
    _add_changes(page, model, tables)
    page.heading("The matrix as it was read")
    for fact in notes.facts:
        page.text(fact)
    for name, part in {"survival": model.survival, "offspring": model.offspring}.items():
        shown = pd.DataFrame(part, columns=model.stages)
        shown.insert(0, "to \\ from", model.stages, allow_duplicates=True)
        page.table(None, shown, f"The part that is {name}. Columns are this year's stages.")
    page.write(threads=2, replace_folders=False)
    return [f"{term} {text}" for term, text in findings]


def _findings(
    model: StagedMatrix,
    values: Mapping[str, float],
    tables: Mapping[str, pd.DataFrame],
    own: list[str],
) -> list[tuple[str, str]]:
    """Return a heading and a text for each main result. `own` names the user's structures."""
    rate = values["growth_rate"]
    trend = f"{'grows' if rate > 1 else 'shrinks'} by {abs(rate - 1):.1%} a year"
    trend = "holds steady" if abs(rate - 1) < _STEADY else trend
    found = [("Growth.", f"λ is {rate:.4f}: in the long run the population {trend}.")]
    if pd.notna(values["inertia_lower"]):
        text = f"The starting structure can leave it {values['inertia_lower']:.3g} to"
        text += f" {values['inertia_upper']:.3g} times as large, for good, as a stable start would."
        for row in tables["structures"].query("structure in @own").itertuples():
            text += f" Yours leaves it {row.inertia:.3g} times as large."
        found.append(("Transients.", text))
    entries = tables["sensitivities"].dropna(subset="elasticity")
    if len(entries):
        top = entries.loc[entries["elasticity"].idxmax()]
        ties = np.isclose(entries["elasticity"], top["elasticity"]).sum() - 1
        move = f"{model.stages[top['column'] - 1]} to {model.stages[top['row'] - 1]}"
        text = f"The largest elasticity, {top['elasticity']:.2f}, is of the entry from stage {move}"
        if ties:
            text += f", and {ties} more share it"
        found.append(("Vital rates.", text + "."))
    changes = tables["stabilising_changes"].dropna(subset="change")
    if abs(rate - 1) >= _STEADY:
        text = "No change in one rate alone would hold it steady."
        relative_change = (changes["change"] / changes["value"]).abs()
        for row in changes.loc[relative_change.nsmallest(1).index].itertuples():
            text = f"The smallest relative change that would hold it steady is in {row.kind} from"
            text += f" stage {row.from_stage} to {row.to_stage}: {row.value:.4g} to"
            text += f" {row.value + row.change:.4g}."
        found.append(("Holding steady.", text))
    return found


def _add_long_run(page: Page, model: StagedMatrix, tables: Mapping[str, pd.DataFrame]) -> None:
    page.heading("The long run")
    indices = tables["indices"].assign(meaning=list(_MEANINGS.values()))
    caption = "Relative size is that of a population over one that starts at the stable structure."
    page.table(None, indices, caption)
    if tables["stages"]["stable_structure"].count():
        page.figure(
            "stages",
            partial(figures.structure_and_value, tables["stages"]),
            "The structure that the population settles at, and what one individual of each stage"
            " is worth to its future, against a mean of 1.",
        )
    if tables["sensitivities"]["elasticity"].count():
        page.figure(
            "elasticities",
            partial(figures.elasticities, tables["sensitivities"], model.stages),
            "The percentage change in λ from a change of 1% in each entry. They add up to 1.",
        )


def _add_transients(page: Page, tables: Mapping[str, pd.DataFrame]) -> None:
    page.heading("Transients")
    stages = tables["stages"]
    paths = tables["stage_paths"].dropna().merge(stages[["stage", "name"]]).assign(matrix="")
    if len(paths):
        page.figure(
            "single_stages",
            partial(figures.stage_paths, paths),
            "Populations that start wholly in one stage, from the first (dark) to the last (light)."
            " Any other start lies between the outer lines.",
        )
    sizes = "relative size after one year, at its lowest and highest, and in the long run"
    shown = stages.assign(stage=stages["name"]).drop(columns="name")
    page.table(None, shown, f"For a start wholly in each stage: {sizes}.", folded=True)
    page.table(None, tables["structures"], f"For each named start: {sizes}.")


def _add_changes(page: Page, model: StagedMatrix, tables: Mapping[str, pd.DataFrame]) -> None:
    """Add the section on the changes that make λ = 1, and on the transfer functions."""
    page.heading("Changes in vital rates")
    changes = tables["stabilising_changes"]
    growth = tables["transfer_lambda"]
    needed = (changes["value"] + changes["change"]).map("{:.4g}".format)
    shown = changes[["rate", "kind", "from_stage", "to_stage", "value", "change"]]
    page.table(
        None,
        shown.assign(needed=needed.where(changes["change"].notna(), NOT_FEASIBLE)),
        "The change in each rate alone that makes λ = 1. It is not feasible if it needs a negative"
        " rate, or more survivors than the stage has.",
    )
    if growth.empty:
        return
    drawn = growth["rate"].nunique()
    some = ""
    if drawn < len(changes):
        some = f" These are the {drawn} rates with the largest elasticities."
    page.figure(
        "transfer_lambda",
        partial(figures.growth_transfer, growth),
        "λ as each rate changes. The solid curve is exact; where the dashed line leaves it, the"
        f" sensitivity misleads. Each panel has its own scales.{some}",
    )
    if tables["structures"]["inertia"].count():
        page.figure(
            "transfer_inertia",
            partial(figures.inertia_transfer, tables["transfer_inertia"]),
            "Inertia as each rate changes, by the structure before the change.",
        )
