"""`wildsim run`: the packaged workflow, outside any checkout."""

import os
import sys
from typing import Annotated

import typer

from wildsim.paths import snakefile
from wildsim.runner import FIXED_HASHING, suits_terminal

_PLAIN_OPTIONS = {"--config", "--configfile", "--cores", "--directory", "-c", "-d"}


def run(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="[SNAKEMAKE ARGUMENTS]", help="Such as --cores 2, or --config KEY=VALUE."
        ),
    ],
) -> None:
    """Run the workflow in this folder. Every argument goes to snakemake."""
    command = [sys.executable, "-P", "-m", "snakemake", f"--snakefile={snakefile()}", *arguments]
    options = {argument.partition("=")[0] for argument in arguments}
    says_where = {"--cores", "--jobs", "--profile", "--executor"} & options
    if not says_where and not any(option.startswith(("-c", "-j", "-e")) for option in options):
        command.insert(5, "--cores=all")
    if suits_terminal() and {one for one in options if one.startswith("-")} <= _PLAIN_OPTIONS:
        command[4:4] = ["--quiet", "rules", "progress", "host"]  # The progress bar says enough.
    os.execve(sys.executable, command, os.environ | FIXED_HASHING)
