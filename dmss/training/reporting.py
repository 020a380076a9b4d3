"""What happens around an epoch: the progress bar, the logs and the checkpoint."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer

from dmss.progress import progress
from dmss.training.module import NetworkTraining
from dmss.training.run_folder import RunFolder
from dmss.training.transfer import describe_error

logger = logging.getLogger(__name__)


class EpochReport(Callback):
    """`earlier` holds the records of the networks that this run trained before this one."""

    def __init__(
        self,
        folder: RunFolder,
        checkpoint: Path,
        name: str,
        earlier: Sequence[Mapping[str, object]],
    ) -> None:
        self._folder, self._checkpoint = folder, checkpoint
        self._name, self._earlier = name, earlier

    def records(self, module: NetworkTraining) -> list[Mapping[str, object]]:
        return [*self._earlier, *({"network": self._name, **record} for record in module.history)]

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._title = f"Epoch {trainer.current_epoch + 1}/{trainer.max_epochs} ({self._name})"
        if trainer.is_global_zero:
            self._bar = progress(self._title, "batches", int(trainer.num_training_batches))

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if trainer.is_global_zero:
            self._bar.update()

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        assert isinstance(module, NetworkTraining)
        record = module.finish_epoch()
        trainer.save_checkpoint(self._checkpoint)
        if trainer.is_global_zero:
            self._bar.close()
            self._folder.write_metrics(self.records(module))
            accuracy = describe_error(self._folder.task, record["val_error"])
            held_out = f", held-out mean {accuracy}" if record["val_rows"] else ""
            logger.info("%s: loss %.4f%s", self._title, record["train_loss"], held_out)
