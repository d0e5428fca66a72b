"""Short digests of the settings and code that a result depends on."""

import hashlib
import json
import re
from functools import cache
from importlib import metadata
from pathlib import Path

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
# An upgrade of one of these can change a random stream or the last digits of a fit.
_NUMERICAL_PACKAGES = frozenset({"jax", "numba", "numpy", "numpyro", "scipy"})


def digest(*things: object) -> str:
    """Digest JSON-like values. The order of keys does not matter; that of lists does."""
    return hashlib.sha256(json.dumps(things, sort_keys=True).encode()).hexdigest()[:12]


@cache
def code_digest(*files: Path) -> str:
    """Digest source files, the wildsim modules that they import, and their libraries' versions."""
    texts: dict[Path, str] = {}
    packages = set()
    waiting = list(files)
    while waiting:
        file = waiting.pop()
        if file in texts:
            continue
        texts[file], imports = _read(file)
        packages |= {module.partition(".")[0] for module in imports} & _NUMERICAL_PACKAGES
        own = (module_file(module) for module in imports if module.startswith("wildsim."))
        waiting += [path for path in own if path.is_file()]
    return digest(sorted(texts.values()), {name: package_version(name) for name in packages})


def module_file(module: str) -> Path:
    """Where a wildsim module's source is, found without importing it."""
    return _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")


@cache
def package_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


@cache
def _read(file: Path) -> tuple[str, list[str]]:
    """A digest of the file's text, and every dotted name that its imports could mean."""
    text = file.read_text(encoding="utf-8", errors="replace")
    imports = []
    for parent, names, plain in _IMPORT.findall(text):
        imports += [parent or plain, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return digest(text), imports
