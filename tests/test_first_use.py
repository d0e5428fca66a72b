"""Processes that start together in a new home folder do not get in each other's way."""

import sys
from importlib.util import find_spec

import pytest

from tests.support import command


@pytest.mark.skipif(not find_spec("arviz"), reason="the extra `bayes` is absent")
@pytest.mark.slow
def test_arviz_shares_no_file_with_another_process(tmp_path):
    """A file stands where ArviZ wants its folder, so any use of the shared stamp would fail."""
    (tmp_path / "arviz").touch()
    code = "from wildsim.arviz_backend import arviz; print(arviz.rhat.__name__)"
    said = command(sys.executable, "-c", code, env={"XDG_CACHE_HOME": str(tmp_path)}).stdout
    assert said.splitlines()[-1] == "rhat"
    assert "Warning" not in said
