"""Load a user's Python file, and find the files that it depends on."""

import inspect
import re
import sys
import types
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from wildsim.engine.failures import describe
from wildsim.engine.fingerprints import digest
from wildsim.engine.settings import KeyedError, unknown
from wildsim.errors import SettingsError

_IMPORTED_NAME = re.compile(r"^\s*(?:from|import) +(\w+)", re.MULTILINE)


def load_module(file: Path) -> types.ModuleType:
    """Files beside it can be imported. It is run again if it has changed."""
    return _execute(file, file.read_bytes())


def load_function(file: Path, name: str) -> Callable[..., Any]:
    module = load_module(file)
    functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
    if not callable(getattr(module, name, None)):
        raise KeyedError(("function",), f"{file}: {unknown('function', name, functions)}")
    return getattr(module, name)


def check_call(function: Callable[..., Any], positional: int, options: Mapping[str, Any]) -> None:
    """Refuse, before any job, options that the function does not take or lacks."""
    signature = inspect.signature(function)
    try:
        signature.bind(*[None] * positional, **options)
    except TypeError as error:
        names = list(signature.parameters)[positional:]
        for name in options.keys() - names:
            raise KeyedError(("options", name), unknown("option", name, names)) from None
        called = getattr(function, "__name__", "the function")
        raise KeyedError(("function",), f"cannot call {called}: {error}") from None


def takes_rng(function: Callable[..., Any]) -> bool:
    return "rng" in inspect.signature(function).parameters


def source_files(file: Path) -> tuple[Path, ...]:
    """The file, and the modules beside it that it imports, however indirectly."""
    found = [file]
    for source in found:
        for name in _IMPORTED_NAME.findall(source.read_text(encoding="utf-8", errors="replace")):
            beside = [file.parent / f"{name}.py", *sorted(file.parent.glob(f"{name}/**/*.py"))]
            found += [path for path in beside if path.is_file() and path not in found]
    return tuple(found)


@cache
def _execute(file: Path, source: bytes) -> types.ModuleType:
    # Compiled from the text, since Python's own cache misses an edit made within the second.
    module = types.ModuleType(f"wildsim_user_{digest(str(file))}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    try:
        exec(compile(source, str(file), "exec"), vars(module))
    except SyntaxError as error:
        raise SettingsError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        raise SettingsError(f"{file}: could not be loaded: {describe(error)}") from None
    return module
