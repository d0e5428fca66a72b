"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Directory = Annotated[Path, typer.Option("--directory", "-d", help="The working folder.")]
Studies = Annotated[
    list[str] | None,
    typer.Argument(help="By default, those that have results.", show_default=False),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--config", metavar="KEY=VALUE", help="Change a setting of the last run."),
]
