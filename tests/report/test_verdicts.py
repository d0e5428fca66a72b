"""The report's verdicts and their sentences, from summaries that are set by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wildsim.config.settings import Trust
from wildsim.measures.performance import wilson
from wildsim.report import scores
from wildsim.report.paired import paired_differences, scenario_differences
from wildsim.report.study_tables import StudyTables
from wildsim.report.verdicts import Verdicts
from wildsim.study.results import Estimand

N = 1000
SOUND = {"bias": 0.1, "relative_bias": 0.01, "standardised_bias": 0.1, "coverage": 0.95}
SOUND["convergence"] = 1
SHARES = ("coverage", "convergence", "rejection")


def results(groups, levels=None):
    """`groups` holds each one's changes to a sound estimator: a value, or a value and its n."""
    rows, truths = [], []
    for (scenario, estimator), changes in groups.items():
        given = SOUND | changes
        truths += [(scenario, estimator, "N", truth) for truth in given.pop("truth", [9, 11])]
        for measure, value in given.items():
            value, n = value if isinstance(value, tuple) else (value, N)
            mcse = (value * (1 - value) / max(n, 1)) ** 0.5 if measure in SHARES else 0.005
            rows.append((scenario, estimator, "N", measure, value, mcse, n))
    names = ["scenario", "estimator", "estimand"]
    summary = pd.DataFrame(rows, columns=[*names, "measure", "value", "mcse", "n"])
    replicates = pd.DataFrame(truths, columns=[*names, "truth"])
    return StudyTables(
        *(list(summary[name].unique()) for name in names[:2]),
        colours={},
        headline=Estimand("N"),
        levels=pd.DataFrame() if levels is None else levels,
        trust=Trust(),
        alpha=0.05,
        remarks=[],
        summary=summary.assign(year=np.nan),
        bands=None,
        replicates=replicates.assign(year=np.nan),
        fits=None,
    )


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        # The interval of a bias reaches 0.0098 each way, and the limit is 0.05.
        ({"relative_bias": 0.04}, "holds"),
        ({"relative_bias": -0.04}, "holds"),
        ({"relative_bias": 0.041}, "unclear"),
        ({"relative_bias": -0.059}, "unclear"),
        ({"relative_bias": 0.06}, "fails"),
        ({"relative_bias": -0.06}, "fails"),
        ({"coverage": 0.92}, "holds"),
        ({"coverage": 0.91}, "unclear"),
        ({"coverage": 0.88}, "fails"),
        ({"coverage": 1.0}, "holds"),
        ({"convergence": 0.93}, "fails"),
        ({"coverage": (0.95, 930)}, "fails"),
        ({"coverage": (0.95, 970)}, "holds"),
        ({"bias": (0.1, 930), "relative_bias": (0.01, 930)}, "fails"),
        ({"bias": (np.nan, 0), "relative_bias": (np.nan, 0)}, "not scored"),
        # Where the truth spans 0, the bias is standardised, and the limit is 0.4.
        ({"truth": [-1, 1], "relative_bias": 9}, "holds"),
        ({"truth": [0, 1], "standardised_bias": -0.41}, "fails"),
        ({"truth": [-2, -1], "standardised_bias": 9}, "holds"),
        # A test of a true null may reject 7.5% of the time. Otherwise that is its power.
        ({"truth": [0, 0], "rejection": 0.055}, "holds"),
        ({"truth": [0, 0], "rejection": 0.095}, "fails"),
        ({"truth": [0, 1], "rejection": 0.8}, "holds"),
    ],
)
def test_a_verdict_allows_for_monte_carlo_error(changes, verdict):
    assert Verdicts(results({("s", "e"): changes})).by_group.item() == verdict


def test_intervals_are_wilsons_and_students():
    expected = stats.binomtest(17, 20).proportion_ci(method="wilson")
    assert wilson(0.85, 20) == pytest.approx(tuple(expected))
    rows = pd.DataFrame({"value": [0.85], "mcse": 0.1, "n": 20})
    expected = stats.binomtest(17, 20).proportion_ci(0.99, "wilson")
    assert np.ravel(scores.interval(rows, True, 0.005)) == pytest.approx(tuple(expected))
    assert np.ravel(scores.interval(rows, False)) == pytest.approx(
        stats.t.interval(0.95, 19, 0.85, 0.1)
    )


BIASED, WORSE, OPEN = {"relative_bias": 0.1}, {"relative_bias": -0.3}, {"coverage": 0.91}


def of_each(**by_estimator):
    groups = {
        (scenario, name): changes
        for name, own in by_estimator.items()
        for scenario, changes in zip("abcd", own, strict=False)
    }
    return Verdicts(results(groups))


