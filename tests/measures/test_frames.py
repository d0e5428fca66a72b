import numpy as np
import pandas as pd
import pytest

from tests.support import shared_data
from wildsim.errors import DataError
from wildsim.measures.frames import replicates_needed, summarize

STATA = {
    "bias": ("bias", 1),
    "empse": ("empirical_se", 1),
    "mse": ("mse", 1),
    "modelse": ("model_se", 1),
    "relerror": ("se_relative_error", 100),
    "cover": ("coverage", 1),
    "power": ("rejection", 1),
}


@pytest.fixture
def frame():
    return pd.DataFrame({"b": [1.0, 2.0, 6.0, np.nan], "s": [1.0, np.nan, 1.0, 5.0]})


@pytest.mark.parametrize(
    ("name", "estimate", "truth", "by"),
    [("MIsim", "b", 0.5, ["method"]), ("relhaz", "theta", -0.5, ["model", "n", "baseline"])],
)
def test_matches_statas_simsum(name, estimate, truth, by):
    folder = shared_data("rsimsum")
    ours = summarize(
        pd.read_csv(folder / f"{name}.csv"), estimate=estimate, se="se", truth=truth, by=by
    )
    ours = ours.set_index([*ours.columns[: len(by)], "measure"])
    reference = pd.read_csv(folder / f"{name}_reference_stata.csv").query("stat in @STATA")
    if "model" in by:
        reference["model"] = reference["model"].map({1: "Cox", 2: "Exp", 3: "RP(2)"})
    assert set(reference.stat) == set(STATA)
    for _, row in reference.iterrows():
        measure, scale = STATA[row.stat]
        found = ours.loc[(*row[by], measure), ["value", "mcse"]].to_numpy(float)
        assert found == pytest.approx([row.est / scale, row.mcse / scale], abs=1e-5)


def test_each_measure_uses_the_rows_that_have_what_it_needs(frame):
    result = summarize(frame, estimate="b", se="s", truth=2).set_index("measure")
    expected = {"bias": (1, 3), "model_se": (1, 2), "coverage": (0.5, 2), "convergence": (0.75, 4)}
    for measure, value_and_n in expected.items():
        assert tuple(result.loc[measure, ["value", "n"]]) == value_and_n


def test_limits_give_coverage_without_a_standard_error(frame):
    frame = frame.assign(low=frame.b - 1, high=frame.b + 2, true=[3, 9, 5, 0])
    result = summarize(frame, estimate="b", lower="low", upper="high", truth="true")
    values = result.set_index("measure").value
    assert (values["coverage"], values["interval_width"]) == (2 / 3, 3)
    assert "model_se" not in values


def test_the_interval_score_and_standardised_bias(frame):
    frame = frame.assign(low=frame.b - 1, high=frame.b + 2)
    values = summarize(frame, estimate="b", lower="low", upper="high", truth=3.5)
    values = values.set_index("measure").value
    # Widths of 3, and misses by 0.5 and 1.5, which cost 2 / 0.05 each.
    assert values["interval_score"] == pytest.approx(3 + 40 * 2 / 3)
    assert values["standardised_bias"] == pytest.approx(-0.5 / np.std([1, 2, 6], ddof=1))


def test_the_error_of_standardised_bias_is_its_spread_over_studies():
    rows = pd.DataFrame({"b": np.random.default_rng(1).gamma(4, size=200_000)})
    found = summarize(rows.assign(study=rows.index // 500), estimate="b", truth=2, by="study")
    found = found.query("measure == 'standardised_bias'")
    assert found.mcse.mean() == pytest.approx(found.value.std(), rel=0.1)


def test_a_resampled_error_is_that_of_the_formula():
    rows = pd.DataFrame({"b": np.random.default_rng(1).gamma(4, size=3000)})
    rows["study"] = np.sqrt(rows.index + 2500).astype(int)
    own = {"own": lambda rows: rows["estimate"].mean()}
    found = summarize(rows, estimate="b", truth=0, by="study", measures=own)
    errors = found.pivot(index="study", columns="measure", values="mcse")
    assert (errors.own / errors.bias).mean() == pytest.approx(1, abs=0.04)


def test_groups_keep_missing_labels_and_give_way_to_result_columns(frame):
    frame = frame.assign(n=[50, None, 50, None]).set_axis([7, 7, 7, 7])
    result = summarize(frame, estimate="b", truth=0, by="n").query("measure == 'bias'")
    assert list(result.columns) == ["by_n", "measure", "value", "mcse", "n"]
    assert result.value.tolist() == [3.5, 2]


def test_replicates_needed_follow_the_textbook_formula():
    covered = pd.DataFrame({"b": [0.0] * 95 + [9.0] * 5, "s": 1.0})
    for rows, needed in [
        (covered, 1900),
        (covered[:95], 1900),
        (covered.reindex(range(200)), 3800),
    ]:
        summary = summarize(rows, estimate="b", se="s", truth=0)
        assert replicates_needed(summary, "coverage", 0.005).tolist() == [needed]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"se": "se"}, "unknown column 'se'"),
        ({"s": [1, -1, 1, 1]}, {"se": "s"}, "row 1: .* negative"),
        ({"s": ["1", "2", "x", None]}, {"se": "s"}, "row 2: 's' is not a number"),
        ({}, {"lower": "s"}, "both"),
        ({}, {"lower": "b", "upper": "s"}, "row 2: the lower limit"),
    ],
)
def test_bad_input_is_named(frame, change, options, message):
    with pytest.raises(DataError, match=message):
        summarize(frame.assign(**change), estimate="b", truth=0, **options)


def test_one_label_in_two_unicode_forms_is_one_group():
    rows = pd.DataFrame({"model": ["Ve\u00eb", "Vee\u0308", "Ve\u00eb"], "b": [1, 2, 6]})
    found = summarize(rows, estimate="b", truth=0, by="model").query("measure == 'bias'")
    assert found[["model", "value", "n"]].to_numpy().tolist() == [["Ve\u00eb", 3, 3]]


@pytest.mark.parametrize("kind", [object, "category"])
@pytest.mark.parametrize("labels", [("naive", "Naive"), ("p t", "p  t "), ("0.5", "0.50")])
def test_labels_that_look_alike_stay_apart_with_a_warning(labels, kind):
    rows = pd.DataFrame({"model": pd.Series([*labels, "other"], dtype=kind), "b": 1.0})
    with pytest.warns(UserWarning, match=f"'model', '{labels[0]}' and '{labels[1]}' differ only"):
        found = summarize(rows, estimate="b", by="model")
    assert found.model.nunique() == 3


def test_a_truth_that_is_missing_in_some_rows_leaves_the_others(frame):
    found = summarize(frame.assign(true=[1, np.nan, 2, 2]), estimate="b", truth="true")
    assert found.set_index("measure").loc["bias", ["value", "n"]].tolist() == [2, 2]


def test_a_measure_that_fails_on_some_resamples_has_no_error(frame):
    own = {"own": lambda rows: 1.0 if rows["estimate"].max() == 6 else np.nan}
    found = summarize(frame, estimate="b", truth=0, measures=own).set_index("measure")
    assert (found.value["own"], np.isnan(found.mcse["own"])) == (1, True)


def test_the_error_of_standardised_bias_is_the_textbooks_for_normal_errors():
    rows = pd.DataFrame({"b": np.random.default_rng(1).normal(2, 1, 50_000)})
    found = summarize(rows, estimate="b", truth=0).set_index("measure")
    assert found.mcse["standardised_bias"] == pytest.approx(np.sqrt(3 / 50_000), rel=0.02)
