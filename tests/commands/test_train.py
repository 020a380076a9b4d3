import csv
import logging
import os
import re
import shutil
import signal
from functools import partial

import h5py
import numpy as np
import pytest
import torch

from dmss.model.storage import load_model
from dmss.prediction.predictor import Predictor
from dmss.settings import load_config
from dmss.training.checkpoints import read_checkpoint
from dmss.training.metrics import spectral_angles
from dmss.training.processes import Hardware, run_on_every_device
from support.callbacks import kill_the_first, signal_the_parent
from support.slurm import run_slurm_tasks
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


def stop(batch, **options):
    entries = "".join(f",{key}:{value}" for key, value in options.items())
    return f"+callbacks.stop={{_target_:support.callbacks.Signal,batch:{batch}{entries}}}"


def test_a_stopped_run_resumes_to_the_same_weights(train, spectra, tmp_path):
    extra = ["model.width=32", "model.ion_types=[2,6]", "epochs=2"]  # Muon; two networks
    train("whole", *extra)
    assert "interrupted at step 5" in train("killed", *extra, stop(4, outputs=6), status=1).err
    assert not (tmp_path / "killed/intensity.json").exists()
    assert (
        "other data or settings (it has seed=0)" in train("killed", *extra, "seed=9", status=2).err
    )
    moved = shutil.copy(spectra, tmp_path / "moved.hdf5")
    with h5py.File(spectra, "r+") as file:
        file["intensities_raw"][0, 0] /= 2
    assert "the data or the starting weights" in train("killed", *extra, status=2).err
    assert "Resuming" in train("killed", *extra, inputs=[moved]).err
    assert weights(tmp_path / "killed") == weights(tmp_path / "whole")
    assert metrics(tmp_path / "killed", "train_loss") == metrics(tmp_path / "whole", "train_loss")
    assert not list((tmp_path / "killed").rglob("checkpoint*"))


def test_other_starting_weights_are_not_resumed(train, tmp_path):
    words = ["epochs=1", f"start_from={tmp_path / 'start'}"]
    train("start", "trainer.max_steps=1")
    train("model", *words, stop(0), status=1)
    train("start", "trainer.max_steps=2")
    assert "the starting weights have changed" in train("model", *words, status=2).err


def test_validation_by_steps_spans_epochs_and_sees_the_last_weights(train, tmp_path):
    train("model", "trainer.val_check_interval=13", "trainer.check_val_every_n_epoch=null")
    with next(tmp_path.glob("model/logs/*/csv/*/*/metrics.csv")).open() as file:
        steps = [row["step"] for row in csv.DictReader(file) if row["val_error"]]
    assert steps == ["12", "25", "29"]  # counted from 0


def test_an_averaging_callback_s_weights_are_the_ones_kept(train, tmp_path):
    validation = invented_spectra(40, seed=1)
    words = ["--val", write_prosit(tmp_path / "val.hdf5", validation), "epochs=1"]
    train("model", *words, "callbacks.mean._target_=lightning.pytorch.callbacks.WeightAveraging")
    (error,) = metrics(tmp_path / "model", "val_error")
    assert 1 - mean_angle(tmp_path / "model", validation) == pytest.approx(float(error), abs=1e-4)


@pytest.mark.parametrize(
    ("word", "shown"),
    [
        ("trainer.profiler=simple", "run_training_batch"),
        ("trainer.enable_model_summary=true", "Trainable params"),
        ("callbacks.bar._target_=lightning.pytorch.callbacks.TQDMProgressBar", "it/s"),
        ("trainer.barebones=true", "Trained"),
    ],
)
def test_what_lightning_is_asked_to_show_is_shown(train, caplog, monkeypatch, word, shown):
    monkeypatch.setattr(logging.getLogger("lightning.pytorch"), "handlers", [caplog.handler])
    assert shown in train("model", "trainer.max_steps=1", word).out + caplog.text


