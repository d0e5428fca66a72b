import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from tests.support import wildsim
from wildsim.cli.summarize import summarize
from wildsim.errors import WildsimError

TABLE = (
    "Run 3\nModel;n;b;se;true\nA;10;1,5;1;1\nA;10;2,5;0,5;1\nA;10;NA;NA;1\n=B;10;0;1;1\nMean;;1\n"
)
NAMES = ["--estimate", "B", "--se", "se"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(TABLE)
    app = typer.Typer()
    app.command()(summarize)
    return lambda *more: CliRunner().invoke(app, ["t.csv", *more], catch_exceptions=False).stdout


@pytest.mark.parametrize("by", [["model", "n"], ["model,n"], ["model", "--by", "n"]])
def test_groups_and_replicates_needed(run, by):
    output = run(*NAMES, "--truth", "true", "--by", *by, "--out", "o.csv", "--target-mcse", "0.05")
    result = pd.read_csv("o.csv")
    assert list(result.columns) == ["Model", "by_n", "measure", "value", "mcse", "n"]
    assert result["Model"].unique().tolist() == ["A", "'=B"]
    first = result[result["Model"] == "A"].set_index("measure")
    assert first.loc["bias", ["value", "mcse", "n"]].tolist() == [1, 0.5, 2]
    assert first.loc[["coverage", "convergence"], "value"].tolist() == pytest.approx([1 / 2, 2 / 3])
    assert output.splitlines()[-2].split() == ["A", "10", "3", "300"]


def test_a_negative_truth_and_parquet(run):
    run(*NAMES, "--truth", "-1", "--where", "model=A", "--out", "o.parquet")
    assert pd.read_parquet("o.parquet").set_index("measure").at["bias", "value"] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--truth", "tru"], "t.csv: unknown column 'tru'; did you mean 'true'"),
        (["--truth", "model"], "line 3, column 'Model': 'A' is not a number"),
        (["--truth", "1", "--lower", "b", "--upper", "se"], "line 3: the lower limit"),
        (["--truth", "1", "--out", "t.csv"], "overwrite"),
        (["--truth", "1", "--target-mcse", "cover=0.1"], "did you mean 'coverage'"),
        (["--truth", "1", "model"], "unexpected argument"),
    ],
)
def test_mistakes_are_named(run, arguments, message):
    with pytest.raises(WildsimError, match=message):
        run(*NAMES, *arguments)


PAIRED = "run,case,model,b\n2,x,om,20\n1,x,om,10\n1,y,om,50\n1,x,em,11\n2,x,em,26\n1,y,em,40\n"
BY_ROWS = ["--estimate", "b", "--truth-rows", "model=om", "--pair", "run", "--out", "o.csv"]


def test_truths_in_paired_rows(run, tmp_path):
    (tmp_path / "t.csv").write_text(PAIRED)
    run(*BY_ROWS, "--pair", "case", "--by", "case")
    found = pd.read_csv("o.csv").query("measure == 'relative_bias'")
    assert list(found.value) == pytest.approx([0.2, -0.2])
    with pytest.raises(WildsimError, match="line 3: another row has the same run"):
        run(*BY_ROWS)
    (tmp_path / "t.csv").write_text(PAIRED + "3,x,em,1\n")
    with pytest.raises(WildsimError, match="line 8: no row with 'om' has this row's run"):
        run(*BY_ROWS, "--where", "case=x")


def test_p_values_and_own_measures_without_a_truth(run, tmp_path):
    (tmp_path / "t.csv").write_text("b,p\n1,0.2\n2,0.07\n6,0.01\nNA,0\n")
    (tmp_path / "m.py").write_text("MEASURES = {'top': lambda rows: rows.estimate.max()}")
    run("--estimate=b", "--p-value=p", "--alpha=0.1", "--measures=m.py", "--out=o.csv")
    found = pd.read_csv("o.csv").set_index("measure").value
    assert list(found[["mean", "rejection", "top"]]) == pytest.approx([3, 2 / 3, 6])


def test_a_group_that_a_slip_has_split_is_named(tmp_path):
    (tmp_path / "t.csv").write_text("model,b\nnaive,1\nNaive,2\n")
    said = wildsim(tmp_path, "summarize", "t.csv", "--estimate", "b", "--by", "model").stdout
    assert "WARNING: In the column 'model', 'naive' and 'Naive' differ only in case" in said
