"""Help for Snakemake's cluster executors, and refusals of the set-ups that cannot work."""

import shlex
import shutil
import sys
from typing import Any

from wildsim.errors import SettingsError

_STATUS = "python -m wildsim.runner.job_status"  # as profiles/cluster-generic has it


def prepare_executor(snakemake: Any) -> None:
    """Refuse a set-up in which jobs cannot run, and adjust how a cluster's jobs are tracked."""
    if any(method.name == "CONDA" for method in snakemake.deployment_settings.deployment_method):
        raise SettingsError(
            "--sdm conda is not supported: jobs run the Python that planned them, because its "
            "packages are part of each result's fingerprint. To use conda, run "
            "`conda env create -f environment.yml`, and start snakemake from that environment."
        )
    plugin = snakemake.executor_plugin
    settings = snakemake.executor_settings
    if not plugin or not plugin.common_settings.non_local_exec:
        return
    if shlex.quote(sys.executable) != sys.executable:
        raise SettingsError(
            f"{sys.executable}: Snakemake does not quote this path in cluster jobs, so it must "
            "have no space or other special character. Install wildsim in another folder."
        )
    if getattr(settings, "status_cmd", None) == _STATUS:
        settings.status_cmd = _STATUS.replace("python", f"{sys.executable} -P", 1)
        if not shutil.which("qstat"):
            settings.status_cmd = None
            print("wildsim: without qstat, a killed job will go unnoticed", file=sys.stderr)
    _mend_slurm_states()


def uses_cluster(snakemake: Any) -> bool:
    """Return whether jobs go to a cluster; or, in a dry run, whether they would."""
    if snakemake.dryrun and snakemake.is_main_process:
        # A dry run has an executor of its own, but only a cluster is given a number of jobs.
        return snakemake.resource_settings.nodes is not None
    plugin = snakemake.executor_plugin
    return not snakemake.is_main_process or bool(plugin and plugin.common_settings.non_local_exec)


def _mend_slurm_states() -> None:
    """Make the Slurm plugin read only the first word of each job's state.

    sacct says "CANCELLED by 0", which version 2.8 of the plugin takes for a running job.
    """
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    if not (query := getattr(plugin, "query_job_status", None)):
        return

    async def first_words(*arguments: Any, **options: Any) -> tuple:
        states, *rest = await query(*arguments, **options)
        return states and {job: state.partition(" ")[0] for job, state in states.items()}, *rest

    plugin.query_job_status = first_words
