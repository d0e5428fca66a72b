"""Run `verify` or `keep`: on this machine, or through Snakemake as one job of a cluster."""

import json
import secrets
import subprocess
import sys

from joblib import cpu_count

from wildsim.errors import WildsimError
from wildsim.files import write_text
from wildsim.paths import WORKFLOW_ROOT
from wildsim.runner.feeders import say_nothing
from wildsim.runner.keeping import Keeping
from wildsim.runner.plans import SUBMISSION, Plan, Submission
from wildsim.runner.redoing import Verdict
from wildsim.runner.setups import set_up_once
from wildsim.runner.sizes import Sizes
from wildsim.runner.verifying import verify
from wildsim.store import Store

STAGES = ("verify", "keep")
_THREADS_ON_A_NODE = 2
_USUAL_ROWS = 20


def examine_store(stage: str, store: Store, rows: int | None, profile: str | None) -> Verdict:
    """Verify or keep a store's rows. With a Snakemake `profile`, no call is made here."""
    plan = Plan(store, [])
    plan.save()
    Submission(secrets.token_hex(8)).export()
    if not profile:
        return _examine(stage, plan, cpu_count(), rows)
    result = plan.folder / f"{stage}.json"
    result.unlink(missing_ok=True)
    sizes = Sizes(store)
    job = {
        "stage": stage,
        "plan": str(plan.folder),
        "rows": rows or 0,
        "python": sys.executable,
        "threads": _THREADS_ON_A_NODE,
        "memory_mb": sizes.memory_mb("check", "", _THREADS_ON_A_NODE),
        "minutes": sizes.minutes_to_redo(rows or _USUAL_ROWS),
        "log": f"logs/{store.study.name}/{stage}.log",
    }
    write_text(config := plan.folder / f"{stage}.config.json", json.dumps(job))
    snakefile = WORKFLOW_ROOT / "workflow/examine.smk"
    options = f"--snakefile={snakefile}", f"--configfile={config}", f"--profile={profile}"
    command = [sys.executable, "-P", "-m", "snakemake", *options, f"--envvars={SUBMISSION}"]
    if subprocess.run(command).returncode or not result.exists():
        raise WildsimError(f"the job failed; see {job['log']}")
    return Verdict(*json.loads(result.read_text(encoding="utf-8")))


def run_as_job(stage: str, plan: Plan, threads: int, rows: int) -> None:
    """Do the cluster's part, and leave the verdict for the command that waits for it."""
    verdict = _examine(stage, plan, threads, rows or None)
    write_text(plan.folder / f"{stage}.json", json.dumps(verdict))


def _examine(stage: str, plan: Plan, threads: int, rows: int | None) -> Verdict:
    set_up_once(plan, say_nothing)
    return verify(plan, threads, rows) if stage == "verify" else Keeping(plan, threads, rows).run()
