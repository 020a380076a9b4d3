"""What a run keeps of its epochs: a row of metrics.csv for each, and the best weights."""

import csv
import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor
from tqdm import tqdm

from dmss.io.output import output_file
from dmss.training.module import RowTraining

logger = logging.getLogger(__name__)


class History(Callback):
    """`earlier` holds the rows of the networks that this run trained before this one.

    Lightning's CSVLogger cannot write this table: it begins a new file at each resume, and gives
    training and validation separate rows. Its ModelCheckpoint would keep the best weights in a
    second file, which a kill can leave out of step with the first.
    """

    def __init__(
        self,
        path: Path,
        name: str,
        earlier: Sequence[dict[str, Any]],
        describe: Callable[[float], str],
    ) -> None:
        self._path, self._name, self._earlier, self._describe = path, name, earlier, describe
        self._epochs: list[dict[str, Any]] = []
        self._validation = (math.nan, 0)  # the last of this epoch: its error and its rows
        self._is_news = False
        self.best_error = math.nan
        self.best_weights: dict[str, Tensor] = {}  # empty until the first validation

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [*self._earlier, *({"network": self._name, **row} for row in self._epochs)]

    def on_validation_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if trainer.sanity_checking:
            return
        assert isinstance(module, RowTraining)
        self._validation = error, _ = module.mean("val")
        if not self.best_error < error:
            weights = module.network.state_dict()
            self.best_weights = {name: value.cpu().clone() for name, value in weights.items()}
            self.best_error = error

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        (loss, rows), (error, held_out) = cast(RowTraining, module).mean("train"), self._validation
        row = {
            "epoch": trainer.current_epoch + 1,
            "step": trainer.global_step,
            "train_rows": rows,
            "train_loss": loss,
            "val_rows": held_out,
            "val_error": error,
        }
        # An epoch that max_steps cut short has a row already when the run is given more steps.
        self._epochs = [*(old for old in self._epochs if old["epoch"] != row["epoch"]), row]
        self._validation, self._is_news = (math.nan, 0), True

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.publish(trainer)  # only now is the last epoch safe in a checkpoint

    def publish(self, trainer: Trainer) -> None:
        if not trainer.is_global_zero or not self._epochs:
            return
        with (
            output_file(self._path, overwrite=True) as path,
            path.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.DictWriter(file, list(self.rows[0]))
            writer.writeheader()
            writer.writerows(self.rows)
        if self._is_news:
            row, self._is_news = self._epochs[-1], False
            limit = f"/{trainer.max_epochs}" if trainer.max_epochs != -1 else ""
            held_out = f", held-out mean {self._describe(row['val_error'])}"
            text = f"loss {row['train_loss']:.4f}{held_out if row['val_rows'] else ''}"
            with tqdm.external_write_mode():  # clears the progress bar's line
                logger.info("Epoch %d%s (%s): %s", row["epoch"], limit, self._name, text)

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.update(history=self._epochs, validation=self._validation)
        checkpoint.update(best_weights=self.best_weights, best_error=self.best_error)

    def on_load_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        self._epochs = checkpoint["history"]
        self._validation = checkpoint.get("validation", self._validation)
        errors = (row["val_error"] for row in self._epochs)  # version 1 validates once an epoch
        self.best_error = checkpoint.get("best_error", min(errors, default=math.nan))
        self.best_weights = {} if math.isnan(self.best_error) else checkpoint["best_weights"]
