"""The rules of CONTRIBUTING.md that import-linter cannot hold."""

import ast
import importlib
import importlib.util
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import wildsim
from tests.support import ROOT
from wildsim.doors import offered
from wildsim.estimators import METHODS

SOURCE = ROOT / "src/wildsim"
DOORS = sorted(
    ".".join(path.parent.relative_to(SOURCE.parent).parts)
    for path in SOURCE.rglob("__init__.py")
    if "front_door(" in path.read_text()
)


def test_a_class_name_means_one_class():
    nodes = [node for path in SOURCE.rglob("*.py") for node in ast.parse(path.read_text()).body]
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("wildsim."):
            yield node.module
        elif isinstance(node, ast.Constant) and re.fullmatch(r"wildsim[\w.]*:\w+", str(node.value)):
            yield node.value.partition(":")[0]


@pytest.mark.parametrize("door", DOORS)
def test_a_door_opens_on_every_name_that_it_lists(door):
    package = importlib.import_module(door)
    listed = re.findall(r"import \(?\s*(\w+) as \1", Path(package.__file__).read_text())
    assert package.__doc__
    assert sorted(listed) == dir(package)
    for name, home in offered(Path(package.__file__)).items():
        # A module of the same name would take the function's place once it was imported.
        assert home == door or not importlib.util.find_spec(f"{door}.{name}")
        assert getattr(package, name) is not None
    with pytest.raises(AttributeError, match="no attribute 'absent'"):
        _ = package.absent


@pytest.mark.parametrize("door", DOORS)
def test_what_a_door_offers_says_what_it_is(door):
    package = importlib.import_module(door)
    offers = {name: inspect.unwrap(getattr(package, name)) for name in dir(package)}
    undocumented = [
        name
        for name, one in offers.items()
        if (inspect.isfunction(one) or inspect.isclass(one))
        and one.__module__.startswith("wildsim")
        and (not one.__doc__ or one.__doc__.startswith(f"{name}("))
    ]
    assert undocumented == []


def test_a_package_is_entered_only_by_its_door():
    by_side_doors = []
    for path in SOURCE.rglob("*.py"):
        own = path.relative_to(SOURCE).parts[0]
        if own in ("__init__.py", "engine"):
            continue
        for module in imports_of(path):
            package = module.split(".")[1]
            if package != own and f"wildsim.{package}" in DOORS and module not in DOORS:
                by_side_doors.append(f"{path.relative_to(SOURCE)}: {module}")
    assert by_side_doors == ["study/contract.py: wildsim.report.general"]  # a released default


def test_only_studies_and_presets_name_a_species():
    species = re.compile(r"(?<![a-z])(bears?|cranes?|bison|birds?|deer|elk|food)(?![a-z])", re.I)
    # Released names: a config key and its value, a default argument, and help for `--species`.
    released = re.compile(r'food_by_sex|"birds"|= "bear"|species="elk"|can bear')
    allowed = {
        "assessment/presets.py",
        "assessment/reading/hidden.py",  # words that users' tables hold
        "population/labels.py",
        "cli/fit.py",
        "cli/quota.py",
    }
    found = {
        str(path.relative_to(SOURCE))
        for path in SOURCE.rglob("*.py")
        if species.search(released.sub("", path.read_text()))
    }
    assert {name for name in found if not name.startswith("studies/")} == allowed


def test_the_assessment_does_not_ask_which_estimator_it_has():
    kinds = "|".join(one.__name__ for one in {*METHODS.values()})
    for path in (SOURCE / "assessment").rglob("*.py"):
        assert not re.search(rf"\b({kinds})\b(?! reconstruction)", path.read_text()), path


def test_each_package_has_a_folder_of_tests():
    packages = {path.parent.name for path in SOURCE.glob("*/__init__.py")} - {"engine"}
    assert packages <= {path.parent.name for path in ROOT.glob("tests/*/*.py")} | {"studies"}


@pytest.mark.parametrize("name", wildsim.__all__)
def test_a_public_name_documents_its_arguments(name):
    public = getattr(wildsim, name)
    is_error = name.endswith("Error")
    arguments = [] if is_error else inspect.signature(public).parameters
    named = [one for one in arguments if not one.startswith("_") and one != "data"]
    assert public.__doc__
    assert [one for one in named if not re.search(rf"\b{one}\b", public.__doc__)] == []
