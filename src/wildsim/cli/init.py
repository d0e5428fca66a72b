"""The `wildsim init` command."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from wildsim.paths import WORKFLOW_ROOT


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make.")],
) -> None:
    """Write a working folder: config, cluster profiles and examples. Existing files are kept."""
    patterns = "config/*", "profiles/*/*", "examples/*.*", "examples/*/*.*"
    for source in sorted(path for pattern in patterns for path in WORKFLOW_ROOT.glob(pattern)):
        target = directory / source.relative_to(WORKFLOW_ROOT)
        # The default profile is found beside the Snakefile.
        if not source.is_file() or source.parent.name in ("default", "__pycache__"):
            continue
        if target.exists():
            print(f"Kept {target}")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    print(f"The settings are in {directory / 'config'}. To start:")
    print(f"    cd {shlex.quote(str(directory))} && wildsim run")