@pytest.mark.parametrize(
    ("own", "sentence"),
    [
        ([{}, {}], "holds in 2 of 2 scenarios."),
        ([BIASED], "fails. Its relative bias is 10.0 ± 0.5%."),
        (
            [{}, BIASED],
            "holds in 1 of 2 scenarios: a. It fails in b. Its relative bias is 10.0 ± 0.5% in b.",
        ),
        (
            [BIASED, WORSE],
            "holds in 0 of 2 scenarios. It fails in every one. Its relative bias is -30.0 ± 0.5% in"
            " b, and past the limit in 1 more.",
        ),
        (
            [{}, OPEN],
            "holds in 1 of 2 scenarios: a. More replicates are needed to settle the coverage in b.",
        ),
        (
            [{"coverage": (np.nan, 0)}],
            "holds in 1 of 1 scenarios. It gives no interval, so its coverage is not judged.",
        ),
        (
            [{"coverage": (np.nan, 0)} | BIASED],
            "fails. Its relative bias is 10.0 ± 0.5%.",
        ),
    ],
)
def test_the_verdict_in_words(own, sentence):
    assert of_each(e=own).in_words("e").replace("\N{MINUS SIGN}", "-") == sentence


def test_the_order_of_estimators_and_of_scenarios():
    found = of_each(
        poor=[BIASED, WORSE, {}, OPEN],
        mixed=[{}, {}, BIASED, {"coverage": 0.5}],
        open=[OPEN] * 4,
        unscored=[{}, OPEN, *[{"bias": (np.nan, 0), "relative_bias": (np.nan, 0)}] * 2],
        sound=[{}, {}, {}, OPEN],
    )
    assert found.most_trusted_first == ["sound", "mixed", "open", "poor", "unscored"]
    assert found.worst_first == list("dcba")
    assert "within 5%; its 95% intervals have at least 90% coverage" in found.rule()
    assert "number of scenarios" not in found.rule()


def crossed(fails):
    rows = {f"{size}{kind}": (size, kind) for size in range(1, 9) for kind in "xy"}
    levels = pd.DataFrame(rows.values(), list(rows), ["size", "kind"])
    groups = {(name, "e"): BIASED if name in fails.split() else {} for name in levels.index}
    return Verdicts(results(groups, levels))


@pytest.mark.parametrize(
    ("fails", "where"),
    [
        ("1x 1y 3x 3y", ", exactly those where size is 1 or 3."),
        ("2x 3x 4x 5x", ", exactly those where size is from 2 to 5 and kind is x."),
        ("1x 3y", ", all among the 4 where size is 1 or 3."),
        ("1x 3y 5x 8y", "."),
    ],
)
def test_among_many_scenarios_it_says_where_failures_lie(fails, where):
    found, count = crossed(fails), len(fails.split())
    assert found.in_words("e") == (
        f"fails in {count} of 16 scenarios{where} It holds in {16 - count}."
        f" Its relative bias is past the limit in {count}, and at worst 10.0 ± 0.5%."
    )
    assert "allowing for the number of scenarios" in found.rule()


def test_paired_coverage_and_rejection():
    rows = pd.DataFrame(
        {
            "estimator": list("aaaabbbb"),
            "lower": [0, 0, 2, np.nan, 0, -1, 2, 0],
            "upper": [2, 1, 3, 2, 0.5, 0, 3, 2],
            "p_value": [0.01, 0.05, 0.5, 0.01, 0.5, 0.5, 0.5, np.nan],
        }
    ).assign(scenario="s", replicate=[1, 2, 3, 4] * 2, truth=1, estimate=1)
    found = paired_differences(rows, Estimand("N"), references=["b"]).set_index("measure")
    for measure in ("coverage", "rejection"):
        assert found.loc[measure, ["value", "n"]].tolist() == [pytest.approx(2 / 3), 3]


def test_many_scenarios_are_each_set_against_those_with_one_factor_at_its_first_level():
    levels = crossed("")._results.levels
    rows = pd.DataFrame({"scenario": levels.index, "estimator": "e", "replicate": 1, "value": 0.0})
    found = scenario_differences(rows, Estimand("N"), 0.05, levels)
    references = found.groupby("scenario")["reference"].agg(sorted)
    assert references[["3y", "3x", "1y"]].tolist() == [["1y", "3x"], ["1x"], ["1x"]]
    assert len(found) == 14 + 8


def test_the_worst_miss_is_the_furthest_past_its_limit_on_either_side():
    sentence = of_each(e=[{"relative_bias": 0.2}, {"relative_bias": -0.25}]).in_words("e")
    assert "25.0 ± 0.5% in b" in sentence
    some_intervals = of_each(e=[{}, {"coverage": (np.nan, 0)}]).in_words("e")
    assert "gives no interval" not in some_intervals
    assert scores.Score("bias", None).axis_label == "bias (%)"
    assert scores.Score("bias", None, scale=1).axis_label == "bias"
