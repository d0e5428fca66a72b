"""The `wildsim` command."""

import sys
from typing import Annotated

import typer

from wildsim import __version__
from wildsim.errors import WildsimError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"wildsim {__version__}")
        raise typer.Exit


@app.callback()
def wildsim(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulation-estimation studies for wildlife population ecology."""


def main() -> None:
    try:
        app(prog_name="wildsim")
    except (WildsimError, OSError) as error:
        print(f"wildsim: {error}", file=sys.stderr)
        sys.exit(2)
