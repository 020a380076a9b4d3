"""Sends mirror plots of a few held-out spectra to the loggers that take images."""

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import TensorBoardLogger, WandbLogger
from matplotlib.figure import Figure

from dmss.arrays import Array
from dmss.chem.fragments import ION_CHARGES, ION_SERIES
from dmss.model.architecture import RESIDUES
from dmss.training.batches import Batch
from dmss.training.module import NetworkTraining

PLOTTED_SPECTRA = 4


class MirrorPlots(Callback):
    def on_validation_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._plots: list[Figure] = []

    def on_validation_batch_start(
        self, trainer: Trainer, module: LightningModule, batch: Batch, step: int, loader: int = 0
    ) -> None:
        if trainer.sanity_checking or not trainer.is_global_zero or batch.targets.ndim == 1:
            return
        assert isinstance(module, NetworkTraining)
        every = max(1, int(trainer.num_val_batches[0]) // PLOTTED_SPECTRA)
        if step % every == 0 and len(self._plots) < PLOTTED_SPECTRA:
            predicted = module.network.intensities(batch.inputs)[0]
            observed = batch.targets[0].clamp(min=0) / batch.targets[0].max()
            letters = "".join(RESIDUES[token] for token in batch.inputs.residues[0].tolist())
            ions = torch.stack([each[:, : len(ION_SERIES)] for each in (observed, predicted)])
            title = f"{letters} {int(batch.inputs.charge[0])}+"
            self._plots.append(_mirror_plot(ions.cpu().numpy(), title))

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        for logger in trainer.loggers if self._plots else ():
            if isinstance(logger, WandbLogger):
                logger.log_image("mirror_plots", self._plots, trainer.global_step)
            elif isinstance(logger, TensorBoardLogger):
                logger.experiment.add_figure("mirror_plots", self._plots, trainer.global_step)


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
