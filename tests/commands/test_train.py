import csv
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from dmss.model.storage import load_model
from dmss.prediction.predictor import Predictor
from dmss.settings import load_config
from dmss.training.metrics import spectral_angles
from dmss.training.module import NetworkTraining
from support.ranks import loopback_environment, run_ranks, slurm_variables
from support.training_data import (
    TINY_SETTINGS,
    invented_spectra,
    invented_times,
    write_prosit,
    write_times,
)

QUICK = [*TINY_SETTINGS, "batch_size=32", "learning_rate=0.02", "threads=1", "device=cpu"]


@pytest.fixture
def spectra(tmp_path):
    return write_prosit(tmp_path / "spectra.hdf5", invented_spectra(300, charges=(1, 2, 3, 4)))


@pytest.fixture
def train(run_cli, spectra, tmp_path):
    def call(name, *words, inputs=(spectra,), status=0):
        outcome = run_cli("train", *inputs, "-o", tmp_path / name, *QUICK, "epochs=3", *words)
        assert outcome.status == status, outcome.err
        return outcome

    return call


def metrics(folder, column):
    with (folder / "logs/intensity/metrics.csv").open() as file:
        return [row[column] for row in csv.DictReader(file)]


def weights(folder):
    return (folder / "intensity.safetensors").read_bytes()


def mean_angle(folder, examples):
    ions = Predictor.load(folder, "cpu").intensities(examples.peptides, examples.charges, 30)
    return spectral_angles(ions, examples.targets, examples.peptides.offsets).mean()


def test_both_tasks_learn_and_share_a_folder(train, tmp_path):
    assert "Trained: median spectral angle" in train("model", "epochs=6").out
    times = write_times(tmp_path / "times.csv", invented_times(400))
    train("model", "task=irt", "epochs=6", inputs=[times])
    assert mean_angle(tmp_path / "model", invented_spectra(50, seed=1)) > 0.8
    unseen = invented_times(50, seed=1)
    errors = Predictor.load(tmp_path / "model", "cpu").irt(unseen.peptides) - unseen.targets
    assert np.abs(errors).mean() < 0.4 * unseen.targets.std()
    assert "already holds an intensity model" in train("model", status=2).err


def test_the_paper_s_settings_are_the_published_ones():
    config = load_config("train", ["model=paper"])
    assert (config.model.width, config.model.heads, config.model.pepformer_blocks) == (256, 8, 4)
    assert (config.optimizer, config.learning_rate, config.schedule) == ("adam", 0.001, "cosine")
    assert (config.batch_size, config.epochs, config.loss) == (32, 64, "cosine")


def test_the_paper_model_has_a_network_for_each_charge(train, tmp_path):
    train("paper", "model=paper", "epochs=1", "validation_share=0")
    routes = load_model(tmp_path / "paper", "intensity").description.routes
    assert [(*route.charges, route.outputs) for route in routes] == [(1, 2), (2, 2), (3, 4), (4, 6)]
    assert metrics(tmp_path / "paper", "train_rows") == ["75"] * 4


