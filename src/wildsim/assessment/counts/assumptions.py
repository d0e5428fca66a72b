"""The objective, models and grid for a real series, and which of them are borrowed."""

import re

import pandas as pd

from wildsim.assessment.presets import COUNTS_POPULATION, COUNTS_SPECIES, COUNTS_STUDY
from wildsim.config import (
    KeyedError,
    Layer,
    Settings,
    merge,
    naming_sources,
    require_known,
    shipped_section,
    validate,
)
from wildsim.errors import SettingsError
from wildsim.management.adaptive import (
    MODELS,
    Logistic,
    Matrix,
    Objective,
    RuleAssumptions,
    SharedSettings,
    scaling,
)
from wildsim.tables import Notes

_SECTIONS = ("objective", "models", "reactive", "decision")
_RATES: dict[str, type[Settings]] = {"logistic": Logistic, "matrix": Matrix}
_USABLE = [model for model in MODELS if not model.startswith("truth")]
# Two models depart from the paper. As printed, the moving average's SD is 0.07 animals, which no
# real count could come within, and ar1 discounts a harvest by its persistence, which noisy counts
# bring near 0.
_OURS = {"models": {"moving_average": {"sd_scale": "log"}, "ar1": {"harvest": "outside"}}}


def assume(
    series: pd.DataFrame,
    config: Layer,
    objective: str | None,
    species: str | None,
    models: list[str],
    notes: Notes,
) -> RuleAssumptions:
    """Return the settings and models for this series, and which of their rates are borrowed.

    The config and the options are laid over the shipped study's settings. A model that lacks its
    rates or its data is left out with a warning, or refused if it was asked for by name.
    """
    require_known("species", [species or COUNTS_SPECIES], [COUNTS_SPECIES])
    require_known("model", models, _USABLE)
    shipped = shipped_section(COUNTS_STUDY).values
    config = config.section(COUNTS_STUDY) if COUNTS_STUDY in config.values else config
    given = merge([config.values, {"objective": _limits(objective)} if objective else {}])
    if "objective" not in given and not species:
        _assume_preset(series["count"], notes)
    is_preset = bool(species) or "objective" not in given
    with naming_sources([config]):
        for key in given:
            require_known("key", [key], _SECTIONS, key)
        shared = {key: shipped[key] for key in SharedSettings.model_fields}
        settings = validate(SharedSettings, merge([shared, _OURS, given]))
        own = [name for name in _RATES if name in given.get("models", {})]
        # Without a preset, nothing may fill gaps in the user's rates, so they must be complete.
        for name in [] if is_preset else own:
            with KeyedError.within("models", name):
                validate(_RATES[name], given["models"][name])

    def lacks(model: str) -> str | None:
        section = model.partition("_")[0]
        if section in _RATES and not (is_preset or section in own):
            return f"needs rates under models.{section} in --config, or --species {COUNTS_SPECIES}"
        if model == "logistic" and series["juvenile_share"].isna().all():
            return "needs a column juvenile_share"
        return None

    for model in filter(lacks, models or _USABLE):
        if models:
            raise SettingsError(f"--model {model} {lacks(model)}")
        notes.warnings.append(f"The model {model} is left out: it {lacks(model)}.")
    chosen = [model for model in _USABLE if model in (models or _USABLE) and not lacks(model)]
    borrowed = [s for s in _RATES if s not in own and any(m.startswith(s) for m in chosen)]
    return RuleAssumptions(_scaled(settings, given, series), chosen, borrowed)


def _limits(text: str) -> dict[str, int]:
    found = re.fullmatch(r"(\d+)(?:-|\N{EN DASH}|:|to)(\d+)", re.sub(r"[,_ ]", "", text))
    if not found or not int(found[1]) < int(found[2]) <= 10**9:
        raise SettingsError(f"--objective needs two sizes, as in 400-600, but is {text!r}")
    return {"lower": int(found[1]), "upper": int(found[2])}


def _assume_preset(counts: pd.Series, notes: Notes) -> None:
    if not counts.dropna().between(scaling.SHIPPED_STATES.first, scaling.SHIPPED_STATES.last).all():
        raise SettingsError(
            "give the size at which to keep the population, as in --objective 400-600"
        )
    notes.warnings.append(
        f"No --objective was given, so these are taken to be {COUNTS_POPULATION}, with"
        " their objective and their vital rates. For any other population, give --objective."
    )


def _scaled(settings: SharedSettings, given: dict, series: pd.DataFrame) -> SharedSettings:
    """Return the settings with the grid and the reactive rule's sizes scaled to the objective.

    Any of those values that the user gave are kept.
    """
    objective: Objective = settings.objective
    counts = series["count"].dropna()
    if not objective.lower / 10 <= counts.iloc[-1] <= objective.upper * 10:
        cause = f"the last count, {counts.iloc[-1]:,.0f}, is over ten times from the objective of"
        raise SettingsError(
            f"{cause} {objective.lower:,} to {objective.upper:,}; are the units the same?"
        )
    reach = 0.8 * counts.iloc[-1], 1.25 * counts.iloc[-1]
    most = max(2 * series["harvest"].max(), reach[1] - objective.lower)
    grid = scaling.scaled_grid(settings.decision, objective, reach, most)
    own = {name: getattr(settings.decision, name) for name in given.get("decision", {})}
    grid = validate(type(grid), grid.model_copy(update=own).model_dump())
    if not (
        scaling.holds(grid.states, objective)
        and grid.states.first <= counts.iloc[-1] <= grid.states.last
    ):
        raise SettingsError("decision.states must hold the objective and the last count")
    sizes = scaling.scaled_formula(settings.reactive, objective)
    sizes = {name: size for name, size in sizes.items() if name not in given.get("reactive", {})}
    formula = settings.reactive.model_copy(update=sizes)
    return settings.model_copy(update={"decision": grid, "reactive": formula})
