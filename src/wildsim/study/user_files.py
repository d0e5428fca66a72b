"""The package that users' files are loaded into: `study.py` is `wildsim.study.user_files.study`.

Pickles and Numba's cache name a function by its module, so the name must be one that another
process can import, and must not change when the folder moves.
"""

import os
import re
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

__path__: list[str] = []
_VARIABLE = "WILDSIM_FILE_"  # A process that a study starts finds the file in its environment.
_RELEASED = "wildsim_user_"  # Up to 0.2.0, which may have left such names in Numba's cache.


def new_module(file: Path) -> ModuleType:
    """Return an empty module for the file, under a name that can be imported from now on."""
    stem = re.sub(r"\W", "_", file.stem, flags=re.ASCII)
    names = (stem if k == 1 else f"{stem}_{k}" for k in range(1, sys.maxsize))
    name = next(one for one in names if os.environ.get(_VARIABLE + one, str(file)) == str(file))
    os.environ[_VARIABLE + name] = str(file)
    module = sys.modules[f"{__name__}.{name}"] = ModuleType(f"{__name__}.{name}")
    module.__file__ = str(file)
    module.__package__ = ""
    return module


class _UserFileFinder:
    """An import hook for those names. One that is not known gives an empty module.

    Numba imports a cached function's module only to look at it, and must not fail there.
    """

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_ours = name.startswith((f"{__name__}.", _RELEASED))
        return ModuleSpec(name, cls) if is_ours else None  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        name = module.__name__
        if file := os.environ.get(_VARIABLE + name.rpartition(".")[2]):
            sys.modules[name] = import_module("wildsim.study.loading").load_module(Path(file))


sys.meta_path.append(_UserFileFinder)
