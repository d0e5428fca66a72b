import os
import re
import sys

import pandas as pd
import pytest

from tests.support import ROOT, snakemake, study, table
from wildsim.errors import DataError, SettingsError
from wildsim.store.layout import Store
from wildsim.studies.crane_management import published

NAME = "crane_management"
EXAMPLE = ROOT / "examples" / "crane_harvest" / "harvest.csv"


@pytest.mark.slow
def test_a_run_without_numpyro(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['numpyro'] = None\n")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    chosen = "scenarios=[reactive_exact,adaptive_exact]"
    short = f"{NAME}={{timing: {{decisions: 12}}}}"
    config = f"studies=[{NAME}]", "replicates=2", chosen, short
    snakemake(tmp_path, NAME, "--config", *config, env={"PYTHONPATH": path})

    summary, outcomes = (table(tmp_path, NAME, name) for name in ("summary", "outcomes"))
    means = summary[summary.measure == "mean"].set_index(["estimand", "scenario"]).sort_index()
    for estimand in ("p_objective", "mean_harvest"):
        values = outcomes[outcomes.estimand == estimand].groupby("scenario").value
        assert means.value[estimand].to_dict() == pytest.approx(values.mean().to_dict())
        assert means.mcse[estimand].to_dict() == pytest.approx(values.sem().to_dict())

    results = tmp_path / "results" / NAME
    change = pd.read_csv(results / "tables" / "value_of_information.csv").squeeze()
    harvest = means.loc["mean_harvest"]
    assert (change["from"], change.to) == ("reactive_exact", "adaptive_exact")
    assert change.mean_harvest == pytest.approx(
        harvest.value[change.to] - harvest.value[change["from"]]
    )
    assert change.mean_harvest_mcse == pytest.approx((harvest.mcse**2).sum() ** 0.5)

    policies = table(tmp_path, NAME, "policies").query("scenario == 'adaptive_exact'")
    used = policies[(policies["count"] - policies.state).between(-250, 250, inclusive="left")]
    first = outcomes.query("scenario == 'adaptive_exact' and replicate == 1")
    assert list(used.quota) == list(first[first.estimand == "harvest"].value)

    assert ".[bayes]" in (results / "report.html").read_text(encoding="utf-8")
    figures = {path.stem for path in results.glob("figures/*.png")}
    assert figures >= {"value_of_information", "population", "harvest", "weights", "policies"}


def test_the_shipped_scenarios_are_the_published_ones(shipped):
    assert list(shipped.scenario_definitions) == list(published.OUTCOMES)
    for (before, after), (_, harvest) in published.CHANGES.items():
        assert abs(published.OUTCOMES[after][1] - published.OUTCOMES[before][1] - harvest) < 1.01


@pytest.mark.parametrize("asked", [{"apply": True}, {"table": str(EXAMPLE)}])
def test_what_needs_numpyro_is_refused_without_it(monkeypatch, asked):
    monkeypatch.setitem(sys.modules, "numpyro", None)
    with pytest.raises(SettingsError, match=rf"partial_control.{next(iter(asked))}.*\[bayes\]"):
        study(NAME, partial_control=asked)


def test_a_table_is_checked_and_fingerprinted_by_its_content(tmp_path, monkeypatch):
    monkeypatch.setattr("wildsim.studies.crane_management.study.can_regress", lambda: True)

    def fingerprints(row, apply):
        (tmp_path / "a.csv").write_text(f"state,year,allocation,harvest\n{row}\n")
        defined = study(NAME, partial_control={"table": str(tmp_path / "a.csv"), "apply": apply})
        store = Store(defined, tmp_path)
        return store.data("reactive_exact").folder, store.analysis("harvest_rates")

    for apply in (False, True):
        before, after = fingerprints("A,1,9,5", apply), fingerprints("A,1,9,6", apply)
        assert (before[0] != after[0], before[1] != after[1]) == (apply, True)
    with pytest.raises(DataError, match="line 2"):
        fingerprints("A,1,9,-6", False)


@pytest.mark.parametrize(
    ("changes", "affected"),
    [
        ({"reactive": {"cube": "mean_count"}}, [5, 6]),
        ({"decision": {"tie_break": "largest"}}, [1, 2, 3, 4, 7, 8, 9]),
        ({"models": {"ar1": {"harvest": "outside"}}}, [1, 2, 3, 4, 8]),
        ({"models": {"matrix": {"fecundity": 0.155}}}, [1, 2, 3, 4, 7, 8]),
        ({"count_log_sd": 0.1}, [1, 4, 5, 7]),
        ({"population": {"harvest_split": "equal"}}, list(range(1, 10))),
        ({"scenario_definitions": {"reactive_exact": {"changes": {"reactive": {"lag": 0}}}}}, [6]),
    ],
)
def test_a_setting_reruns_only_the_scenarios_that_use_it(shipped, changes, affected):
    changed = study(NAME, **changes).settings
    differs = [
        changed.design(name).described() != shipped.design(name).described()
        for name in published.OUTCOMES
    ]
    assert [number for number, yes in enumerate(differs, 1) if yes] == affected


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("objective.upper", 100, "must be above the lower limit"),
        ("population.survival", [0.9], "has 1 values"),
        ("population.initial_shares", [0.5] * 8, "must add up to 1"),
        ("population.survival_sd", [0.2] * 8, "min_survival"),
        ("population.capacity.amplitude", 25_000, "below `centre`"),
        ("models.logistic.juvenile_survival_sd", 0.3, "no finite variance"),
        ("decision.states.last", 40_100, "whole steps of 500"),
        ("decision.states", {"step": 10}, "widen a step"),
        ("decision.discount", 1, "less than or equal"),
        ("timing.burn_in_years", 3, "need 4 years"),
        ("scenario_definitions.adaptive_exact.models", [], "list one or more"),
        ("scenario_definitions.reactive_exact.models", ["ar1"], "uses no models"),
        ("scenario_definitions.reactive_exact.changes.reactiv", {"lag": 0}, "did you mean"),
    ],
)
def test_a_bad_setting_is_named(key, value, message):
    for part in reversed(key.split(".")):
        value = {part: value}
    with pytest.raises(SettingsError, match=f"{re.escape(key)}.*{message}"):
        study(NAME, **value)
