"""Networks and their data, as Lightning sees them. They work in anyone's Trainer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn

from dmss.errors import InputError
from dmss.model.network import DMSS
from dmss.training.batches import Batch
from dmss.training.corpus import Chunk
from dmss.training.loading import StreamedData, batches_done
from dmss.training.objective import Objective
from dmss.training.optimisation import OptimiserSettings
from dmss.training.stream import BatchStream
from dmss.training.transfer import SCORING_BATCH

Stage = Literal["train", "val"]


class RowTraining(LightningModule, ABC):
    """Trains any network that has a loss and an error for each row of a batch.

    It logs `loss` and `learning_rate` at each step, `train_loss` and `train_rows` after an epoch,
    and `val_error` and `val_rows` after a validation. The means are over the rows of all ranks.

    Args:
        network: Its weights that require gradients are trained, in place.
        optimisation: The optimiser and its schedule. The schedule spans the Trainer's `max_epochs`
            or `max_steps`, whichever ends first. Clipping gradients is left to the Trainer.
    """

    def __init__(self, network: nn.Module, optimisation: OptimiserSettings) -> None:
        super().__init__()
        self.network, self.optimisation = network, optimisation
        # The sum and the count of the rows. Lightning's own epoch means do not survive a resume.
        self._sums = {stage: torch.zeros(2, dtype=torch.float64) for stage in ("train", "val")}

    @abstractmethod
    def losses(self, batch: Any) -> Tensor:
        """(rows,): what training minimises."""

    @abstractmethod
    def errors(self, batch: Any) -> Tensor:
        """(rows,): what validation reports; lower is better."""

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.optimisation.optimizer_for(self.network)

    def on_train_start(self) -> None:
        self._set_rate(batches_done(self.trainer))

    def on_train_epoch_start(self) -> None:
        self._set_rate(batches_done(self.trainer))

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        if batch_idx == 0:
            self._sums["train"].zero_()
        losses = self.losses(batch)
        self._count("train", losses)
        self.log("loss", losses.mean(), prog_bar=True)
        self.log("learning_rate", self.trainer.optimizers[0].param_groups[0]["lr"])
        # Not the mean: a row of a rare length, in a small batch, must not weigh more than others.
        return losses.sum() / self.optimisation.batch_size

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        self._set_rate(batch_idx + 1)
        trainer, place = self.trainer, (self.current_epoch + 1, batch_idx + 1)
        is_last = place == (trainer.max_epochs, trainer.num_training_batches)
        if is_last or self.global_step == trainer.max_steps:
            trainer.should_stop = True  # which makes Lightning validate the last weights

    def on_train_epoch_end(self) -> None:
        self._log_mean("train", "train_loss")

    def on_validation_epoch_start(self) -> None:
        self._sums["val"] = torch.zeros(2, dtype=torch.float64)

    def validation_step(self, batch: Any) -> None:
        if not batch.is_repeat:
            self._count("val", self.errors(batch))

    def on_validation_epoch_end(self) -> None:
        self._log_mean("val", "val_error")

    def mean(self, stage: Stage) -> tuple[float, int]:
        """The mean over this epoch or the last validation, and its rows. All ranks must call it."""
        total, rows = self._sums_of_all_ranks(stage)
        return total / rows if rows else math.nan, int(rows)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["train_sums"] = self._sums_of_all_ranks("train")

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if "train_sums" in checkpoint and self.global_rank == 0:
            self._sums["train"] = torch.tensor(checkpoint["train_sums"], dtype=torch.float64)

    def _sums_of_all_ranks(self, stage: Stage) -> tuple[float, float]:
        sums = self._sums[stage].to(self.device, copy=True)
        total, rows = self.trainer.strategy.reduce(sums, reduce_op="sum").tolist()
        if not math.isfinite(total):
            raise InputError("training diverged; lower learning_rate, or use precision=32-true")
        return total, rows

    def _count(self, stage: Stage, values: Tensor) -> None:
        sums = self._sums[stage] = self._sums[stage].to(values.device)
        sums[0] += values.detach().sum(dtype=torch.float64)
        sums[1] += len(values)

    def _log_mean(self, stage: Stage, name: str) -> None:
        mean, rows = self.mean(stage)
        self.log(name, mean, prog_bar=True, sync_dist=True)
        self.log(f"{stage}_rows", float(rows), sync_dist=True)

    def _set_rate(self, batch: int) -> None:
        """For the batch that comes next, so that callbacks see the rate that it will have."""
        trainer = self.trainer
        epochs = self.current_epoch + (batch + 0.5) / trainer.num_training_batches
        ends = ((epochs, trainer.max_epochs or -1), (self.global_step + 0.5, trainer.max_steps))
        shares = [done / limit for done, limit in ends if limit > 0]
        # A run without an end goes through the schedule again and again.
        share = min(max(shares), 1.0) if shares else epochs / self.optimisation.epochs % 1
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = self.optimisation.rate_at(share)


class NetworkTraining(RowTraining):
    """Trains an intensity or iRT network on the batches of `SpectrumData`.

    `val_error` is one minus the spectral angle, or the absolute error in the labels' unit.
    `RowTraining` lists all that is logged.

    Args:
        network: One of a model's networks. It is trained in place.
        objective: The loss, and the scale of retention times.
        optimisation: The optimiser and its schedule.
    """

    network: DMSS

    def __init__(
        self, network: DMSS, objective: Objective, optimisation: OptimiserSettings
    ) -> None:
        super().__init__(network, optimisation)
        self.objective = objective

    def losses(self, batch: Batch) -> Tensor:
        return self.objective.losses(self.network, batch)

    def errors(self, batch: Batch) -> Tensor:
        return self.objective.errors(self.network, batch)


class SpectrumData(StreamedData):
    """Streams spectra or retention times as batches of equally long peptides.

    Args:
        training: The rows to learn from, such as `Corpus.training`.
        validation: The held-out rows; may be empty.
        batch_size: The most rows in a training batch, on each device.
        workers: Loader processes for each device.
        seed: With the epoch's number, it decides the order of the rows.
    """

    def __init__(
        self,
        training: Sequence[Chunk],
        validation: Sequence[Chunk],
        batch_size: int,
        workers: int = 0,
        seed: int = 0,
    ) -> None:
        super().__init__(workers)
        self._training, self._validation = training, validation
        self.batch_size, self._seed = batch_size, seed

    def training_stream(self, epoch: int) -> BatchStream:
        return BatchStream(self._training, self.batch_size, (self._seed, epoch))

    def validation_stream(self) -> BatchStream | None:
        size = max(self.batch_size, SCORING_BATCH)
        return BatchStream(self._validation, size) if self._validation else None
