"""Runs that version 0.1.0 left unfinished, after two epochs, resume by their original commands."""

import csv
import shutil
from pathlib import Path

import pytest
import yaml
from omegaconf import OmegaConf

import dmss
from dmss.commands.stored_settings import continued
from dmss.model.storage import load_model
from dmss.settings import load_config

STORED = Path(__file__).parents[1] / "stored/run/v1"
COMMANDS = {
    "train": "train spectra.hdf5 -o train model.width=36 model.transition_width=32 "
    "model.pepformer_blocks=1 threads=1",
    "paper": "train spectra.hdf5 -o paper model=paper charge=2 epochs=3 model.width=8 "
    "model.pair_width=2 model.outer_width=2 model.transition_width=8 model.pepformer_blocks=1 "
    "threads=1",
    "finetune": "finetune spectra.hdf5 -o finetune epochs=3 threads=1",
}


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "runs"))


def errors(path):
    with Path(path).open() as file:
        return [float(row["val_error"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_original_command_ends_as_the_unbroken_run_did(run_cli, name):
    outcome = run_cli(*COMMANDS[name].split())
    assert outcome.status == 0, outcome.err
    assert "Resuming" in outcome.err
    assert "Epoch 2/" not in outcome.err
    expected = errors(f"{name}-unbroken.csv")
    assert errors(f"{name}/logs/intensity/metrics.csv") == pytest.approx(expected, abs=0.005)
    assert load_model(Path(name), "intensity").description.trained_on[-1].name == "spectra.hdf5"


def test_other_settings_are_still_refused(run_cli):
    outcome = run_cli(*COMMANDS["train"].split(), "learning_rate=0.0123")
    assert outcome.status == 2
    assert "other data or settings" in outcome.err


def test_a_stored_config_still_serves_as_the_settings(run_cli):
    words = ("--config-dir", "paper/logs/intensity", "--config-name", "config")
    outcome = run_cli("train", *words, "-o", "again", "epochs=1")
    assert outcome.status == 0, outcome.err
    assert (outcome.out + outcome.err).count("Epoch 1/1") == 1
    assert load_model(Path("again"), "intensity").description.architecture.width == 8


def test_the_run_s_own_values_outlast_changed_defaults():
    stored = yaml.safe_load(Path("train/logs/intensity/config.yaml").read_text())
    stored |= {"batch_size": 7, "seed": 1}
    given = OmegaConf.to_container(load_config("train", ["seed=2"])) | {"command": "train"}
    resumed = continued(given, stored, "0.1.0")
    assert (resumed["batch_size"], resumed["model"]["width"], resumed["seed"]) == (7, 36, 2)
    assert continued(given, stored, dmss.__version__) == given
