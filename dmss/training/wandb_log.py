"""Sends a run's settings, metrics and mirror plots to Weights & Biases."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
import wandb
from lightning.pytorch import Callback, LightningModule, Trainer
from matplotlib.figure import Figure

from dmss.arrays import Array
from dmss.chem.fragments import ION_CHARGES, ION_SERIES
from dmss.model.architecture import RESIDUES
from dmss.training.batches import Batch
from dmss.training.module import NetworkTraining

PLOTTED_SPECTRA = 4
LOSS_EVERY = 50  # steps


def start_run(folder: Path, config: Mapping[str, Any]) -> wandb.Run:
    """The client's own variables, such as WANDB_MODE and WANDB_ENTITY, apply."""
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    project = os.environ.get("WANDB_PROJECT", "dmss")
    return wandb.init(project=project, dir=folder, config=dict(config))


class WandbLog(Callback):
    """For rank 0 only. It must follow `EpochReport`, which completes the epoch's record."""

    def __init__(self, run: wandb.Run, network_name: str) -> None:
        self._run, self._prefix = run, network_name.replace(" ", "_")
        self._plots: list[wandb.Image] = []

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, step: int
    ) -> None:
        if trainer.global_step % LOSS_EVERY == 0:
            rate = trainer.optimizers[0].param_groups[0]["lr"]
            self._log({"step": trainer.global_step, "loss": outputs["loss"], "learning_rate": rate})

    def on_validation_batch_start(
        self, trainer: Trainer, module: LightningModule, batch: Batch, step: int, loader: int = 0
    ) -> None:
        assert isinstance(module, NetworkTraining)
        every = max(1, int(trainer.num_val_batches[0]) // PLOTTED_SPECTRA)
        if batch.targets.ndim > 1 and step % every == 0 and len(self._plots) < PLOTTED_SPECTRA:
            predicted = module.network.intensities(batch.inputs)[0]
            observed = batch.targets[0].clamp(min=0) / batch.targets[0].max()
            letters = "".join(RESIDUES[token] for token in batch.inputs.residues[0].tolist())
            title = f"{letters} {int(batch.inputs.charge[0])}+"
            ions = torch.stack([observed, predicted]).cpu().numpy()
            self._plots.append(wandb.Image(_mirror_plot(ions, title)))

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        assert isinstance(module, NetworkTraining)
        self._log(module.history[-1] | ({"mirror_plots": self._plots} if self._plots else {}))
        self._plots = []

    def _log(self, values: Mapping[str, object]) -> None:
        self._run.log({f"{self._prefix}/{name}": value for name, value in values.items()})


def _mirror_plot(ions: Array, title: str) -> Figure:
    """From (2, L, 6) ion arrays: the observed one points up, and the predicted one down."""
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes = figure.subplots()
    bonds = np.arange(1, ions.shape[1])
    for column, (series, charge) in enumerate(zip(ION_SERIES, ION_CHARGES, strict=True)):
        observed, predicted = ions[:, :-1, column]
        places, label = bonds + (column - 2.5) / 8, series + "+" * charge
        axes.vlines(places, -predicted, observed, colors=f"C{column}", label=label)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set(title=title, xlabel="cleavage after residue", ylabel="predicted | observed")
    figure.legend(loc="outside right upper")
    return figure