def test_a_finished_run_can_be_given_more_steps_and_epochs(train, tmp_path):
    train("model", "epochs=1", "trainer.max_steps=3")
    assert metrics(tmp_path / "model", "step") == ["3"]
    assert metrics(tmp_path / "model", "val_rows") != ["0"]
    assert "Resuming" in train("model", "epochs=2").err
    assert metrics(tmp_path / "model", "step") == ["10", "20"]
    assert len(set(metrics(tmp_path / "model", "train_rows"))) == 1
    assert "(it has seed=0)" in train("model", "epochs=3", "seed=1", status=2).err


def test_callbacks_and_loggers(train, tmp_path):
    opposite = invented_spectra(40, seed=1)
    opposite.targets[:, [0, 3]] = opposite.targets[:, [3, 0]]
    outcome = train(
        "model",
        *("--val", write_prosit(tmp_path / "val.hdf5", opposite), "epochs=20"),
        *("callbacks=[early_stopping,lr_monitor]", "callbacks.early_stopping.patience=1"),
        "+callbacks.best._target_=lightning.pytorch.callbacks.ModelCheckpoint",
        f"callbacks.rates={{_target_:support.callbacks.Rates,path:{tmp_path / 'rates'}}}",
        *("logger=[csv,tensorboard]", "trainer.log_every_n_steps=1"),
    )
    errors = [float(error) for error in metrics(tmp_path / "model", "val_error")]
    assert len(errors) < 20
    assert f"Stopped early, at step {metrics(tmp_path / 'model', 'step')[-1]}" in outcome.err
    assert min(errors) < errors[-1]
    assert 1 - mean_angle(tmp_path / "model", opposite) == pytest.approx(min(errors), abs=1e-4)
    logs = tmp_path / "model/logs/intensity"
    with (logs / "csv/all_charges/version_0/metrics.csv").open() as file:
        steps = list(csv.DictReader(file))
    for column in ("learning_rate", "lr-Muon/pg1"):
        logged = [float(row[column]) for row in steps if row[column]]
        assert logged == pytest.approx(np.loadtxt(tmp_path / "rates"))
    (events,) = logs.glob("tensorboard/all_charges/version_0/events*")
    assert b"val_error" in events.read_bytes()
    assert b"mirror_plots" in events.read_bytes()
    assert "state_dict" in torch.load(next(logs.rglob("*.ckpt")))


@pytest.mark.parametrize(("ion_types", "routes"), [("[]", [(2, 3)]), ("[2,2,4]", [(2,), (3,)])])
def test_several_charges(train, tmp_path, ion_types, routes):
    train("model", "charge=[3,2]", f"model.ion_types={ion_types}", "epochs=1", "validation_share=0")
    saved = load_model(tmp_path / "model", "intensity").description.routes
    assert [route.charges for route in saved] == routes
    assert sum(map(int, metrics(tmp_path / "model", "train_rows"))) == 150


