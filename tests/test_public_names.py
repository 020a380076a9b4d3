"""What users' scripts rely on. Names may be added to public_names.yaml, but never leave it."""

import tomllib
from dataclasses import fields
from inspect import signature
from pathlib import Path

import pytest
import yaml

import dmss
import search
from dmss.catalogue import documented_settings
from dmss.cli.arguments import FLAGS
from dmss.cli.table import COMMANDS

PROMISED = yaml.safe_load((Path(__file__).parent / "public_names.yaml").read_text())


def kept(promised, present):
    """Whether every promised name is still there, in the promised order."""
    return [name for name in present if name in promised] == list(promised)


def test_a_name_may_be_added_but_neither_removed_nor_moved():
    assert [kept("ac", now) for now in ("abcd", "ab", "ca")] == [True, False, False]


def test_the_python_api():
    assert kept(["InputError", "PredictedSpectrum", "predict"], dmss.__all__)
    assert kept(["run"], search.__all__)
    for package in (dmss, search):
        for name, arguments in PROMISED["python"][package.__name__].items():
            assert name in package.__all__
            assert kept(arguments.split(), signature(getattr(package, name)).parameters), name
    # Callers may give these by position, so a new one goes last.
    arguments = ["peptides", "charge", "nce", "instrument", "fixed_mods", "model_dir", "device"]
    assert list(signature(dmss.predict).parameters)[: len(arguments)] == arguments
    attributes = ["peptide", "charge", "precursor_mz", "irt", "ions", "mz", "intensity"]
    assert [field.name for field in fields(dmss.PredictedSpectrum)][: len(attributes)] == attributes
    assert issubclass(dmss.InputError, ValueError)


def test_the_package_states_the_version_of_its_distribution():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    assert dmss.__version__ == project["version"]


def test_commands_and_flags():
    assert kept(PROMISED["settings"], COMMANDS)
    assert PROMISED["flags"].items() <= FLAGS.items()


@pytest.mark.parametrize("command", PROMISED["settings"])
def test_settings(command):
    keys = {setting.key for setting in documented_settings(COMMANDS[command].config_name)}
    own = PROMISED["settings"][command], PROMISED["more_settings"].get(command, "")
    promised = " ".join([PROMISED["common_settings"], *own]).split()
    assert set(promised) - keys == set()


@pytest.mark.parametrize("command", PROMISED["results"])
def test_result_files_and_their_columns(command, demo, tmp_path):
    """A new column goes last, since scripts also cut by position."""
    folder = demo.results if command == "search" else run_briefly(command, demo, tmp_path)
    first, more = PROMISED["results"][command], PROMISED["more_results"].get(command, {})
    for name in first | more:
        assert (folder / name).is_file()
        if columns := " ".join(each.get(name) or "" for each in (first, more)).strip():
            header = (folder / name).read_text(encoding="utf-8").partition("\n")[0].split("\t")
            assert header[: len(columns.split())] == columns.split(), name


def run_briefly(command, demo, folder):
    few, inputs = folder / "few.mgf", demo.folder / "inputs"
    few.write_text("END IONS\n".join([*demo.spectra.read_text().split("END IONS\n")[:5], ""]))
    source, settings = {
        "denovo": (few, {"scoring": "peaks"}),
        "tags": (inputs / "tags.txt", {"fasta": demo.fasta, "mode": "exact"}),
        "rescore": (inputs / "hits.pin", {"spectra": few}),
    }[command]
    search.run(command, source, output=folder / "out", **settings)
    return folder / "out"
