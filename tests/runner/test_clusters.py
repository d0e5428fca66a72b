"""The cluster profiles give the rows of a local run."""

import os
import shutil
import subprocess
import sys
import time

import pytest
from pandas.testing import assert_frame_equal

from tests import toy
from tests.support import ROOT, command, table, wildsim
from wildsim.runner.job_status import job_status

# Stands in for PBS: notes what was asked for, edits the config as a user might, and runs the job.
QSUB = """#!/bin/sh
echo "$@" >> "$(dirname "$0")/asked"
printf "studies: [toy.py]\\nreplicates: 4\\n" > "$(dirname "$0")/run/config/config.yaml"
for script; do :; done
sh "$script" > "$(dirname "$0")/job.log" 2>&1 &
echo $!
"""


def submit(profile, folder, *arguments):
    start = [sys.executable, "-m", "snakemake", "--profile", ROOT / "profiles" / profile]
    return list(map(str, [*start, "--directory", folder, *arguments]))


def assert_local_rows(folder, study, **overrides):
    local = toy.write_study(folder.with_name("local"))
    toy.run(local, study, **overrides)
    for name in ("fits", "estimates", "summary"):
        assert_frame_equal(table(folder, study, name), table(local, study, name), check_exact=True)


@pytest.mark.slow
def test_cluster_generic_keeps_to_the_submitted_plan(tmp_path):
    folder, qsub = toy.write_study(tmp_path / "run"), tmp_path / "qsub"
    qsub.write_text(QSUB)
    qsub.chmod(0o755)
    arguments = (
        "results/toy/summary.csv",
        "--seconds-between-status-checks=1",
        "--config",
        "threads=2",
    )
    path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    command(*submit("cluster-generic", folder, *arguments), env=path)
    assert "select=1:ncpus=2:mem=1800mb -l walltime=360" in (tmp_path / "asked").read_text()
    assert_local_rows(folder, "toy")


@pytest.mark.slow
def test_on_slurm_the_check_verify_and_keep_call_nothing_on_the_login_node(tmp_path):
    if not has_test_cluster():
        pytest.skip("there is no Slurm test cluster here; `.ci/slurm start` starts one")
    extra = """
SCENARIOS = {"baseline": {}}
def on_a_node(observed):
    assert "SLURM_JOB_ID" in os.environ or open("login", "w")
    return {"mean": observed["sample"].mean() + float(os.environ.get("TOY_SHIFT", 0))}
ESTIMATORS = {"on_a_node": on_a_node}
"""
    folder = toy.write_study(tmp_path / "run", extra)
    (profile := tmp_path / "profile").mkdir()
    quick = "slurm-init-seconds-before-status-checks: 2\nseconds-between-status-checks: 1\n"
    (profile / "config.yaml").write_text((ROOT / "profiles/slurm/config.yaml").read_text() + quick)
    run = "run", "results/toy/summary.csv", "--profile", profile, "--config", "threads=2"
    wildsim(folder, *run)
    before = table(folder, "toy", "estimates")["estimate"]
    shifted = {"TOY_SHIFT": "1"}
    assert "Earlier rows of on_a_node were redone" in wildsim(folder, *run, env=shifted).stdout
    assert table(folder, "toy", "estimates")["estimate"].tolist() == (before + 1).tolist()
    toy.write_study(folder, extra + "print(end='')")
    assert "on_a_node: kept 10" in wildsim(folder, "keep", "--profile", profile, env=shifted).stdout
    verified = wildsim(folder, "verify", "--profile", profile, check=False)
    assert (verified.returncode, "on_a_node: DIFFERS" in verified.stdout) == (1, True)
    assert not (folder / "login").exists()


def test_a_python_whose_path_has_a_space_is_refused_at_once(tmp_path):
    (tmp_path / "my env").symlink_to(sys.prefix)
    arguments = submit("cluster-generic", toy.write_study(tmp_path / "run"))[1:]
    result = command(tmp_path / "my env/bin/python", *arguments, check=False)
    assert result.returncode != 0
    assert "must have no space" in result.stdout


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ("    job_state = Q", "running"),
        ("    job_state = F\n    Exit_status = 0", "success"),
        ("    job_state = F\n    Exit_status = 271", "failed"),
        ("    job_state = F", "failed"),
        ("job_number:   12", "running"),
        ("Following jobs do not exist: 12", "success"),
        ("qstat: cannot connect to server", "running"),
    ],
)
def test_the_status_command_reads_qstat(tmp_path, monkeypatch, answer, status):
    (tmp_path / "qstat").write_text(f"#!/bin/sh\necho '{answer}'\n")
    (tmp_path / "qstat").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert job_status("12") == status


def has_test_cluster():
    if not shutil.which("scontrol") or not os.access("/etc/slurm/slurm.conf", os.R_OK):
        return False
    return "wildsim-test" in command("scontrol", "show", "config", check=False).stdout


@pytest.mark.xdist_group("bear")
@pytest.mark.slow
def test_slurm_with_a_cancelled_job(tmp_path):
    if not has_test_cluster():
        pytest.skip("there is no Slurm test cluster here; `.ci/slurm start` starts one")
    folder, log = tmp_path / "run", tmp_path / "snakemake.log"
    folder.mkdir()
    quick = ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=1"]
    config = ["replicates=6", "threads=2", "scenarios=[baseline]", "estimators=[year_w1]"]
    arguments = ["results/bear/summary.csv", *quick, "--config", *config]
    with log.open("w") as output:
        run = subprocess.Popen(submit("slurm", folder, *arguments), cwd=ROOT, stderr=output)

    def jobs(states):
        listed = command(
            "squeue", "--noheader", f"--states={states}", "--format=%i|%k|%m|%Z"
        ).stdout
        rows = [line.split("|") for line in listed.splitlines()]
        return [row for row in rows if row[1].startswith("rule_fit") and row[3] == str(folder)]

    try:
        while run.poll() is None and not (fitting := jobs("PENDING,RUNNING")):
            time.sleep(0.2)
        assert run.poll() is None, log.read_text()
        command("scancel", fitting[0][0])
        assert run.wait(timeout=600) == 0, log.read_text()
    finally:
        run.terminate()
    assert [row[2] for row in jobs("CANCELLED") + jobs("COMPLETED")] == ["900M", "1800M"]
    assert_local_rows(folder, "bear", replicates=6, scenarios=["baseline"], estimators=["year_w1"])
