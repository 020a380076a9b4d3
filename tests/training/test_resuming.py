"""A stopped run against an unbroken one, with a network that has nothing to do with spectra."""

from functools import partial
from typing import NamedTuple

import pytest
import torch
from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from torch import nn

from dmss.training.checkpoints import read_checkpoint
from dmss.training.fit import Run, run_session
from dmss.training.loading import StreamedData
from dmss.training.module import RowTraining
from dmss.training.optimisation import OptimiserSettings
from dmss.training.processes import Hardware
from dmss.training.run_folder import RunFolder, RunRecord
from dmss.training.stream import Stream
from dmss.training.trainer_settings import CheckpointSettings, TrainerSettings

pytestmark = pytest.mark.filterwarnings(
    "ignore:This DataLoader will create", "ignore:.*multi-threaded"
)

BATCHES = 5  # in an epoch
MUON = OptimiserSettings(2, 4, "muon", 0.01, "trapezoid", 0.01, None)


class Points(NamedTuple):
    x: torch.Tensor
    is_repeat: bool


class PointStream(Stream):
    def __init__(self, seed, total):
        self.seed, self.total = seed, total

    def serve(self, numbers, are_repeats):
        for number, is_repeat in zip(numbers.tolist(), are_repeats.tolist(), strict=True):
            random = torch.Generator().manual_seed(100 * self.seed + number)
            yield Points(torch.randn(4, 32, generator=random), is_repeat)


class PointData(StreamedData):
    def training_stream(self, epoch):
        return PointStream(1 + epoch, BATCHES)

    def validation_stream(self):
        return PointStream(0, 2)


class Layer(nn.Linear):
    def forward(self, x):
        return super().forward(nn.functional.dropout(x, self.dropout, self.training))


class Copying(RowTraining):
    def __init__(self, dropout=0.2):
        torch.manual_seed(0)
        super().__init__(Layer(32, 32), MUON)
        self.network.dropout = dropout

    def losses(self, batch):
        return (self.network(batch.x) - batch.x).square().mean(1)

    errors = losses


def fit(path, trainer=None, stop_at=None, workers=0, minutes=None, compiled=False):
    """Returns the weights and metrics.csv."""
    callbacks = {"stop": {"_target_": "support.callbacks.Signal", "batch": stop_at}}
    arguments = {"max_epochs": 2, "num_sanity_val_steps": 1} | (trainer or {})
    when = CheckpointSettings(None, minutes)
    settings = TrainerSettings(arguments, callbacks, {}, when, compiled)
    hardware, folder = Hardware("cpu", 1, 1, workers, None, 1), RunFolder(path, "points")
    run = Run(settings, hardware, folder, RunRecord(), True, 0, "{}")
    module = Copying()
    run_session(run, lambda session: session.fit(module, PointData(workers), "copy"))
    return module.network.weight.tolist(), (folder.logs / "metrics.csv").read_text()


@pytest.mark.parametrize(
    "trainer",
    [
        {},
        {"accumulate_grad_batches": 2, "val_check_interval": 3},
        {"max_steps": 8, "val_check_interval": 2, "check_val_every_n_epoch": 2},
        {"val_check_interval": 7, "check_val_every_n_epoch": None},
        {"limit_train_batches": 4, "max_epochs": 3},
    ],
    ids=str,
)
def test_a_run_that_is_stopped_in_every_batch_ends_like_an_unbroken_one(tmp_path, trainer):
    folder, batch, stops, resumed = RunFolder(tmp_path / "stopped", "points"), 0, 0, None
    while resumed is None:
        try:
            resumed = fit(folder.path, trainer, stop_at=batch)
        except KeyboardInterrupt:
            loop = read_checkpoint(folder.latest(0))["loops"]["fit_loop"]
            batch, stops = loop["epoch_loop.batch_progress"]["total"]["completed"], stops + 1
    assert stops >= 6  # a stop waits for the end of its step
    assert resumed == fit(tmp_path / "whole", trainer)


def test_loader_processes_resume_in_their_turn(tmp_path):
    with pytest.raises(KeyboardInterrupt, match="at step 3"):
        fit(tmp_path / "stopped", stop_at=2, workers=2)
    assert fit(tmp_path / "stopped", workers=2) == fit(tmp_path / "whole", workers=2)


def test_the_clock_brings_a_checkpoint(tmp_path, monkeypatch):
    def crash(module, batch):
        if module.global_step == 3:
            raise MemoryError
        return Copying.errors(module, batch)

    monkeypatch.setattr(Copying, "losses", crash)
    for name, minutes in (("often", 1e-9), ("rarely", 60)):
        with pytest.raises(MemoryError):
            fit(tmp_path / name, minutes=minutes)
    assert read_checkpoint(RunFolder(tmp_path / "often", "points").latest(0))["position"] == (0, 3)
    assert not RunFolder(tmp_path / "rarely", "points").is_unfinished


def test_a_compiled_network_resumes_uncompiled(tmp_path, monkeypatch):
    graphs = []  # the real backend would take a minute

    def backend(graph, inputs):
        graphs.append(graph)
        return graph.forward

    monkeypatch.setattr(torch, "compile", partial(torch.compile, backend=backend))
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path / "stopped", stop_at=2, compiled=True)
    assert graphs
    assert fit(tmp_path / "stopped") == fit(tmp_path / "whole")


def test_a_resume_leaves_no_tensor_on_the_cpu(tmp_path):
    """The meta device stands in for a GPU."""
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path, stop_at=1)
    checkpoint = read_checkpoint(RunFolder(tmp_path, "points").latest(0))
    module = Copying()
    module.load_state_dict(checkpoint["state_dict"])
    module.on_load_checkpoint(checkpoint)
    optimizer = module.to("meta").configure_optimizers()
    optimizer.load_state_dict(checkpoint["optimizer_states"][0])
    module._count("train", module.losses(Points(torch.ones(4, 32, device="meta"), False)))
    kept = [value for state in optimizer.state.values() for value in state.values()]
    assert [tensor.device.type for tensor in (*kept, module._sums["train"])] == ["meta"] * 5


@pytest.mark.filterwarnings("ignore")
def test_a_plain_trainer_resumes_from_lightning_s_own_checkpoint(tmp_path):
    def plain_fit(start=None):
        module = Copying(dropout=0)
        saver = ModelCheckpoint(tmp_path, "{step}", save_top_k=-1, every_n_train_steps=3)
        trainer = Trainer(max_epochs=3, callbacks=saver, logger=False, accelerator="cpu")
        trainer.fit(module, PointData(), ckpt_path=start)
        assert trainer.callback_metrics["val_rows"] == 8
        return module.network.weight.tolist()

    assert plain_fit() == plain_fit(tmp_path / "step=6.ckpt")
