import subprocess
import sys

import pytest

from tests.support import command

KERNEL = """
from wildsim.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), "hits", sum(double.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_jobs_that_compile_together_leave_a_good_cache(tmp_path):
    script, cache = tmp_path / "job.py", {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    script.write_text(KERNEL)
    jobs = [subprocess.Popen([sys.executable, script], env=cache) for _ in range(3)]
    assert [job.wait() for job in jobs] == [0, 0, 0]
    assert command(sys.executable, script, env=cache).stdout == "42 hits 1\n"
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:50])
    assert command(sys.executable, script, env=cache).stdout == "42 hits 0\n"


def test_an_unwritable_install_and_home_fall_back_on_the_temporary_folder(tmp_path):
    # A file in a folder's place stops even root.
    script, blocked = tmp_path / "job.py", tmp_path / "__pycache__"
    script.write_text(KERNEL)
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    result = command(sys.executable, script, env={**places, "TMPDIR": str(tmp_path)})
    assert result.stdout == "42 hits 0\n"
    assert list(tmp_path.glob("wildsim-*/**/*.nbc"))
