"""Feeds any `Stream` to Lightning: a new one for each epoch, from where a resumed run stopped."""

import signal
from abc import ABC, abstractmethod
from typing import Any

from lightning.pytorch import LightningDataModule, Trainer
from torch.utils.data import DataLoader

from dmss.sharding.ranks import Rank
from dmss.training.stream import Stream

WORKER_GRACE = 120  # seconds; SLURM and Kubernetes allow 30 by default between SIGTERM and SIGKILL


class StreamedData(LightningDataModule, ABC):
    """Data that shares itself out among ranks and loader processes, in any Trainer.

    Args:
        workers: Loader processes for each device; with 0, the training process reads the data.
    """

    def __init__(self, workers: int = 0) -> None:
        super().__init__()
        self.workers = workers

    @abstractmethod
    def training_stream(self, epoch: int) -> Stream:
        """The batches of an epoch, counted from 0. They must be the same in every process."""

    @abstractmethod
    def validation_stream(self) -> Stream | None:
        """The held-out batches, if there are any."""

    def setup(self, stage: str) -> None:
        if self.trainer is not None:
            # Each epoch has its own order.
            self.trainer.reload_dataloaders_every_n_epochs = 1  # type: ignore[attr-defined]

    def train_dataloader(self) -> DataLoader[Any]:
        if self.trainer is None:
            return self._loader(self.training_stream(0))
        overfits = self.trainer.overfit_batches  # type: ignore[attr-defined]
        epoch = 0 if overfits else self.trainer.current_epoch
        stream = self.training_stream(epoch)
        stream.skipped = batches_done(self.trainer)
        return self._loader(stream)

    def val_dataloader(self) -> DataLoader[Any] | list[DataLoader[Any]]:
        stream = self.validation_stream()
        return [] if stream is None else self._loader(stream)

    def _loader(self, stream: Stream) -> DataLoader[Any]:
        trainer = self.trainer
        if trainer is not None:
            stream.rank = Rank(trainer.global_rank, trainer.world_size, trainer.local_rank)
        return DataLoader(
            stream,
            batch_size=None,
            num_workers=self.workers,
            worker_init_fn=_outlive_sigterm,
            pin_memory=trainer is not None and trainer.strategy.root_device.type == "cuda",
        )


def batches_done(trainer: Trainer) -> int:
    """Of the epoch that is about to begin: 0, unless it is resumed in its middle."""
    progress = trainer.fit_loop.epoch_loop.batch_progress
    is_resumed = trainer.fit_loop.restarting and not progress.is_last_batch
    return progress.current.processed if is_resumed else 0  # type: ignore[attr-defined]


def _outlive_sigterm(worker: int) -> None:
    """Schedulers signal all processes of a job, and the checkpoint may need a few more batches."""
    signal.signal(signal.SIGTERM, lambda *_: signal.alarm(WORKER_GRACE))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
