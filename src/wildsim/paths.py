"""Where things are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_IN_WHEEL = _PACKAGE / "_workflow"

WORKFLOW_ROOT = _IN_WHEEL if (_IN_WHEEL / "Snakefile").exists() else _PACKAGE.parents[1]
"""Holds the Snakefile, config/ and profiles/: a checkout, or their copy inside a wheel."""

RESULTS = Path("results")
LAST_RUN = "last_run.json"  # In a study's store: what the command line added to the config.


def snakefile() -> str:
    """The path of the workflow's Snakefile, for a `module` directive."""
    return str(WORKFLOW_ROOT / "Snakefile")
