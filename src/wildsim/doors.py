"""A package's front door: the names that its `__init__.py` lists, each imported on first use.

The list is the block of imports under `if TYPE_CHECKING:`, so a reader, a type checker and the
program all see the same one. Importing lazily keeps the command line and the jobs quick to start.
"""

import ast
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path


@cache
def offered(init: Path) -> dict[str, str]:
    """Return the module that each name listed in this `__init__.py` is imported from."""
    homes: dict[str, str] = {}
    for statement in ast.parse(init.read_bytes()).body:
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            for line in statement.body:
                if isinstance(line, ast.ImportFrom):
                    homes |= {alias.name: str(line.module) for alias in line.names}
    return homes


def front_door(
    package: str, init: str
) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """Return the `__getattr__`, `__dir__` and `__all__` of the package with this name and file."""
    homes = offered(Path(init))

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if homes[name] == package:
            return import_module(f"{package}.{name}")
        return getattr(import_module(homes[name]), name)

    return find, lambda: sorted(homes), sorted(homes)