def test_a_seed_repeats_a_run(train, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        train(name, f"seed={seed}", "epochs=1")
    assert weights(tmp_path / "a") == weights(tmp_path / "b") != weights(tmp_path / "c")


def test_the_best_epoch_is_kept(train, tmp_path):
    opposite = invented_spectra(40, seed=1)
    opposite.targets[:, [0, 3]] = opposite.targets[:, [3, 0]]
    train("model", "--val", write_prosit(tmp_path / "val.hdf5", opposite), "epochs=5")
    errors = [float(error) for error in metrics(tmp_path / "model", "val_error")]
    assert min(errors) < errors[-1] - 0.01
    assert 1 - mean_angle(tmp_path / "model", opposite) == pytest.approx(min(errors), abs=1e-4)


def test_a_killed_run_resumes_to_the_same_weights(train, tmp_path, monkeypatch):
    extra = ["model.width=32", "model.ion_types=[2,6]"]  # wide enough for Muon; two networks
    train("whole", *extra)
    step = NetworkTraining.training_step

    def killed_in_the_second_epoch(module, batch, number):
        if (module.current_epoch, number, module.network.outputs) == (1, 1, 6):
            os.kill(os.getpid(), signal.SIGTERM)
        return step(module, batch, number)

    with monkeypatch.context() as patched:
        patched.setattr(NetworkTraining, "training_step", killed_in_the_second_epoch)
        train("killed", *extra, status=1)
    assert not (tmp_path / "killed/intensity.json").exists()
    assert "other data or settings" in train("killed", *extra, "seed=9", status=2).err
    assert "Resuming" in train("killed", *extra).err
    assert weights(tmp_path / "killed") == weights(tmp_path / "whole")
    assert metrics(tmp_path / "killed", "val_error") == metrics(tmp_path / "whole", "val_error")
    assert not list((tmp_path / "killed").rglob("checkpoint*"))


def test_mixed_precision_learns(train, tmp_path):
    train("model", "precision=bf16-mixed")
    losses = metrics(tmp_path / "model", "train_loss")
    assert float(losses[-1]) < float(losses[0]) - 0.05


def test_sources_get_their_instrument_and_weight(train, tmp_path):
    source = "+sources.spectra={instrument:lumos,weight:2,shared:0.5}"
    train("model", source, "epochs=1", "validation_share=0")
    assert Predictor.load(tmp_path / "model", "cpu").instruments[:2] == ("orbitrap", "lumos")
    assert metrics(tmp_path / "model", "train_rows") == ["600"]


def test_a_rank_still_knows_its_place_after_a_fit(train, monkeypatch):
    """Only the first rank may save the model and delete the checkpoints."""
    monkeypatch.setenv("RANK", "0")
    monkeypatch.setenv("WORLD_SIZE", "1")
    train("model", "epochs=1")
    assert os.environ.get("WORLD_SIZE") == "1"


@pytest.mark.parametrize("launcher", ["own", "srun"])
def test_two_processes_keep_step_and_count_each_spectrum_once(spectra, tmp_path, launcher):
    validation = invented_spectra(41, seed=1)  # three batches for two ranks
    words = ["-m", "dmss", "train", spectra, "-o", tmp_path / "model", *QUICK, "epochs=2"]
    words += ["--val", write_prosit(tmp_path / "val.hdf5", validation), "model.ion_types=[6,6,6,6]"]
    if launcher == "own":
        command = [sys.executable, *words, "devices=2"]
        subprocess.run(command, env=loopback_environment(), check=True, timeout=900)
    else:
        job = {"SLURM_NTASKS": 2, "SLURM_NNODES": 1, "SLURM_NODEID": 0, "SLURM_JOB_ID": 1}
        outcomes = run_ranks(words, variables=lambda *rank: slurm_variables(*rank) | job)
        assert [status for status, _ in outcomes] == [0, 0], outcomes
    assert metrics(tmp_path / "model", "step") == ["2", "4"] * 4  # three batches an epoch
    rows, errors = (
        np.array(metrics(tmp_path / "model", column), float).reshape(4, 2)
        for column in ("val_rows", "val_error")
    )
    assert rows[:, 0].tolist() == [0, 21, 20, 0]
    best = np.nansum(errors.min(1) * rows[:, 0]) / 41
    assert 1 - mean_angle(tmp_path / "model", validation) == pytest.approx(best, abs=1e-4)


def test_wandb_gets_settings_metrics_and_plots(train, tmp_path, monkeypatch):
    wandb = pytest.importorskip("wandb")
    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path))
    monkeypatch.setenv("WANDB_MODE", "offline")
    train("model", "logger=wandb", "epochs=1")
    wandb.teardown()
    (record,) = (tmp_path / "model").glob("logs/intensity/wandb/offline-run-*/*.wandb")
    for logged in (b"pepformer_blocks", b"all_charges/val_error", b"all_charges/mirror_plots"):
        assert logged in record.read_bytes()
    assert list(record.parent.rglob("*.png"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["charge=5"], "no usable training rows of charge 5"),
        (["model.ion_types=[2,2,4,6,6]"], "no training rows for charge 5"),
        (["charge=7"], "choose from all, 1"),
        (["task=irt"], "retention times need X_train and Y_train"),
        (["--val", "absent.hdf5"], "absent.hdf5"),
        (["epochs=0"], "epochs must be at least 1"),
        (["model.heads=3"], "a multiple of model.heads"),
        (["nodes=2"], "torchrun or SLURM"),
        (["+sources.other.weight=2"], "named after an input file: spectra"),
        (["+sources.spectra.wieght=2"], "instrument, weight, shared"),
    ],
)
def test_bad_settings_are_named_before_anything_is_written(train, tmp_path, words, message):
    assert message in train("model", *words, status=2).err
    assert not (tmp_path / "model").exists()


def test_a_nan_in_the_last_row_is_found_before_training(train, tmp_path):
    intensities = np.ones((5000, 174))
    intensities[-1, 0] = np.nan
    path = write_prosit(tmp_path / "nan.hdf5", invented_spectra(5000), intensities_raw=intensities)
    assert "row 4999" in train("model", inputs=[path], status=2).err
    assert not (tmp_path / "model").exists()
