"""The start and the end of a command that writes a report into a folder."""

import sys
from collections.abc import Iterable
from pathlib import Path

from wildsim.errors import SettingsError


def refuse_overwriting(out: Path, tables: Iterable[str], inputs: Iterable[Path | None]) -> None:
    """Raise an error if `out` is a file, or if writing the tables there would replace an input."""
    if out.exists() and not out.is_dir():
        raise SettingsError(f"--out {out} is a file, not a folder")
    written = [(out / f"{name}.csv").resolve() for name in tables]
    for path in inputs:
        if path and path.resolve() in written:
            raise SettingsError(f"--out {out} would overwrite {path}; choose another folder")


def finish(findings: Iterable[str], warnings: Iterable[str], out: Path) -> None:
    """Print the findings, the warnings and the path of the report."""
    print("\n".join(findings), flush=True)
    for warning in warnings:
        print(f"WARNING: {warning}", file=sys.stderr)
    print(f"Report: {out / 'report.html'}")