def test_a_sweeper_gets_each_job_s_error(train, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sweep").mkdir()
    (tmp_path / "sweep/seeds.yaml").write_text(
        "# @package hydra\nsweeper: {params: {seed: '1,2'}}\n"
        "callbacks: {shown: {_target_: support.callbacks.PrintReturned}}"
    )
    out = train("out", "--multirun", "epochs=1", "--config-dir", tmp_path, "+sweep=seeds").out
    errors = [metrics(tmp_path / f"out/{job}", "val_error")[0] for job in (0, 1)]
    returned = re.findall("returned (.+)", out)
    assert np.array(returned, float) == pytest.approx(np.array(errors, float))
    assert errors[0] != errors[1]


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
def test_two_processes_keep_step_and_count_each_spectrum_once(train, spectra, tmp_path, launcher):
    validation = invented_spectra(41, seed=1)  # three batches for two ranks
    words = ["epochs=2", "model.ion_types=[6,6,6]"]
    words += ["--val", write_prosit(tmp_path / "val.hdf5", validation)]
    if launcher == "own":
        train("model", *words, "trainer.devices=2")
    else:
        words = ["train", spectra, "-o", tmp_path / "model", *QUICK, *words]
        assert run_slurm_tasks([str(word) for word in words]) == [0, 0]
    assert metrics(tmp_path / "model", "step") == ["2", "4"] * 3  # three batches an epoch
    rows, errors = (
        np.array(metrics(tmp_path / "model", column), float).reshape(3, 2)
        for column in ("val_rows", "val_error")
    )
    assert rows[:, 0].tolist() == [0, 21, 20]
    best = np.nansum(errors.min(1) * rows[:, 0]) / 41
    assert 1 - mean_angle(tmp_path / "model", validation) == pytest.approx(best, abs=1e-4)


def test_two_processes_resume_after_a_signal_to_one_and_after_a_kill(train, tmp_path):
    extra = ["devices=2", "epochs=2", "checkpoint.every_n_steps=2"]  # five steps an epoch
    train("whole", *extra)
    assert "interrupted at step 3" in train("killed", *extra, stop(2, rank=1), status=1).err
    assert "SIGKILL" in train("killed", *extra, stop(7, name="SIGKILL"), status=1).err
    assert read_checkpoint(next(tmp_path.glob("killed/logs/*/checkpoint*")))["position"] == (1, 1)
    train("killed", *extra)
    assert weights(tmp_path / "killed") == weights(tmp_path / "whole")
    assert metrics(tmp_path / "killed", "train_rows") == metrics(tmp_path / "whole", "train_rows")


def test_two_processes_hear_of_a_signal_to_their_parent_and_say_where_they_stopped():
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)  # as `dmss` does
    try:
        with pytest.raises(KeyboardInterrupt, match="at step 3"):
            run_on_every_device(signal_the_parent, Hardware("cpu", 2, 1, 0, None, 1))
    finally:
        signal.signal(signal.SIGTERM, earlier)


def test_two_processes_name_the_one_that_was_killed(tmp_path):
    work = partial(kill_the_first, tmp_path / "flag")
    with pytest.raises(OSError, match="process 0 terminated with signal SIGKILL"):
        run_on_every_device(work, Hardware("cpu", 2, 1, 0, None, 1))


def test_wandb_gets_settings_metrics_and_plots_in_one_run(train, tmp_path, monkeypatch):
    wandb = pytest.importorskip("wandb")
    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path))
    monkeypatch.setenv("WANDB_MODE", "offline")
    train("model", "logger=wandb", "epochs=1", stop(2), status=1)
    train("model", "logger=wandb", "epochs=1")
    wandb.teardown()
    records = sorted((tmp_path / "model").glob("logs/intensity/wandb/offline-run-*/*.wandb"))
    assert len({record.name for record in records}) == 1  # run-<id>.wandb
    for logged in (b"pepformer_blocks", b"all_charges/val_error", b"all_charges/mirror_plots"):
        assert logged in records[-1].read_bytes()
    assert list(records[-1].parent.rglob("*.png"))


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
        (["trainer.max_steps=0"], "must not be 0"),
        (["model=null"], "chosen by its name"),
        (["~epochs"], "epochs must be given a value"),
        (["+lr=0.1"], "the nearest is learning_rate"),
        (["+widht=8"], "did you mean model.width?"),
        (["charge=[]"], "at least one charge"),
        (["+trainer.max_step=7"], "did you mean trainer.max_steps?"),
        (["trainer.max_steps=many"], "trainer: "),
        (["trainer.strategy=dpp"], "trainer: "),
        (["logger.csv.flush_logs_every_n_step=1"], "did you mean logger.csv.flush_logs_every_n"),
        (["callbacks.early_stopping.patience=1"], "callbacks=early_stopping chooses a preset"),
        (["+callbacks.mine._target_=no.Such"], "cannot import no.Such"),
        (["callbacks=early_stopping", "validation_share=0"], "needs held-out rows"),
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
