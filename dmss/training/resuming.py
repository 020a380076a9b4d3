"""Checkpoints from which a run goes on exactly as if it had never stopped."""

import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from dmss.training.trainer_settings import CheckpointSettings

logger = logging.getLogger(__name__)

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


class StoppedError(Exception):
    """A signal ended the fit. Lightning would turn a KeyboardInterrupt into `sys.exit`."""


class ResumableCheckpoints(Checkpoint):
    """Saves after each epoch, by steps, by time and when a signal asks the run to stop.

    Lightning's ModelCheckpoint saves at the end of a batch. That is before the batch's validation,
    which a resume then skips, and it can be among accumulated gradients, which are lost. This saves
    only before the first batch of a step, where nothing is pending.
    """

    def __init__(self, path: Path, when: CheckpointSettings, seed: int, length: object) -> None:
        self._path, self._when, self._seed, self._length = path, when, seed, length
        self._position = (0, 0)  # the epoch, and how many of this rank's batches it has had
        self._saved_step, self._saved_time = 0, time.monotonic()
        self._signals: list[int] = []
        self._is_finished = False

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        earlier = self._catch_signals()
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        # Lightning has just set its own handler. That one broadcasts from within the handler, which
        # can land between any two collectives of the other ranks, and it saves nothing.
        self._catch_signals()

    def on_train_batch_start(
        self, trainer: Trainer, module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        self._position = (trainer.current_epoch, batch_idx)
        if batch_idx % trainer.accumulate_grad_batches == 0:
            steps, minutes = self._when.every_n_steps, self._when.every_n_minutes
            is_due = steps is not None and trainer.global_step % steps == 0
            is_due |= minutes is not None and time.monotonic() - self._saved_time >= 60 * minutes
            self._save_or_stop(trainer, is_due and trainer.global_step > self._saved_step)
        # Random numbers, as for dropout, then follow from the position and need not be stored.
        seed = hash((self._seed, trainer.global_rank, *self._position)) % 2**63
        if module.device.type == "cuda":
            torch.cuda.manual_seed(seed)
        torch.default_generator.manual_seed(seed)

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        epoch, done = self._position
        self._position = (epoch + 1, 0) if trainer.is_last_batch else (epoch, done + 1)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._is_finished = trainer.fit_loop.done
        self._save_or_stop(trainer, is_due=True)

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.update(position=self._position, ranks=trainer.world_size)
        checkpoint.update(finished_length=self._length if self._is_finished else None)

    def on_load_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        epoch, done = checkpoint.get("position", (checkpoint["epoch"] + 1, 0))
        if done and checkpoint["ranks"] != trainer.world_size:
            logger.warning("The number of devices has changed, so epoch %d begins again", epoch + 1)
            done = 0
        self._position, self._saved_step = (epoch, done), checkpoint["global_step"]
        _place_loop(checkpoint["loops"]["fit_loop"], epoch, done, self._saved_step)
        trainer.should_stop = checkpoint.get("finished_length") == self._length

    def _save_or_stop(self, trainer: Trainer, is_due: bool) -> None:
        """Clocks and signals differ between ranks, so all act when one would."""
        must_stop = bool(self._signals)
        if trainer.world_size > 1:
            votes = torch.tensor([is_due, must_stop], device=trainer.strategy.root_device).int()
            is_due, must_stop = trainer.strategy.reduce(votes, reduce_op="sum").tolist()
        if is_due or must_stop:
            trainer.save_checkpoint(self._path, weights_only=False)
            self._saved_step, self._saved_time = trainer.global_step, time.monotonic()
        if must_stop:
            raise StoppedError(f"at step {trainer.global_step}; repeat the command to resume")

    def _catch_signals(self) -> dict[int, Any]:
        if threading.current_thread() is not threading.main_thread():
            return {}
        return {number: signal.signal(number, self._note_signal) for number in _STOP_SIGNALS}

    def _note_signal(self, number: int, frame: object) -> None:
        if number == signal.SIGINT and number in self._signals:
            raise StoppedError("without a new checkpoint")  # a second Ctrl-C does not wait
        self._signals.append(number)


def _place_loop(loop: dict[str, Any], epoch: int, done: int, step: int) -> None:
    """Sets Lightning's counters to "`done` batches into `epoch`, with no batch under way"."""
    counters = ("ready", "started", "processed", "completed")
    epochs = dict.fromkeys(counters, epoch) | {"ready": epoch + (done > 0)}
    loop["epoch_progress"] = {"total": epochs, "current": epochs}
    batches = loop["epoch_loop.batch_progress"]
    batches["total"] = dict.fromkeys(counters, batches["total"]["completed"])
    batches.update(current=dict.fromkeys(counters, done), is_last_batch=False)
    loop["epoch_loop.state_dict"]["_batches_that_stepped"] = step
