"""One network and its data, as Lightning sees them."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from lightning.pytorch import LightningDataModule, LightningModule
from torch import Tensor
from torch.utils.data import DataLoader

from dmss.errors import InputError
from dmss.model.network import DMSS
from dmss.sharding.ranks import Rank
from dmss.training.batches import Batch
from dmss.training.corpus import Chunk
from dmss.training.objective import Objective
from dmss.training.optimisation import Optimisation
from dmss.training.stream import BatchStream
from dmss.training.transfer import SCORING_BATCH


class SpectrumData(LightningDataModule):
    """Makes a new training stream for each epoch, from the seed and the epoch's number."""

    def __init__(
        self,
        training: Sequence[Chunk],
        validation: Sequence[Chunk],
        batch_size: int,
        workers: int,
        seed: int,
    ) -> None:
        super().__init__()
        self._training, self._validation = training, validation
        self._batch_size, self._workers, self._seed = batch_size, workers, seed

    def train_dataloader(self) -> DataLoader[Batch]:
        assert self.trainer is not None
        return self._loader(
            self._training, self._batch_size, (self._seed, self.trainer.current_epoch)
        )

    def val_dataloader(self) -> DataLoader[Batch]:
        return self._loader(self._validation, max(self._batch_size, SCORING_BATCH), None)

    def _loader(
        self, chunks: Sequence[Chunk], batch_size: int, seed: tuple[int, int] | None
    ) -> DataLoader[Batch]:
        assert self.trainer is not None
        rank = Rank(self.trainer.global_rank, self.trainer.world_size, self.trainer.local_rank)
        return DataLoader(
            BatchStream(chunks, batch_size, seed, rank),
            batch_size=None,
            num_workers=self._workers,
            pin_memory=self.trainer.strategy.root_device.type == "cuda",
        )


class NetworkTraining(LightningModule):
    """Keeps a row of `history` for each epoch, and the weights of the best one."""

    def __init__(self, network: DMSS, objective: Objective, optimisation: Optimisation) -> None:
        super().__init__()
        self.network, self.objective, self.optimisation = network, objective, optimisation
        self.history: list[dict[str, float]] = []
        self.best_weights: dict[str, Tensor] = {}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.optimisation.optimizer_for(self.network)

    def on_train_epoch_start(self) -> None:
        self._sums = torch.zeros(2, 2, dtype=torch.float64, device=self.device)

    def training_step(self, batch: Batch, step: int) -> Tensor:
        steps = int(self.trainer.num_training_batches)
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = self.optimisation.rate(self.current_epoch, step, steps)
        losses = self.objective.losses(self.network, batch)
        self._count(0, losses)
        # Not the mean: a row of a rare length, in a small batch, must not weigh more than others.
        return losses.sum() / self.optimisation.batch_size

    def validation_step(self, batch: Batch) -> None:
        if not batch.is_repeat:
            self._count(1, self.objective.errors(self.network, batch))

    def _count(self, stage: int, values: Tensor) -> None:
        self._sums[stage, 0] += values.detach().sum(dtype=torch.float64)
        self._sums[stage, 1] += len(values)

    def finish_epoch(self) -> dict[str, float]:
        """Adds up all ranks, so that they agree on the best epoch. Every rank must call it."""
        sums = self.trainer.strategy.reduce(self._sums, reduce_op="sum")
        (loss, rows), (error, held_out) = sums.tolist()
        if not math.isfinite(loss + error):
            raise InputError("training diverged; lower learning_rate, or use precision=32-true")
        record = {
            "epoch": self.current_epoch + 1,
            "step": self.global_step,
            "train_rows": int(rows),
            "train_loss": loss / max(rows, 1),
            "val_rows": int(held_out),
            "val_error": error / held_out if held_out else math.nan,
        }
        if not any(earlier["val_error"] < record["val_error"] for earlier in self.history):
            weights = self.network.state_dict()
            self.best_weights = {name: value.cpu().clone() for name, value in weights.items()}
        self.history.append(record)
        return record

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(history=self.history, best_weights=self.best_weights)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history, self.best_weights = checkpoint["history"], checkpoint["best_weights"]
