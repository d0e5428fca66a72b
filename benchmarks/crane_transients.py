"""Time the whole crane transients study from an empty folder, on two cores."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snakemake", "--cores", "2", "--directory", folder]
        started = time.perf_counter()
        subprocess.run([*command, "crane_transients"], cwd=Path(__file__).parents[1], check=True)
        wall = time.perf_counter() - started
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"{wall:.0f} s elapsed, {used.ru_utime + used.ru_stime:.0f} s of CPU,"
        f" {megabytes:.0f} MB in the largest process"
    )


if __name__ == "__main__":
    main()
