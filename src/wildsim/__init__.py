"""Simulation-estimation studies for wildlife population ecology.

The names in `__all__` are the public API; every module below this one is private.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that the command line and the jobs start quickly.
_HOMES = {
    "DataSet": "custom.results",
    "Estimate": "custom.results",
    "Fit": "custom.results",
    "Settings": "engine.settings",
    "WildsimError": "errors",
    "fit": "api",
    "load_results": "api",
    "simulate": "api",
    "snakefile": "paths",
    "summarize": "engine.frames",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wildsim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wildsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
