"""Settings files, merged in order, that remember where each key came from."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from wildsim.config.settings import Key, KeyedError, dotted
from wildsim.errors import SettingsError
from wildsim.paths import WORKFLOW_ROOT


class Unquoted(str):
    """Text that stood without quotes in YAML or after --config, and so may mean a number."""


class _FileLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    pass


_FileLoader.add_constructor(
    "tag:yaml.org,2002:str", lambda _, node: node.value if node.style else Unquoted(node.value)
)
yaml.SafeDumper.add_representer(Unquoted, lambda dumper, text: dumper.represent_str(str(text)))


@dataclass(frozen=True)
class Layer:
    """The settings from one source, such as a file or the command line."""

    source: str
    values: dict[str, Any]
    node: yaml.Node | None = None
    parent: Key = ()  # where in the source the values stand

    def section(self, key: str) -> "Layer":
        """Return the settings under `key`, as a layer of their own."""
        if not isinstance(values := self.values.get(key) or {}, Mapping):
            raise KeyedError((key,), "must hold `key: value` settings")
        return Layer(self.source, dict(values), _child(self.node, key)[1], (*self.parent, key))


def read_layer(path: Path) -> Layer:
    """Read YAML saved as UTF-8, UTF-16 or Windows-1252."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    loader = _FileLoader(text)
    try:
        node = loader.get_single_node()
        _refuse_repeated_keys(path, node)
        values = loader.construct_document(node) if node else {}
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise SettingsError(f"{place}: not YAML: {getattr(error, 'problem', error)}") from None
    if not isinstance(values, dict):
        raise SettingsError(f"{path}: expected `key: value` lines at the top level")
    return Layer(str(path), values, node)


def merge(mappings: Iterable[Mapping[str, Any]], keep_nulls: bool = False) -> dict[str, Any]:
    """Return the mappings merged in order.

    A later mapping merges into an earlier one, while a list or a single value replaces it. A null
    removes its key, unless `keep_nulls`.
    """
    merged: dict[str, Any] = {}
    for mapping in mappings:
        for key, value in mapping.items():
            if value is None and not keep_nulls:
                merged.pop(key, None)
            elif isinstance(value, Mapping):
                earlier = merged.get(key)
                merged[key] = merge(
                    [earlier if isinstance(earlier, dict) else {}, value], keep_nulls
                )
            else:
                merged[key] = value
    return merged


@contextmanager
def naming_sources(layers: list[Layer]) -> Iterator[None]:
    """Add the file and line to each key of a KeyedError."""
    try:
        yield
    except KeyedError as error:
        lines = [f"{_locate(layers, key)}: {why}" for key, why in error.problems]
        raise SettingsError("\n".join(lines)) from None


def _locate(layers: list[Layer], key: Key) -> str:
    """Return the key's source, line and dotted name, for a message.

    The source is the last layer among those that hold most of the key.
    """
    layer = max(reversed(layers), key=lambda layer: _depth(layer.values, key))
    node = layer.node
    line = None
    for part in key:
        name, node = _child(node, part)
        line = name.start_mark.line + 1 if name else line
    place = f"{layer.source}, line {line}" if line else layer.source
    return f"{place}: {dotted((*layer.parent, *key))}"


def _child(node: yaml.Node | None, key: object) -> tuple[Any, Any]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return next(((name, value) for name, value in pairs if name.value == key), (None, None))


def _depth(values: object, key: Key) -> int:
    if key and isinstance(values, Mapping) and key[0] in values:
        return 1 + _depth(values[key[0]], key[1:])
    return 0


def _refuse_repeated_keys(path: Path, node: yaml.Node | None, depth: int = 0) -> None:
    if not isinstance(node, yaml.MappingNode) or depth > 10:
        return
    seen = set()
    for name, value in node.value:
        if str(name.value) in seen:
            line = name.start_mark.line + 1
            raise SettingsError(f"{path}, line {line}: {name.value} is set twice")
        seen.add(str(name.value))
        _refuse_repeated_keys(path, value, depth + 1)


def typed(value: Any) -> Any:
    """Return the value with its unquoted numbers and flags read as such.

    This is for values that no model checks.
    """

    def parse(text: str) -> object:
        is_json = re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?|true|false", text)
        return json.loads(text) if is_json and isinstance(text, Unquoted) else str(text)

    return map_text(value, parse)


def map_text(value: Any, change: Callable[[str], object]) -> Any:
    """Return the value with `change` applied to each string in it, other than the keys of dicts."""
    if isinstance(value, Mapping):
        return {key: map_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [map_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def unquoted(text: str) -> Unquoted | None:
    """Return the text as `Unquoted`, or None if it is "null", "~" or empty."""
    return None if text in ("null", "~", "") else Unquoted(text)


def parse_overrides(entries: Iterable[str]) -> dict[str, Any]:
    """Return the settings in KEY=VALUE entries, as --config takes them.

    A value within a list or a mapping stays text until a setting reads it.
    """

    def build(node: yaml.Node | None) -> Any:
        if isinstance(node, yaml.MappingNode):
            return {str(key.value): build(value) for key, value in node.value}
        if isinstance(node, yaml.SequenceNode):
            return list(map(build, node.value))
        return node and (node.value if node.style else unquoted(node.value))  # type: ignore[attr-defined]

    found = []
    for entry in entries:
        key, equals, text = entry.partition("=")
        try:
            value = build(yaml.compose(text, yaml.BaseLoader))
        except (yaml.YAMLError, RecursionError):
            equals = ""
        if not equals:
            raise SettingsError(f"--config {entry}: expected KEY=VALUE, with the value in YAML")
        found.append({key: typed(value) if isinstance(value, str) else value})
    return merge(found, keep_nulls=True)


@cache
def shipped_section(study: str) -> Layer:
    """Return a built-in study's section, as wildsim ships it. Callers must not change it."""
    return read_layer(WORKFLOW_ROOT / "config" / f"{study}.yaml").section(study)
