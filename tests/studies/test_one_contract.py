"""A study behaves the same among the built-in ones as in a user's folder."""

import os
import shutil

import pandas as pd
import pytest

from tests.support import ROOT, table, wildsim

STUDY = '''
"""Counting newts."""
from pathlib import Path

import wildsim
from newt_helpers import SHIFT

MEAN = float(Path(__file__).with_name("mean.txt").read_text())
MEASURES = {"largest": lambda rows: rows.estimate.max()}


def simulate(settings, rng):
    return wildsim.DataSet({"x": rng.normal(MEAN, 1, 5)}, {"mean": MEAN})


def report(study, folder, threads):
    page = wildsim.Page(folder, "Newts <of> our own")

    def draw():
        figure, (axes,) = wildsim.panels(1)
        axes.plot([1, 2])
        return figure

    page.figure("line", draw, f"About {wildsim.with_error(0.948, 0.007, scale=100)}")
    wildsim.add_standard_sections(page, study, folder)
    page.write(threads)


def define_study(settings):
    return wildsim.Study(
        scenarios={"pond": wildsim.Scenario(simulate, levels={"place": "pond"})},
        estimators={"average": wildsim.Estimator(lambda seen: {"mean": seen["x"].mean() + SHIFT})},
        report=report,
    )
'''
ONE_FILE = """
import wildsim

def simulate(settings, rng):
    return wildsim.DataSet({"x": rng.normal(size=5)}, {"mean": 0})

ESTIMATORS = {"average": lambda observed: {"mean": observed["x"].mean()}}
MEASURES = {"largest": lambda rows: rows.estimate.max()}
"""


def write_newts(file):
    file.parent.mkdir(parents=True)
    file.write_text(STUDY)
    file.with_name("newt_helpers.py").write_text("SHIFT = 0")
    file.with_name("mean.txt").write_text("3")


@pytest.fixture
def checkout(tmp_path):
    """Return the studies' folder in a copy of wildsim, and a function that runs a study there."""
    for name in ("src", "workflow", "config", "profiles"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.nb?"))
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, tmp_path)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "src")}

    def run(folder, study, *targets):
        (tmp_path / folder).mkdir(exist_ok=True)
        config = "--config", f"studies=[{study}]", "replicates=4"
        wildsim(tmp_path / folder, "run", "--cores", "1", *targets, *config, env=environment)

    return tmp_path / "src/wildsim/studies", run


@pytest.mark.slow
def test_a_study_that_is_moved_keeps_its_measures_its_report_and_its_care(checkout, tmp_path):
    studies, run = checkout
    write_newts(tmp_path / "own/newts.py")
    run("own", "newts.py")
    write_newts(studies / "newts/study.py")
    run("moved", "newts")
    own, moved = (table(tmp_path / name, "newts", "summary") for name in ("own", "moved"))
    pd.testing.assert_frame_equal(own, moved)
    assert "largest" in set(moved["measure"])
    html = (tmp_path / "moved/results/newts/report.html").read_text()
    for text in ("Newts &lt;of&gt; our own", "About 94.8 ± 0.7", "Seed, settings and versions"):
        assert text in html

    def mean_estimate():
        run("moved", "newts", "results/newts/summary.parquet")
        return table(tmp_path / "moved", "newts", "estimates")["estimate"].mean()

    before = table(tmp_path / "moved", "newts", "estimates")["estimate"].mean()
    (studies / "newts/newt_helpers.py").write_text("SHIFT = 10")
    assert mean_estimate() == pytest.approx(before + 10)
    (studies / "newts/mean.txt").write_text("103")
    assert mean_estimate() == pytest.approx(before + 110)


@pytest.mark.slow
def test_a_study_in_one_file_may_be_built_in_too(checkout, tmp_path):
    studies, run = checkout
    (studies / "frogs").mkdir()
    (studies / "frogs/study.py").write_text(ONE_FILE)
    run("moved", "frogs", "results/frogs/summary.parquet")
    assert "largest" in set(table(tmp_path / "moved", "frogs", "summary")["measure"])
