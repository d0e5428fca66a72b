"""A whole run without Snakemake. `wildsim.run` starts it: `python -m wildsim.runner.direct`."""

import os
import pickle
import signal
import sys
import threading
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from wildsim.runner.warm_starts import WORK, start_server

if __name__ == "__main__":
    start_server(WORK)  # The workers' server imports its libraries while this process does.

# This comes first, since it limits the libraries' threads before they are imported.
from wildsim.runner.jobs import Job, in_child  # isort: skip

from wildsim.catalog import load_config
from wildsim.config import Layer
from wildsim.errors import WildsimError
from wildsim.paths import RESULTS
from wildsim.runner import execute
from wildsim.runner.chunks import BLOCK
from wildsim.runner.plans import Plan, Submission, require_results
from wildsim.runner.progress_bar import ProgressBar
from wildsim.runner.receipts import Receipts
from wildsim.store import Store


def run(name: str, layers: list[Layer], cores: int, report: bool, has_terminal: bool) -> bool:
    """Run the jobs that a study lacks, print its summary, and return whether they succeeded.

    Each job is a fork, which saves its start-up time but keeps it apart from the others.
    """
    study = load_config(Path(), layers).studies([name])[name]
    plan = Plan(Store(study, RESULTS / name), [layer.values for layer in layers])
    Submission(os.urandom(8).hex()).export()
    undone, lines = Receipts(plan).mirror_store()
    for line in lines:
        print(f"wildsim: {line}", file=sys.stderr)
    # Chunks share out work among machines, and here they would only start more workers.
    everything = f"1-{study.settings.replicates}"
    if study.settings.precision:
        everything = f"{BLOCK}1-{len(study.chosen_scenarios)}"
    jobs = [(s, work if s == "analyse" or "_" in work else everything) for s, work in undone]
    store = plan.store
    if jobs or not store.tables.is_current(store.fingerprint):
        jobs.append(("collect", "tables"))
    if report and (jobs or not store.report.is_current(plan.report_id)):
        jobs.append(("report", "figures"))
    log = Path("logs", name, "run.log")
    log.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        if has_terminal and any(total := Receipts(plan).work_left):
            (bar := ProgressBar()).add(plan.folder, total, bool(study.settings.precision))
            stack.callback(bar.end)
        for stage, work in dict.fromkeys(jobs):
            job = Job(plan.folder, stage, work, cores, log)
            if execute.stop.is_set() or in_child(partial(job.run, guard=True)):
                return False
    print((store.results / "summary.txt").read_text(encoding="utf-8"), end="", flush=True)
    require_results([plan])
    return True


def _end_with_caller() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    try:
        request = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_end_with_caller, daemon=True).start()
        sys.exit(not run(*request))
    except WildsimError as error:
        sys.exit(f"wildsim: error: {error}")
