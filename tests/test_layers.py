"""Imports run one way, and everything imported is declared."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("dmss", ("search",)),
        ("dmss/chem", ("dmss.io", "dmss.model", "dmss.settings", "torch")),
        ("dmss/io", ("dmss.model", "dmss.prediction", "dmss.training", "torch")),
        ("dmss/model", ("dmss.prediction", "dmss.training", "lightning")),
    ],
)
def test_lower_layers_do_not_import_higher_ones(folder, forbidden):
    assert [name for name in imports(folder) if name.startswith(forbidden)] == []


def test_every_library_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [name for names in project["optional-dependencies"].values() for name in names]
    declared = {re.match(r"[\w-]+", name)[0].lower() for name in project["dependencies"] + extras}
    used = {name.split(".")[0] for folder in ("dmss", "search") for name in imports(folder)}
    used -= {*sys.stdlib_module_names, "dmss", "search", "_dmss_kernels", "_dmss_native"}
    providers = packages_distributions()
    installed = {name: {each.lower() for each in providers[name]} for name in used & set(providers)}
    assert [name for name, found in installed.items() if not found & declared] == []
