"""The wheel, installed afresh and used by full path, far from the checkout."""

import sys

import pytest

from tests.support import ROOT, command, table


@pytest.mark.wheel
def test_init_and_run(tmp_path):
    command(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    command(sys.executable, "-m", "venv", tmp_path / "env")
    pip, wildsim = tmp_path / "env/bin/pip", tmp_path / "env/bin/wildsim"
    command(pip, "install", "--constraint", ROOT / "constraints.txt", *tmp_path.glob("*.whl"))
    folder, plain = tmp_path / "my study", {"PATH": "/usr/bin:/bin", "PYTHONPATH": ""}
    command(wildsim, "init", folder, cwd=tmp_path, env=plain)
    command(wildsim, "run", "--cores", 2, "--config", "replicates=4", cwd=folder, env=plain)
    assert len(table(folder, "bear", "fits")) == 8 * 4 * 8
    assert (folder / "results/bear/report.html").exists()
    refused = command(wildsim, "run", "bison", cwd=folder, env=plain, check=False)
    assert refused.returncode != 0
    assert "bayes" in refused.stdout
