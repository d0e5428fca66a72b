"""`wildsim init` and `wildsim run`: the packaged workflow, outside any checkout."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from wildsim.paths import WORKFLOW_ROOT, snakefile


def init(directory: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a working folder with the config and the cluster profiles. Existing files are kept."""
    for source in sorted([*WORKFLOW_ROOT.glob("config/*"), *WORKFLOW_ROOT.glob("profiles/*/*")]):
        target = directory / source.relative_to(WORKFLOW_ROOT)
        # The default profile is found beside the Snakefile.
        if not source.is_file() or source.parent.name == "default":
            continue
        if target.exists():
            print(f"Kept {target}")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    print(f"The settings are in {directory / 'config'}. To start:")
    print(f"    cd {shlex.quote(str(directory))} && wildsim run --cores all")


def run(arguments: Annotated[list[str], typer.Argument(metavar="[SNAKEMAKE ARGUMENTS]")]) -> None:
    """Run the workflow in this folder. Every argument goes to snakemake."""
    command = [sys.executable, "-P", "-m", "snakemake", f"--snakefile={snakefile()}", *arguments]
    options = {argument.partition("=")[0] for argument in arguments}
    says_where = {"--cores", "--jobs", "--profile", "--executor"} & options
    if not says_where and not any(option.startswith(("-c", "-j", "-e")) for option in options):
        command.insert(5, "--cores=all")
    os.execv(sys.executable, command)
