"""Imports run one way, and everything imported is declared."""

import re
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(folder):
    for path in [folder] if Path(folder).suffix else (ROOT / folder).rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        yield from re.findall(r"(?m)^ *(?:import|from(?= \S+ import )) ([\w.]+)", text)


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


def test_no_two_packages_of_the_search_import_each_other():
    parts = [path for path in (ROOT / "search").iterdir() if not path.name.startswith("__")]
    graph = {
        part.stem: {name.split(".")[1] for name in imports(part) if name.startswith("search.")}
        - {part.stem}
        for part in parts
    }
    order = list(TopologicalSorter(graph).static_order())  # raises at a cycle of any length
    assert order.index("kernels") < order.index("run_state") < order.index("stages")
    assert [name for name, used in graph.items() if "stages" in used] == ["pipeline"]


def test_the_libraries_used_are_those_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = names(project["dependencies"])
    optional = names(name for extra in project["optional-dependencies"].values() for name in extra)
    used = {name.split(".")[0] for folder in ("dmss", "search") for name in imports(folder)}
    used -= {*sys.stdlib_module_names, "dmss", "search", "_dmss_kernels", "_dmss_native"}
    used.add("psims")  # its copy of Unimod is read without importing it
    providers = packages_distributions()
    installed = {name: names(providers[name]) for name in used & set(providers)}
    assert [name for name, found in installed.items() if not found & (required | optional)] == []
    assert required <= set().union(*installed.values())


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0].lower() for requirement in requirements}
