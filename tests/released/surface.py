"""The commands, options, public names and config keys that the installed version offers.

With a release installed, `python tests/released/surface.py > VERSION/surface.json` pins them.
"""

import inspect
import json
from functools import cache

import typer

import wildsim
import wildsim.matrix
from wildsim.cli import app
from wildsim.paths import WORKFLOW_ROOT


def options():
    commands = typer.main.get_command(app).commands
    return {
        name: " ".join(flag for one in command.params for flag in one.opts if flag[0] == "-")
        for name, command in commands.items()
    }


def signatures():
    """A parameter has * before it if it must be named, and = after it if it is optional."""

    def spelt(one):
        is_optional = one.default is not one.empty or one.kind == one.VAR_KEYWORD
        return "*" * (one.kind >= one.KEYWORD_ONLY) + one.name + "=" * is_optional

    found = {}
    for module in (wildsim, wildsim.matrix):
        for name in module.__all__:
            is_plain = name.endswith(("Error", "Settings"))
            own = {} if is_plain else inspect.signature(getattr(module, name)).parameters
            public = [spelt(one) for one in own.values() if not one.name.startswith("_")]
            found[f"{module.__name__}.{name}"] = " ".join(public)
    return found


def members():
    return " ".join(name for name in vars(wildsim.matrix.ProjectionMatrix) if name[0] != "_")


def config_keys():
    def keys(node, schema, seen=()):
        if (name := node.get("$ref", "").rpartition("/")[2]) and name not in seen:
            yield from keys(schema["$defs"][name], schema, (*seen, name))
        for key, inner in node.get("properties", {}).items():
            yield key
            yield from (f"{key}.{rest}" for rest in keys(inner, schema, seen))
        others = [node.get("additionalProperties"), *node.get("anyOf", []), *node.get("oneOf", [])]
        for inner in others:
            yield from keys(inner, schema, seen) if isinstance(inner, dict) else ()

    found = {}
    for path in sorted((WORKFLOW_ROOT / "workflow/schemas").glob("*.json")):
        schema = json.loads(path.read_text())
        found[path.name.partition(".")[0]] = " ".join(dict.fromkeys(keys(schema, schema)))
    return found


@cache
def surface():
    return {
        "options": options(),
        "signatures": signatures(),
        "members": {"ProjectionMatrix": members()},
        "config_keys": config_keys(),
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
