"""The `wildsim verify` and `wildsim keep` commands."""

import os
from pathlib import Path
from typing import Annotated

import typer

from wildsim.cli.options import Directory, Overrides, Studies

Profile = Annotated[
    str | None, typer.Option(metavar="DIR", help="Do the work as a job, through this profile.")
]


def verify(
    studies: Studies = None,
    rows: Annotated[
        int | None, typer.Option(min=1, help="For the simulator and each estimator; 10 by default.")
    ] = None,
    directory: Directory = Path(),
    config: Overrides = None,
    profile: Profile = None,
) -> None:
    """Redo some stored rows, whatever they cost. The status is 1 if one differs."""
    _examine("verify", studies, rows, directory, config, profile)


def keep(
    studies: Studies = None,
    rows: Annotated[
        int | None, typer.Option(min=1, help="To try in each scenario; by default 3 to 20.")
    ] = None,
    directory: Directory = Path(),
    config: Overrides = None,
    profile: Profile = None,
) -> None:
    """Adopt earlier results under the present code, if a sample agrees. Else the status is 1."""
    _examine("keep", studies, rows, directory, config, profile)


def _examine(
    stage: str,
    studies: list[str] | None,
    rows: int | None,
    directory: Path,
    config: list[str] | None,
    profile: str | None,
) -> None:
    from wildsim.errors import StoreError
    from wildsim.runner import examine_store, refuse_running, stores_in

    if stage == "keep":
        refuse_running(directory)
    if profile and Path(profile).exists():
        profile = str(Path(profile).absolute())
    os.chdir(directory)  # The run's workers ran in this folder.
    is_sound = True
    for store in stores_in(Path(), studies or [], config or []):
        if not store.root.is_dir():
            raise StoreError(
                f"{store.results.absolute()}: no results; has the study been run here?"
            )
        verdict = examine_store(stage, store, rows, profile)
        print(*(f"{store.study.name}: {line}" for line in verdict.lines), sep="\n")
        is_sound &= verdict.is_sound
    raise typer.Exit(0 if is_sound else 1)
